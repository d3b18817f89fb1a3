"""Tables of positions that are not cells: molecules, annotations and the corners of shapes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import shapely

from napari_pcm.base.errors import InputError
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.extra_columns import Meaning, meaning_of
from napari_pcm.reading.cells.formats import NOT_CELLS
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import Source
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.repeats import first_of_each
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import first_values

MOLECULES = "a table of molecules"
ANNOTATIONS = "a table of annotations"
CORNERS = "the corners of a selection"
_GENES = "gene genes genename geneid featurename featid target"
_OF_MOLECULES = "moleculeid transcriptid isnoise qv overlapsnucleus barcodeid cellcomp"
_OF_CELLS = "area cellarea volume size celltype phenotype ntranscripts ncountrna"
_MOST_CORNERS = 100_000
_FEW_ROWS = 10
_CHECKED_ROWS = 20_000


class NotCells(InputError):
    """The file holds something else. Among other tables, it is skipped."""

    def __init__(self, file: object, kind: str, *remedies: str) -> None:
        cause = f"{file} is {kind}, not a table of cells."
        super().__init__(cause, *remedies or ["Open the cell table."])
        self.kind = kind

    def __reduce__(self) -> tuple[type[InputError], tuple[str, ...]]:
        return InputError, (self.message.cause, *self.message.remedies)


def other_content(source: Source) -> str | None:
    """What a file is, where its name says that it is not a table of cells."""
    kinds = NOT_CELLS.items()
    return next((kind for end, kind in kinds if re.search(f"(?i)(?:{end})$", source.stem)), None)


def check_columns(table: Table, options: ReadOptions) -> str | None:
    """Refuses what surely holds no cells, and returns what else it may be."""
    header = Header(table.names)
    gene = header.first_of(_GENES)
    if gene and header.find(options.type or "") != gene:
        if header.first_of(_OF_MOLECULES):
            raise NotCells(
                table.label,
                MOLECULES,
                "Open the cell table.",
                f"Give --type {gene!r} to treat each molecule as a cell.",
            )
        if not header.first_of(_OF_CELLS) and len(set(first_values(table).get(gene, ()))) > 1:
            return MOLECULES
    if header.first_of("vertexindex"):
        raise NotCells(table.label, CORNERS)
    if header.first_of("centroidx") and not header.first_of("objecttype"):
        counts = header.first_of("numdetections")
        if counts and all(first_values(table).get(counts, ())):
            raise NotCells(table.label, ANNOTATIONS, "Export the detections.")
        if all(map(header.first_of, ("roi", "parent", "perimeter"))):
            return ANNOTATIONS
    return None


def check_positions(file: CellFile) -> None:
    """Refuses rows that run round shapes, each back to its start."""
    xy = file.xy
    if len(xy) > _MOST_CORNERS or file.ids is not None:
        return
    while len(xy):
        ends = np.flatnonzero((xy[3:, 0] == xy[0, 0]) & (xy[3:, 1] == xy[0, 1])) + 3
        if len(ends) == 0 or not _is_outline(xy[: ends[0]]):
            return
        xy = xy[ends[0] + 1 :]
    raise NotCells(file.table.label, CORNERS)


def strays(files: Sequence[CellFile]) -> dict[CellFile, str]:
    """Tables found beside others, which hold several rows a cell, a shape or a few landmarks."""
    unasked = [file for file in files if file.source and not file.source.named and len(files) > 1]
    found = {file: "several rows for each cell" for file in unasked if _has_rows_per_cell(file)}
    found = found if len(found) < len(files) else {}
    largest = max((file for file in files if file not in found), key=len)
    for file in unasked:
        unlike = file.layout.x != largest.layout.x or (
            "type" not in file.labels and len(file.table.names) < len(largest.table.names)
        )
        if file in found or not unlike or len(file) > _MOST_CORNERS:
            continue
        if "type" not in file.labels and file.ids is None and _is_outline(file.xy):
            found[file] = CORNERS
        elif file.layout.x != largest.layout.x and len(file) < min(
            _FEW_ROWS, len(largest) / _FEW_ROWS
        ):
            found[file] = "a few points, unlike the other tables"
    return found


def _has_rows_per_cell(file: CellFile) -> bool:
    """Whether each id has several rows close together, as a cell's corners or molecules do."""
    if file.ids is None:
        return False
    ids = file.ids[:_CHECKED_ROWS].combine_chunks().dictionary_encode().indices.to_numpy()
    # Ids start again in each image, field or sample.
    if np.count_nonzero(np.diff(ids) == 1) > len(ids) / 2:
        return False
    first = first_of_each(ids)
    for name, column in file.columns.items():
        if name in file.image_columns or meaning_of(name) in (Meaning.SAMPLE, Meaning.FIELD):
            first = first_of_each(first * len(column.names) + column.codes[: len(ids)])
    xy, cells = file.xy[: len(ids)], len(np.unique(first))
    if not _FEW_ROWS <= cells <= len(ids) / 3:
        return False
    apart = np.median(np.linalg.norm(xy - xy[first], axis=1))
    return bool(0 < apart < np.sqrt(np.ptp(xy, axis=0).prod() / cells))


def _is_outline(xy: np.ndarray) -> bool:
    """Cells in any order would cross their own path, and so would cells sorted along an axis."""
    steps = np.diff(xy, axis=0)
    is_sorted = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any()
    if len(xy) < 3 or (is_sorted and len(xy) > _FEW_ROWS):
        return False
    start = shapely.LineString(xy[:50])
    return bool(start.is_simple and shapely.Polygon(xy).is_valid)
