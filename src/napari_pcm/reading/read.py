"""Files or a data frame in, a `Cohort` out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.text import listed
from napari_pcm.reading.assemble import TablesWith, read_study
from napari_pcm.reading.cells.cell_file import open_cell_table, read_cell_file
from napari_pcm.reading.cells.cell_types import regroup
from napari_pcm.reading.cells.layout import has_positions
from napari_pcm.reading.files import PICTURE_SUFFIXES, Paths, as_list, find_files
from napari_pcm.reading.intensities.assign import (
    assign_types,
    has_other_types,
    named_like,
    options_like,
)
from napari_pcm.reading.intensities.columns import read_intensities
from napari_pcm.reading.intensities.masked import (
    OWN_COLUMNS,
    MeasuredTable,
    measured_table,
    pair_up,
)
from napari_pcm.reading.options import COLUMN_OPTIONS, GUESS, ReadOptions
from napari_pcm.reading.pictures.headers import is_named_as_mask
from napari_pcm.reading.study.cell_tables import CellTables, read_tables
from napari_pcm.reading.study.not_cells import other_content
from napari_pcm.reading.study.study import Study
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.containers import frame_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Reading:
    """A cohort, and how its first table was read."""

    cohort: Cohort
    format: str
    columns: dict[str, str | None]
    """For each of `COLUMN_OPTIONS`."""
    markers: tuple[str, ...]
    available_columns: tuple[str, ...]


def read_cells(
    paths: Paths,
    options: ReadOptions = GUESS,
    monitor: Monitor = SILENT,
    like: Cohort | None = None,
) -> Cohort:
    """Read tables, folders and archives, or images under their masks.

    `like` is a fitted cohort. Any gates or clusters of its own then type these cells.
    """
    return read(paths, options, monitor, like).cohort


def read(
    paths: Paths,
    options: ReadOptions = GUESS,
    monitor: Monitor = SILENT,
    like: Cohort | None = None,
) -> Reading:
    paths, options = as_list(paths), options_like(like, options)
    sources, pictures = find_files(paths)
    if options.mask or (not sources and any(map(is_named_as_mask, pictures))):
        if named := [source for source in sources if source.named]:
            raise InputError(f"{named[0]} is not a picture.", "With --mask, give only images.")
        table = measured_table(pair_up(pictures, options.mask), options, monitor.part(0, 0.8))
        options = options.model_copy(update={"units": "px"})
        reading = _read_table(table, options, monitor.part(0.8, 1), like)
        return replace(reading, format="images and masks", available_columns=())
    if not sources:
        raise InputError(
            f"There is no cell table in {listed(map(str, paths)) or 'the input'}. Regimes are "
            "found from cells' positions.",
            "Give a CSV, TSV, Excel, Parquet, GeoJSON or AnnData file.",
            "Give an image with the --mask of its cells.",
        )
    share = 0.3 if options.intensities else 1

    def tables(own: ReadOptions, not_types: Collection[str]) -> CellTables:
        return read_tables(sources, own, monitor.part(0, share), not_types)

    return _read(tables, pictures, options, monitor.part(share, 1), like)


def cohort_from_frame(frame: pd.DataFrame, options: ReadOptions = GUESS) -> Cohort:
    return cohort_from_table(frame_table(frame, "The cell table"), options)


def cohort_from_table(
    table: Table,
    options: ReadOptions = GUESS,
    monitor: Monitor = SILENT,
    like: Cohort | None = None,
    held: object = None,
) -> Cohort:
    """`held` is the object that the table was made from, which may hold a matrix too."""
    if options.files_are_types or options.mask:
        option = "mask" if options.mask else "files_are_types"
        raise InputError(f"{option} needs files, and these cells are in memory.", "Leave it out.")
    return _read_table(table, options_like(like, options), monitor, like, held).cohort


def _read_table(
    table: Table,
    options: ReadOptions,
    monitor: Monitor,
    like: Cohort | None,
    held: object = None,
) -> Reading:
    notes, measured = list(table.notes), isinstance(table, MeasuredTable)
    if measured:
        options = options.model_copy(update=OWN_COLUMNS)

    def tables(own: ReadOptions, not_types: Collection[str]) -> CellTables:
        table.notes = list(notes)
        return CellTables([read_cell_file(table, None, own, SILENT, not_types)])

    return _read(tables, [], options, monitor, like, held, measured)


def _read(
    tables_with: TablesWith,
    pictures: Sequence[Path],
    options: ReadOptions,
    monitor: Monitor,
    like: Cohort | None,
    held: object = None,
    measured: bool = False,
) -> Reading:
    if not (measured or options.intensities):
        if like is None and (options.clusters or options.scale_within or options.grow):
            raise InputError(
                "There are no intensities to cluster or scale, and no mask to grow.",
                "Give --intensities with --clusters and --scale-within, and --mask with --grow.",
            )
        return _described(*read_study(tables_with, pictures, options))
    typed = has_other_types(options)
    bare = options.model_copy(update={"markers": (), "rename": {}, "leave_out": ()})
    cohort, study = read_study(tables_with, pictures, options if typed else bare, typed)
    notes = list(cohort.notes)
    monitor.report("Reading intensities", 0)
    known = read_intensities(study, options, held, notes, monitor)
    cohort = replace(cohort, intensities=known, notes=tuple(dict.fromkeys(notes)))
    if typed:
        return _described(cohort, study)
    cohort = assign_types(cohort, options, monitor, like.typing if like else None)
    if like and like.typing:
        cohort = named_like(like, cohort, options)
    else:
        cohort = regroup(cohort, options.rename, options.leave_out)
    reading = _described(cohort, study)
    return replace(reading, columns=reading.columns | {"type": None}, markers=())


def _described(cohort: Cohort, study: Study) -> Reading:
    first = study.files[0]
    layouts = [file.layout for file in study.sources]
    typed = next((own for own in layouts if own.markers or "type" in own.roles), first.layout)
    columns = {"x": " + ".join(first.layout.x), "y": " + ".join(first.layout.y)}
    columns |= first.layout.roles | {"image": " + ".join(first.image_columns)}
    columns["type"] = typed.roles.get("type", "")
    return Reading(
        cohort=cohort,
        format=", ".join(dict.fromkeys(layout.format.name for layout in layouts)),
        columns={role: columns.get(role) or None for role in COLUMN_OPTIONS},
        markers=tuple(marker.column for marker in typed.markers),
        available_columns=tuple(first.table.names),
    )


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
