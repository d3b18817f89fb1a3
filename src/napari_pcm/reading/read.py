"""Files or a data frame in, a `Cohort` out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow.compute as pc

from napari_pcm.base.cohort import Cohort, ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.cell_file import (
    CellFile,
    open_cell_table,
    other_content,
    read_cell_file,
)
from napari_pcm.reading.cells.cell_types import name_types, regroup
from napari_pcm.reading.cells.gather import name_images, read_files
from napari_pcm.reading.cells.joins import joined_types
from napari_pcm.reading.cells.layout import has_positions
from napari_pcm.reading.cells.metadata import subjects_and_groups
from napari_pcm.reading.cells.outlines import read_areas
from napari_pcm.reading.cells.units import common_units
from napari_pcm.reading.files import PICTURE_SUFFIXES, Paths, as_list, find_files
from napari_pcm.reading.options import COLUMN_OPTIONS, GUESS, ReadOptions
from napari_pcm.reading.pictures.match import convert_units, pixel_maps
from napari_pcm.reading.pictures.matching import match_pictures
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.containers import frame_table
from napari_pcm.reading.tables.labels import Labels

if TYPE_CHECKING:
    import pandas as pd

MAX_ID_LENGTH = 200


@dataclass(frozen=True)
class Reading:
    """A cohort, and how its first table was read."""

    cohort: Cohort
    format: str
    columns: dict[str, str | None]
    """For each of `COLUMN_OPTIONS`."""
    markers: tuple[str, ...]
    available_columns: tuple[str, ...]


def read_cells(paths: Paths, options: ReadOptions = GUESS, monitor: Monitor = SILENT) -> Cohort:
    """Read tables, folders and archives. Pictures among them are matched to the images."""
    return read(paths, options, monitor).cohort


def read(paths: Paths, options: ReadOptions = GUESS, monitor: Monitor = SILENT) -> Reading:
    paths = as_list(paths)
    sources, pictures = find_files(paths)
    if not sources:
        raise InputError(
            f"There is no cell table in {listed(map(str, paths)) or 'the input'}. Regimes are "
            "found from cells' positions: give a CSV, TSV, Excel, Parquet, GeoJSON or AnnData file."
        )
    notes: list[str] = []
    files = read_files(sources, options, monitor, notes)
    layout = files[0].layout
    columns = {"x": " + ".join(layout.x), "y": " + ".join(layout.y), **layout.roles}
    for role, name in layout.roles.items():
        if role.startswith("image+"):
            columns["image"] += f" + {name}"
    return Reading(
        cohort=_assemble(files, pictures, options, notes),
        format=", ".join(dict.fromkeys(file.layout.format.name for file in files)),
        columns={role: columns.get(role) for role in COLUMN_OPTIONS},
        markers=tuple(marker.column for marker in layout.markers),
        available_columns=tuple(files[0].table.names),
    )


def cohort_from_frame(frame: pd.DataFrame, options: ReadOptions = GUESS) -> Cohort:
    return cohort_from_table(frame_table(frame, "The cell table"), options)


def cohort_from_table(table: Table, options: ReadOptions = GUESS) -> Cohort:
    return _assemble([read_cell_file(table, None, options, SILENT)], [], options, [])


def available_columns(paths: Paths, options: ReadOptions = GUESS) -> list[str]:
    """The columns to choose from, even where no positions are recognised."""
    first: list[str] = []
    for source in find_files(paths)[0]:
        try:
            names = [] if other_content(source) else open_cell_table(source, options).names
        except InputError:
            continue
        if has_positions(names, options):
            return names
        first = first or names
    return first


def looks_like_cells(path: str | Path) -> bool:
    """Whether a table here has columns of positions."""
    path = Path(path)
    if path.suffix.lower() in (".geojson", ".h5ad", *PICTURE_SUFFIXES):
        return path.suffix.lower() not in PICTURE_SUFFIXES  # These have no cheap header.
    try:
        return has_positions(available_columns(path), GUESS)
    except InputError:
        return False


def _assemble(
    files: Sequence[CellFile], given: Sequence[Path], options: ReadOptions, notes: list[str]
) -> Cohort:
    image_index, images = name_images(files, notes)
    notes += _notes_of(files)
    xy = files[0].xy if len(files) == 1 else np.concatenate([file.xy for file in files])
    if len(xy) > 1 and all(xy[:, axis].min() == xy[:, axis].max() for axis in (0, 1)):
        raise InputError(
            f"{files[0].table.label}: all {len(xy):,} cells lie on one spot, ({xy[0, 0]:g}, "
            f"{xy[0, 1]:g}). Check which columns are read, with --x and --y."
        )
    types = _column(files, "type")
    if options.types_from is not None:
        types = joined_types(options.types_from, files, images, image_index, types, options, notes)
    types = name_types(types, options.rename, files[0].table.label, notes)
    present = [role for role in ("subject", "group") if any(role in f.labels for f in files)]
    columns = {role: _column(files, role) for role in present}
    owners = subjects_and_groups(images, image_index, columns, options, notes)

    pictures = match_pictures(images, xy, image_index, given, options, notes)
    sizes = [options.pixel_size or picture.pixel_size for picture in pictures]
    units, factors = common_units(images, sizes, options, notes)
    pictures = convert_units(pictures, xy, image_index, units, factors, notes)
    areas: list[list[Any]] = [
        read_areas(path, images, units, pixel_maps(pictures, xy, image_index, units, sizes), notes)
        if path
        else [None] * len(images)
        for path in (options.outline, options.exclude)
    ]
    cohort = Cohort(
        xy=xy,
        type_index=types.codes,
        image_index=image_index,
        cell_types=types.names,
        images=tuple(
            ImageInfo(image.name, *owner, window, excluded, picture.raw_image, picture.frame)
            for image, owner, window, excluded, picture in zip(
                images, owners, areas[0], areas[1], pictures, strict=True
            )
        ),
        units=units,
        pixel_size=sizes[0] if len(set(sizes)) == 1 else None,
        cell_ids=_ids(files),
        sources=tuple(str(file.source.location.absolute()) for file in files if file.source),
        notes=tuple(dict.fromkeys(notes)),
    )
    return regroup(cohort, options.rename, options.leave_out)


def _column(files: Sequence[CellFile], role: str) -> Labels:
    return Labels.joined(
        [file.labels.get(role) or Labels.constant("", len(file)) for file in files]
    )


def _notes_of(files: Sequence[CellFile]) -> list[str]:
    if len(files) == 1:
        return files[0].table.notes
    names = defaultdict(list)
    for file in files:
        for note in file.table.notes:
            names[note].append(Path(file.table.label).name)
    return [f"{listed(where, 3)}: {note}" for note, where in names.items()]


def _ids(files: Sequence[CellFile]) -> np.ndarray | None:
    widths = [pc.max(pc.utf8_length(f.ids)).as_py() for f in files if f.ids is not None]
    if not widths:
        return None
    if max(widths) > MAX_ID_LENGTH:
        raise InputError(
            f"{files[0].table.label}: a cell id is {max(widths):,} characters long; the limit is "
            f"{MAX_ID_LENGTH}. Choose another column with --cell-id, or give --cell-id none."
        )
    ids = np.zeros(sum(map(len, files)), f"U{max(widths)}")
    start = 0
    for file in files:
        at = start
        for chunk in file.ids.chunks if file.ids is not None else ():
            ids[at : at + len(chunk)] = chunk.to_numpy(zero_copy_only=False)
            at += len(chunk)
        start += len(file)
    return ids
