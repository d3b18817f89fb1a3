"""Annotation files of either kind, as a name or None for each cell."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.reading.annotations.columns import names_in_tables
from napari_pcm.reading.annotations.drawings import names_under_drawings
from napari_pcm.reading.files import Paths, Source, as_list, find_files
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.units.options import UNSTATED, DrawingUnits

DRAWINGS = (".geojson", ".json")


def annotation_files(paths: Paths) -> tuple[list[Source], bool]:
    """The files, and whether they are drawings. In a folder, drawings come before tables."""
    sources = find_files(paths)[0]
    drawings = [source for source in sources if source.suffix in DRAWINGS]
    if not sources or (drawings and any(s.named and s not in drawings for s in sources)):
        found = "both drawings and tables" if sources else "no drawing or table"
        where = ", ".join(map(str, as_list(paths)))
        raise InputError(
            f"{where} holds {found}.", "Give either GeoJSON drawings or tables of cells."
        )
    return drawings or sources, bool(drawings)


def read_annotations(
    paths: Paths,
    cohort: Cohort,
    spacing: float,
    column: str | None = None,
    units: DrawingUnits = UNSTATED,
    options: ReadOptions = GUESS,
) -> tuple[np.ndarray, list[Message]]:
    """Names and notes. `spacing` is that of the cells; `options` say how tables are written."""
    sources, are_drawings = annotation_files(paths)
    if are_drawings:
        return names_under_drawings(sources, cohort, spacing, column, units)
    cohort = replace(cohort, pixel_size=units.pixel_size or cohort.pixel_size)
    return names_in_tables(sources, cohort, spacing, column, options), []
