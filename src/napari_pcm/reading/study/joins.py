"""Cell types from second tables, joined on cell id within each image."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, key, listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.extra_columns import are_numbers
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import Source
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.keys import (
    find_links,
    image_column,
    images_of,
    link_to_files,
    with_own_dialect,
)
from napari_pcm.reading.study.study import Study
from napari_pcm.reading.study.type_tables import (
    TypeTable,
    matching_id_columns,
    named_codes,
    named_id_column,
    read_ids,
    read_type_table,
)
from napari_pcm.reading.tables.base import FIRST_ROWS, Table
from napari_pcm.reading.tables.labels import Labels, first_values
from napari_pcm.reading.tables.opening import open_table


def joined_types(
    sources: Sequence[Source], path: Path, study: Study, options: ReadOptions, notes: list[Message]
) -> Labels:
    """Each cell's type, blank where the second tables have none."""
    return with_own_dialect(lambda d: _join(sources, path, study, options, d, notes), options)


def _join(
    sources: Sequence[Source],
    path: Path,
    study: Study,
    options: ReadOptions,
    dialect: ReadOptions,
    notes: list[Message],
) -> Labels:
    first = study.files[0]

    def is_header(names: Sequence[str]) -> bool:
        return named_id_column(Header(names), first) is not None

    tables = [open_table(source, dialect, is_header) for source in sources]
    named = first.layout.roles.get("cell_id"), named_id_column(Header(tables[0].names), first)
    codes = not named[1] and study.types.names != ("",)
    if codes and not _lists_cells(tables[0], study):
        return named_codes(tables[0], study.types, notes)
    our_id, their_id = matching_id_columns(study, tables[0], options.cell_id is not None)
    if codes and not their_id:
        return named_codes(tables[0], study.types, notes)
    ids = pa.chunked_array([c for file in study.files for c in _ids(file, our_id, path).chunks])
    parts = []
    for table in tables:
        header = Header(table.names)
        column = header.find(their_id or "") or named_id_column(header, first) or table.names[0]
        parts.append(read_type_table(table, column, first, options))
    their_ids = pa.chunked_array([c for part in parts for c in part.ids.chunks], pa.string())
    known = pc.unique(ids)
    ours, theirs = _positions(ids, known), _positions(their_ids, known)
    types = Labels.joined([part.types for part in parts])
    for our_scope, their_scope, always in _scopes(sources, parts, study, path):
        if always or _repeat(ours) or _repeat(theirs[theirs >= 0]):
            ours, theirs = _within(ours, our_scope, theirs, their_scope)
    result = _matched(ours, ids, theirs, their_ids, types, path, notes)
    if (our_id, their_id) != named:
        notes.append(
            Message(f"Matched the cells' {our_id!r} to its {their_id!r}, by their values.")
        )
    notes += dict.fromkeys(note for table in tables for note in table.notes)
    if len(parts) > 1 and are_numbers(types.names):
        notes.append(
            Message(
                "If each sample was clustered on its own, one number means different cells in "
                "each. Regimes can then not be compared between samples.",
                "Cluster them together.",
            )
        )
    return result


def _lists_cells(table: Table, study: Study) -> bool:
    """Whether it has too many rows to be a legend of type codes."""
    rows = len(first_values(table).get(table.names[0], ()))
    return (
        rows >= max(FIRST_ROWS, 2 * len(study.types.names)) or rows >= len(study.types.codes) > 20
    )


def _ids(file: CellFile, column: str | None, path: Path) -> pa.ChunkedArray:
    column = Header(file.table.names).find(column or "")
    if column and column != file.layout.roles.get("cell_id"):
        return read_ids(file.table, [column])[column].filter(file.is_cell)
    if file.ids is None:
        raise InputError(
            f"{file.table.label} has no cell ids to join {path} on: none of its columns matches "
            "one there.",
            "Give both tables a column of ids.",
        )
    return file.ids


def _repeat(keys: np.ndarray) -> bool:
    return len(pc.unique(pa.array(keys))) < len(keys)


def _scopes(
    sources: Sequence[Source], parts: Sequence[TypeTable], study: Study, path: Path
) -> Iterator[tuple[Labels, Labels, bool]]:
    """Labels that a cell and its row must share, and whether they must where ids are unique."""
    sizes = [len(part.ids) for part in parts]
    columns = {
        name: Labels.joined([p.columns.get(name) or Labels.constant("", len(p.ids)) for p in parts])
        for name in dict.fromkeys(name for part in parts for name in part.columns)
    }
    of_images = image_column(Header(list(columns)), study.files[0].image_columns)
    values = {name: labels.names for name, labels in columns.items()}
    links = find_links(images_of(study), values, of_images)
    links = [link for link in links if not link.may_be_chance]
    shared = [
        (fact, name)
        for fact in study.facts
        for name in columns
        if key(fact) == key(name) and any(len(found) > 1 for found in study.facts[fact])
    ]
    if of_images and not links and of_images not in dict(shared).values():
        raise _no_image(path, study, columns[of_images].names)
    by_file, places = link_to_files(study, sources)
    which = np.repeat(np.arange(len(parts), dtype=np.int32), sizes)
    if (
        len(parts) > 1
        and not (links or by_file or shared)
        and are_numbers(parts[0].ids[:9].to_pylist())
    ):
        raise _no_image(path, study, ["/".join(s.location.parts[-2:]) for s in sources])
    used: set[str] = set()
    for link in sorted(links + by_file, key=lambda link: link.strength, reverse=True):
        if link.column not in used and (link.is_sure or not used):
            in_file = link.column not in columns
            theirs = Labels.merging(which, places) if in_file else columns[link.column]
            # No row has a line end in its value, so these images match nothing.
            ours = Labels.merging(study.image_index, [value or "\n" for value in link.values])
            yield ours, theirs, not used and (len(parts) > 1 if in_file else link.named)
            used.add(link.column)
    for fact, name in shared:
        yield study.column(fact), columns[name], fact == study.files[0].layout.roles.get("id_scope")


def _no_image(path: Path, study: Study, theirs: Sequence[str]) -> InputError:
    return InputError(
        f"{path} is about {listed(theirs, 4)}, and the cells are in "
        f"{listed((image.name for image in study.images), 4)}.",
        "Make the names agree.",
    )


def _positions(ids: pa.ChunkedArray, known: pa.Array) -> np.ndarray:
    return np.asarray(pc.index_in(ids, known).fill_null(-1).to_numpy(), np.int64)


def _within(
    ours: np.ndarray, our_scope: Labels, theirs: np.ndarray, their_scope: Labels
) -> tuple[np.ndarray, np.ndarray]:
    """Keys that match only inside one image or field. A negative key matches nothing."""
    both = Labels.joined([our_scope, their_scope])
    width = len(both.names)
    keys = np.concatenate([ours, theirs]) * width + both.codes
    # Renumbered, or a few more columns would overflow.
    keys = np.where(keys < 0, -1, pa.array(keys).dictionary_encode().indices.to_numpy())
    return keys[: len(ours)].astype(np.int64), keys[len(ours) :].astype(np.int64)


def _matched(
    ours: np.ndarray,
    ids: pa.ChunkedArray,
    theirs: np.ndarray,
    their_ids: pa.ChunkedArray,
    types: Labels,
    path: Path,
    notes: list[Message],
) -> Labels:
    def examples(values: pa.ChunkedArray, rows: np.ndarray) -> str:
        return listed(pc.unique(values.filter(rows))[:5].to_pylist())

    keys, where, uses = np.unique(ours, return_inverse=True, return_counts=True)
    slot = np.minimum(np.searchsorted(keys, theirs), len(keys) - 1)
    used = keys[slot] == theirs
    if not used.any():
        raise InputError(
            f"{path}: none of its ids ({listed(their_ids[:3].to_pylist())}) is a cell's id "
            f"({listed(ids[:3].to_pylist())}) in the same image.",
            "Check that both tables are from one segmentation.",
        )
    codes = np.full(len(keys), len(types.names), np.int32)
    codes[slot[used]] = types.codes[used]
    found = codes[where] < len(types.names)
    if (shared := (uses[where] > 1) & found).any():
        raise InputError(
            f"{path}: several cells have the ids {examples(ids, shared)}, so their types are "
            "unclear.",
            "Add a column of image names to it, or name each file after its image.",
        )
    if (conflicts := used & (codes[slot] != types.codes)).any():
        raise InputError(
            f"{path} gives different types to the ids {examples(their_ids, conflicts)}.",
            "Keep one row a cell.",
        )
    notes.append(
        Message(f"Took the types of {counted(int(found.sum()), 'cell')} from {path.name}.")
    )
    if not found.all():
        count = counted(int((~found).sum()), "cell")
        notes.append(Message(f"It has no row for {count}, such as {examples(ids, ~found)}."))
    if (unmatched := ~used & (pc.binary_length(their_ids).to_numpy() > 0)).any():
        count = counted(int(unmatched.sum()), "row")
        notes.append(
            Message(f"No cell matches {count} of it, such as {examples(their_ids, unmatched)}.")
        )
    return Labels.merging(codes[where], [*types.names, ""]).used()
