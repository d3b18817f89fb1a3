"""Cell types from a second table: by cell id, or as the names of type codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.errors import InputError
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.gather import Image, ImageFinder
from napari_pcm.reading.cells.layout import Header
from napari_pcm.reading.cells.markers import MarkerColumns
from napari_pcm.reading.files import find_files
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import LabelColumn, Labels, as_ids, read_labels
from napari_pcm.reading.tables.opening import open_table


@dataclass(frozen=True)
class _Calls:
    """The rows of a second table."""

    ids: pa.ChunkedArray
    types: Labels
    images: Labels | None
    scopes: Labels | None


def joined_types(
    path: Path,
    files: Sequence[CellFile],
    images: Sequence[Image],
    image_index: np.ndarray,
    own_types: Labels,
    options: ReadOptions,
    notes: list[str],
) -> Labels:
    """Each cell's type, blank where the second table has none."""
    sources, _ = find_files(path)
    if not sources:
        raise InputError(f"{path} holds no table. Give --types-from a table of cell types.")
    first = files[0]

    def is_header(names: Sequence[str]) -> bool:
        return _id_column(Header(names), first) is not None

    tables = [open_table(source, GUESS, is_header) for source in sources]
    if own_types.names != ("",) and not is_header(tables[0].names):
        return _named_codes(tables[0], own_types, notes)
    if missing := [file.table.label for file in files if file.ids is None]:
        raise InputError(
            f"{missing[0]} has no cell ids to join {path} on. Name their column with --cell-id."
        )
    parts = [_read_calls(table, first, options) for table in tables]
    notes += dict.fromkeys(note for table in tables for note in table.notes)
    ids = pa.chunked_array([c for file in files if file.ids for c in file.ids.chunks])
    their_ids = pa.chunked_array(
        [chunk for part in parts for chunk in part.ids.chunks], pa.string()
    )
    known = pc.unique(ids)
    ours, theirs = _positions(ids, known), _positions(their_ids, known)
    if len(parts) > 1 or parts[0].images is not None:
        their_images = Labels.joined(
            [
                part.images or Labels.constant(source.stem, len(part.ids))
                for part, source in zip(parts, sources, strict=True)
            ]
        )
        finder = ImageFinder(their_images.names)
        our_images = Labels.merging(image_index, [finder.match(i) or i.name for i in images])
        ours, theirs = _within(ours, our_images, theirs, their_images)
    scopes = [part.scopes for part in parts] + [file.labels.get("id_scope") for file in files]
    if all(scopes):
        present = list(filter(None, scopes))
        their_scopes, our_scopes = present[: len(parts)], present[len(parts) :]
        ours, theirs = _within(ours, Labels.joined(our_scopes), theirs, Labels.joined(their_scopes))
    types = Labels.joined([part.types for part in parts])
    return _matched(ours, ids, theirs, their_ids, types, path, notes)


def _id_column(header: Header, cells: CellFile) -> str | None:
    own = cells.layout.roles.get("cell_id")
    return (own and header.find(own)) or header.role("cell_id", None, cells.layout.format)


def _read_calls(table: Table, cells: CellFile, options: ReadOptions) -> _Calls:
    header, known = Header(table.names, table.label), cells.layout.format
    id_column = _id_column(header, cells) or table.names[0]
    own_image = cells.layout.roles.get("image")
    image = (own_image and header.find(own_image)) or header.role("image", None, known)
    scope = header.first_of(known.id_scope)
    others = [name for name in table.names if name not in (id_column, image, scope)]
    kind = None if options.markers else header.role("type", options.type, known)
    markers = MarkerColumns(table, () if kind else header.markers(options.markers, known))
    if kind is None and not markers.columns:
        if len(others) != 1:
            raise InputError(
                f"{table.label}: it is unclear which of {listed(others, 20)} holds the types. "
                "Name it with --type, or give --markers, as in --markers 'CD8>0.5'."
            )
        kind = others[0]
    gathered = {name: LabelColumn(table, name) for name in (kind, image, scope) if name}
    wanted = list(dict.fromkeys([id_column, *gathered, *markers.columns]))
    ids = []
    for arrays in table.batches(wanted):
        batch = dict(zip(wanted, arrays, strict=True))
        ids.append(as_ids(batch[id_column], table))
        markers.add(batch)
        for name, column in gathered.items():
            column.add(batch[name])
    labels = {name: column.finish() for name, column in gathered.items()}
    types = labels[kind] if kind else markers.finish(np.ones(sum(map(len, ids)), bool))
    return _Calls(
        pa.chunked_array(ids, pa.string()), types, labels.get(image or ""), labels.get(scope or "")
    )


def _positions(ids: pa.ChunkedArray, known: pa.Array) -> np.ndarray:
    return np.asarray(pc.index_in(ids, known).fill_null(-1).to_numpy(), np.int64)


def _within(
    ours: np.ndarray, our_scope: Labels, theirs: np.ndarray, their_scope: Labels
) -> tuple[np.ndarray, np.ndarray]:
    """Keys that match only inside one image or field. A negative key matches nothing."""
    both = Labels.joined([our_scope, their_scope])
    width = len(both.names)
    return ours * width + both.codes[: len(ours)], theirs * width + both.codes[len(ours) :]


def _matched(
    ours: np.ndarray,
    ids: pa.ChunkedArray,
    theirs: np.ndarray,
    their_ids: pa.ChunkedArray,
    types: Labels,
    path: Path,
    notes: list[str],
) -> Labels:
    def examples(values: pa.ChunkedArray, rows: np.ndarray) -> str:
        return listed(pc.unique(values.filter(rows))[:5].to_pylist())

    keys, where, uses = np.unique(ours, return_inverse=True, return_counts=True)
    slot = np.minimum(np.searchsorted(keys, theirs), len(keys) - 1)
    used = keys[slot] == theirs
    if not used.any():
        raise InputError(
            f"{path}: none of its ids ({listed(their_ids[:3].to_pylist())}) is a cell's id "
            f"({listed(ids[:3].to_pylist())}) in the same image. Check --cell-id and the images."
        )
    codes = np.full(len(keys), len(types.names), np.int32)
    codes[slot[used]] = types.codes[used]
    found = codes[where] < len(types.names)
    if (shared := (uses[where] > 1) & found).any():
        raise InputError(
            f"{path}: several cells have the ids {examples(ids, shared)}, so their types are "
            "unclear. Add a column of image names to it, or choose another --cell-id."
        )
    if (conflicts := used & (codes[slot] != types.codes)).any():
        raise InputError(
            f"{path} gives different types to the ids {examples(their_ids, conflicts)}. "
            "Keep one row a cell."
        )
    notes.append(f"Took the types of {counted(int(found.sum()), 'cell')} from {path.name}.")
    if not found.all():
        count = counted(int((~found).sum()), "cell")
        notes.append(f"It has no row for {count}, such as {examples(ids, ~found)}.")
    if (spare := ~used & (pc.binary_length(their_ids).to_numpy() > 0)).any():
        count = counted(int(spare.sum()), "row")
        notes.append(f"No cell matches {count} of it, such as {examples(their_ids, spare)}.")
    return Labels.merging(codes[where], [*types.names, ""]).used()


def _named_codes(table: Table, codes: Labels, notes: list[str]) -> Labels:
    """The table may have no header, so its first line counts as a row too."""
    if len(table.names) < 2:
        raise InputError(f"{table.label} needs two columns: a cell id or type code, then a type.")
    old, new = read_labels(table, table.names[:2])
    pairs = {(old.names[a], new.names[b]) for a, b in zip(old.codes, new.codes, strict=True)}
    pairs = {pair for pair in pairs | {(table.names[0], table.names[1])} if all(pair)}
    names = dict(pairs)
    if conflicts := sorted({code for code, name in pairs if names[code] != name} & {*codes.names}):
        raise InputError(
            f"{table.label} gives several names to {listed(conflicts)}. Keep one each."
        )
    unnamed = [code for code in codes.names if code and code not in names]
    if not names.keys() & set(codes.names):
        raise InputError(
            f"{table.label} has no column of cell ids, and its first column has none of the types "
            f"{listed(unnamed)}. Give its column of ids the name that it has in the cell table."
        )
    notes.append(f"Named the types from {Path(table.label).name}.")
    if unnamed:
        notes.append(f"It has no name for {listed(unnamed)}, which stay as they are.")
    return codes.renamed(lambda code: names.get(code, code))
