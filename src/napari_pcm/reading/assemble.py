"""Tables of cells as one `Cohort`, with its subjects, pictures, units and outlines."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from napari_pcm.base.cohort import MICRONS, UNKNOWN_UNITS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.frame import Frame
from napari_pcm.base.messages import Message
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.cell_types import UNMARKED, regroup
from napari_pcm.reading.cells.outlines import read_areas
from napari_pcm.reading.cells.units import common_units, table_units
from napari_pcm.reading.group_order import in_stated_order
from napari_pcm.reading.intensities.masked import MeasuredTable
from napari_pcm.reading.options import NO_COLUMN, ReadOptions
from napari_pcm.reading.pictures.match import Match, convert_units, fitting_units, pixel_maps
from napari_pcm.reading.pictures.matching import match_pictures
from napari_pcm.reading.study.cell_tables import CellTables
from napari_pcm.reading.study.keys import FinerImages
from napari_pcm.reading.study.metadata import subjects_and_groups
from napari_pcm.reading.study.study import Study, gather
from napari_pcm.reading.study.study_types import columns_of_images, types_of
from napari_pcm.reading.tables.labels import Labels

MAX_ID_LENGTH = 200

TablesWith = Callable[[ReadOptions, Collection[str]], CellTables]


def read_study(
    tables_with: TablesWith, pictures: Sequence[Path], options: ReadOptions, typed: bool = True
) -> tuple[Cohort, Study]:
    """Reads again where the whole study shows a guess from the headers to be wrong."""
    if options.files_are_types:
        if options.type or options.markers or options.types_from:
            raise InputError(
                "Types can come from the names of files or from columns, not both.",
                "With --files-are-types, leave out --type, --markers and --types-from.",
            )
        options = options.model_copy(update={"type": NO_COLUMN})
    not_types: list[str] = []
    corrections: list[Message] = []
    while True:
        tables, notes = tables_with(options, not_types), list(corrections)
        study = gather(tables, options, notes)
        if columns := columns_of_images(study, options, not_types):
            not_types += columns
            corrections.append(
                Message(
                    f"{listed(columns)} never varies within an image, so it is not the cell type.",
                    "To use it all the same, name it with --type.",
                )
            )
            continue
        try:
            return _assemble(study, tables, pictures, options, notes, typed), study
        except FinerImages as finer:
            options = options.model_copy(update={"image": "+".join(finer.columns)})
            corrections.append(
                Message(f"The metadata has a row for each {options.image!r}, so each is an image.")
            )


def _assemble(
    study: Study,
    tables: CellTables,
    given: Sequence[Path],
    options: ReadOptions,
    notes: list[Message],
    typed: bool,
) -> Cohort:
    files, images, image_index = study.files, study.images, study.image_index
    xy = files[0].xy if len(files) == 1 else np.concatenate([file.xy for file in files])
    if len(xy) > 1 and all(xy[:, axis].min() == xy[:, axis].max() for axis in (0, 1)):
        raise InputError(
            f"{files[0].table.label}: all {len(xy):,} cells lie on one spot, ({xy[0, 0]:g}, "
            f"{xy[0, 1]:g}).",
            "Check which columns are read, with --x and --y.",
        )
    if typed:
        types = types_of(study, tables, options, notes)
    else:
        types = Labels.constant(UNMARKED, len(xy))
        notes += tables.skipped(())
    owners, group_order, metadata = subjects_and_groups(study, tables, options, notes)

    if isinstance(table := files[0].table, MeasuredTable):
        own = [table.pictures.get(image.own_name) for image in images]
        pictures = [Match(each, Frame(series=each.series if each else None), True) for each in own]
    else:
        pictures = match_pictures(images, xy, image_index, given, options, notes)
    sizes = [options.pixel_size or picture.pixel_size for picture in pictures]
    unstated = not any(table_units(images, options))
    fitted = fitting_units(pictures, xy, image_index) if unstated else None
    # Pixels are not converted unasked: lengths given for this table would change their meaning.
    if fitted and fitted[0] == MICRONS:
        options = options.model_copy(update={"units": "um"})
        sizes = sizes if any(sizes) else [fitted[1]] * len(sizes)
        notes.append(
            Message(
                "The table states no units. Its cells fill their picture in µm, at "
                f"{fitted[1]:.4g} µm a pixel, so they are taken to be in µm."
            )
        )
    units, factors = common_units(images, sizes, options, notes)
    pictures = convert_units(pictures, xy, image_index, units, factors, notes)
    # Outlines for a table that states no units are in that table's own.
    drawn_in = UNKNOWN_UNITS if unstated else units
    pixels = partial(pixel_maps, pictures, xy, image_index, units, sizes)
    areas: list[list[Any]] = [
        read_areas(path, images, drawn_in, pixels(), notes) if path else [None] * len(images)
        for path in (options.outline, options.exclude)
    ]
    cohort = Cohort(
        xy=xy,
        type_index=types.codes,
        image_index=image_index,
        cell_types=types.names,
        images=tuple(
            replace(
                owner,
                window=window,
                excluded=excluded,
                raw_image=picture.raw_image,
                frame=picture.frame,
            )
            for owner, window, excluded, picture in zip(
                owners, areas[0], areas[1], pictures, strict=True
            )
        ),
        units=units,
        pixel_size=sizes[0] if len(set(sizes)) == 1 else None,
        cell_ids=_ids(files),
        sources=tuple(
            str(file.source.location.absolute()) for file in study.sources if file.source
        ),
        notes=tuple(dict.fromkeys(notes)),
        cell_of_row=study.cell_of_row,
        sources_overlap=study.sources_overlap,
        group_order=group_order,
        metadata=metadata,
    )
    return regroup(in_stated_order(cohort, options.group_order), options.rename, options.leave_out)


def _ids(files: Sequence[CellFile]) -> np.ndarray | None:
    widths = [pc.max(pc.utf8_length(f.ids)).as_py() for f in files if f.ids is not None]
    if not widths:
        return None
    if max(widths) > MAX_ID_LENGTH:
        raise InputError(
            f"{files[0].table.label}: a cell id is {max(widths):,} characters long; the limit is "
            f"{MAX_ID_LENGTH}.",
            "Choose another column with --cell-id.",
            "Give --cell-id none.",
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
