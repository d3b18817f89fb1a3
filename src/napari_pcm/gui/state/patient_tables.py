"""Telling a table of patients from a table of cells whose columns are not recognised."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import as_flag
from napari_pcm.reading.files import TABLE_SUFFIXES, find_files
from napari_pcm.reading.options import GUESS
from napari_pcm.reading.read import looks_like_cells
from napari_pcm.reading.subjects.key import NoMatch
from napari_pcm.reading.subjects.metadata import (
    MOST_BYTES,
    MOST_ROWS_AN_IMAGE,
    Wanted,
    read_metadata,
)
from napari_pcm.reading.tables.opening import open_table

FEWEST_CELLS = 200
"""A shorter table is taken to list patients even if none matches, so that the error says that."""


def is_small_table(path: Path) -> bool:
    """Quick enough for the GUI thread."""
    with suppress(OSError):
        if path.is_file() and path.suffix.lower() in TABLE_SUFFIXES:
            return path.stat().st_size <= MOST_BYTES
    return False


def lists_patients(path: Path, images: Sequence[ImageInfo]) -> bool:
    """Whether a small table has no positions, and its rows are about these images or subjects."""
    if looks_like_cells(path):
        return False
    try:
        known = read_metadata(path, images, Wanted(subject=("subject",)))
    except NoMatch:
        return _is_short(path)
    except InputError as error:
        # It matches, but in several ways.
        return bool(error.message.flags & {as_flag("key"), as_flag("sheet")})
    return max(map(len, known.rows)) <= MOST_ROWS_AN_IMAGE


def _is_short(path: Path) -> bool:
    with suppress(InputError):
        table = open_table(find_files(path)[0][0], GUESS, lambda header: len(header) > 1)
        return sum(len(batch) for (batch,) in table.batches(table.names[:1])) < FEWEST_CELLS
    return False
