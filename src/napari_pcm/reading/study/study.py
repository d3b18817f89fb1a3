"""The cells of all tables as one list, each cell once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, key, listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.formats import COMMON_NAMES, STANDARD_NAMES
from napari_pcm.reading.cells.gather import Image, images_in_file, name_images
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.calls import Calls
from napari_pcm.reading.study.cell_tables import CellTables
from napari_pcm.reading.study.copies import find_copies, is_result_table, rows_by_image
from napari_pcm.reading.study.populations import join_populations, name_populations
from napari_pcm.reading.study.repeats import repeats_within
from napari_pcm.reading.study.samples import separate_samples
from napari_pcm.reading.tables.labels import Labels

_TYPE_NAMES = f"{STANDARD_NAMES['type']} {COMMON_NAMES['type']}".split()


@dataclass(frozen=True, eq=False)
class Study:
    images: list[Image]
    tables: dict[CellFile, Labels]
    """Every table, copies too, and the image of each of its rows."""
    sources: list[CellFile]
    """The tables that gave cells or types."""
    files: list[CellFile]
    """The tables that gave cells, without the rows that repeat a cell."""
    image_index: np.ndarray
    types: Labels
    cell_of_row: np.ndarray | None = None
    """The cell of each row of the sources. None where no row repeats a cell."""
    sources_overlap: bool = False
    """Whether any cell is in several of the sources."""

    def column(self, name: str) -> Labels:
        """Each cell's value in one of the columns with few values."""
        return Labels.joined(
            [f.columns.get(name) or Labels.constant("", len(f)) for f in self.files]
        )

    def values_of(self, column: str, by_role: bool = False) -> list[list[str]]:
        """For each image, the values that any table gives its cells. Blanks do not count."""
        found: list[dict[str, None]] = [{} for _ in self.images]
        for file, images in self.tables.items():
            labels = (file.labels if by_role else file.columns).get(column)
            for seen, values in zip(
                found, labels.values_in(images) if labels else (), strict=False
            ):
                seen |= dict.fromkeys(filter(None, values))
        return list(map(list, found))

    @cached_property
    def facts(self) -> dict[str, list[list[str]]]:
        """For each column with few values, its values in each image."""
        names = dict.fromkeys(name for file in self.tables for name in file.columns)
        return {name: self.values_of(name) for name in names}


def gather(tables: CellTables, options: ReadOptions, notes: list[Message]) -> Study:
    files = tables.files
    for file in files:
        separate_samples(file, options)
    if options.files_are_types:
        name_populations(files, notes)
    file_images = [images_in_file(file) for file in files]
    starts = np.cumsum([0, *map(len, files)]).tolist()
    within = [
        repeats_within(file, images, options)
        for file, images in zip(files, file_images, strict=True)
    ]
    # For each row of all files, the first row that is the same cell.
    first = np.arange(starts[-1] if len(files) > 1 or within[0] is not None else 0)
    same = {}
    if len(files) > 1:
        find = join_populations if options.files_are_types else find_copies
        same = find(rows_by_image(files, file_images), first)
    lookups, images = name_images(files, file_images, same, notes)
    complete = {
        image
        for file, lookup in zip(files, lookups, strict=True)
        if file not in tables.lacking
        for image in lookup.tolist()
    }
    for file, lookup in zip(files, lookups, strict=True):
        if not complete.issuperset(lookup.tolist()):
            raise tables.lacking[file]
    names = tuple(image.name for image in images)
    rows = {
        file: Labels(labels.codes if len(files) == 1 else lookup[labels.codes], names)
        for file, labels, lookup in zip(files, file_images, lookups, strict=True)
    }
    indices = [labels.codes for labels in rows.values()]
    image_index = indices[0] if len(files) == 1 else np.concatenate(indices)
    if not same and all(repeats is None for repeats in within):
        notes += _notes_of(files)
        return Study(
            images, rows, files, files, image_index, Labels.joined(list(map(_types, files)))
        )

    for repeats, start, end in zip(within, starts, starts[1:], strict=False):
        if repeats is not None:
            first[start:end] = first[start:end][repeats]
    while (first[first] != first).any():
        first = first[first]
    kept = first == np.arange(len(first))
    cells = dict(zip(files, np.split((np.cumsum(kept) - 1)[first], starts[1:-1]), strict=True))
    keeps = dict(zip(files, np.split(kept, starts[1:-1]), strict=True))
    calls = Calls(int(kept.sum()), options.files_are_types)
    calling = {
        file
        for file in sorted(files, key=_priority)
        if calls.add(cells[file], _types(file), file.layout.format.named_calls)
    }
    sources = [file for file in files if keeps[file].any() or file in calling]
    notes += _notes_of(sources)
    copies = {files[number] for number, _ in same}
    notes += _notes_on_copies([f for f in files if f in copies], sources, keeps, calls)
    owners = [file.take(keeps[file]) for file in files if keeps[file].any()]
    cell_of_row = np.concatenate([cells[file] for file in sources]).astype(np.int32)
    repeated = len(cell_of_row) > kept.sum()
    shared = repeated and sum(np.count_nonzero(np.bincount(cells[f])) for f in sources) > kept.sum()
    types = calls.finish()
    return Study(
        images,
        rows,
        sources,
        owners,
        image_index[kept],
        types,
        cell_of_row if repeated else None,
        bool(shared),
    )


def _types(file: CellFile) -> Labels:
    return file.labels.get("type") or Labels.constant("", len(file))


def _priority(file: CellFile) -> tuple[bool, int, int, int]:
    """Whose types count first: names before clusters and calls, then the larger table."""
    column = key(file.layout.roles.get("type", ""))
    rank = _TYPE_NAMES.index(column) if column in _TYPE_NAMES else 0 if column else len(_TYPE_NAMES)
    return is_result_table(file), rank, -len(file), -len(file.table.names) if column else 0


def _name(file: CellFile) -> str:
    return Path(file.table.label).name


def _notes_of(files: Sequence[CellFile]) -> list[Message]:
    if len(files) == 1:
        return files[0].table.notes
    names = defaultdict(list)
    for file in files:
        for note in dict.fromkeys(file.table.notes):
            names[note].append(_name(file))
    return [note.after(f"{listed(where, 3)}:") for note, where in names.items()]


def _notes_on_copies(
    copies: list[CellFile], sources: list[CellFile], keeps: dict[CellFile, np.ndarray], calls: Calls
) -> list[Message]:
    notes = []
    if unused := [_name(file) for file in copies if file not in sources]:
        notes.append(Message(f"Skipped {listed(unused)}: another table has the same cells."))
    again = {file: int((~keeps[file]).sum()) for file in copies if file in sources}
    if total := sum(again.values()):
        names = listed(_name(file) for file, count in again.items() if count)
        notes.append(
            Message(
                f"Another table has the same cells as {counted(total, 'row')} of {names}. Each "
                "cell is kept once, with the calls of all its rows."
            )
        )
    if calls.combined:
        notes.append(Message("Where a cell's rows call different markers, its type combines them."))
    if calls.overruled:
        typed = sorted((file for file in keeps if "type" in file.labels), key=_priority)
        notes.append(
            Message(
                f"{counted(calls.overruled, 'row')} gave a cell a second, different type. The "
                f"first counts, in the order {listed(map(_name, typed), 4)}.",
                "Open one table to use its types.",
            )
        )
    return notes
