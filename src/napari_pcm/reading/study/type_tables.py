"""Second tables, which give cells their types: which they are, and what they hold."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.extra_columns import Meaning, are_numbers, extra_columns, meaning_of
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.cells.markers import MarkerColumns
from napari_pcm.reading.files import Source, find_files
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.study import Study
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import (
    ExtraColumn,
    LabelColumn,
    Labels,
    as_ids,
    first_values,
    read_labels,
)

_MOST_ID_COLUMNS = 6


@dataclass(frozen=True)
class TypeTable:
    ids: pa.ChunkedArray
    types: Labels
    columns: dict[str, Labels]
    """The others with few values."""


def cluster_tables(sources: Sequence[Source]) -> list[Source]:
    """Each sample's clusters.csv. Of Xenium's many clusterings, the graph-based one counts."""
    named = [source for source in sources if source.stem.casefold() == "clusters"]
    return [s for s in named if not re.search(r"kmeans_\d+_clusters$", s.location.parent.name)]


def tables_in(path: Path, study: Study) -> list[Source]:
    """A folder may be the one that holds the cells, with much else in it."""
    sources, _ = find_files(path)
    cells = {file.source.location.resolve() for file in study.files if file.source}
    others = [source for source in sources if source.location.resolve() not in cells]
    clusters = cluster_tables(others)
    mixed = len(others) < len(sources) or any("graphclust" in str(source) for source in clusters)
    if not sources:
        raise InputError(f"{path} holds no table.", "Give --types-from a table of cell types.")
    return clusters if clusters and mixed else others or sources


def named_id_column(header: Header, cells: CellFile) -> str | None:
    our_id = cells.layout.roles.get("cell_id")
    return (our_id and header.find(our_id)) or header.role("cell_id", None, cells.layout.format)


def read_ids(table: Table, columns: Sequence[str]) -> dict[str, pa.ChunkedArray]:
    table.optional = frozenset()
    batches = [[as_ids(array, table) for array in batch] for batch in table.batches(columns)]
    return {
        name: pa.chunked_array([batch[index] for batch in batches], pa.string())
        for index, name in enumerate(columns)
    }


def matching_id_columns(study: Study, table: Table, chosen: bool) -> tuple[str | None, str | None]:
    """The column of the cells and that of this table which hold the same ids."""
    cells, their_start = study.files[0], first_values(table)
    our_id, named = cells.layout.roles.get("cell_id"), named_id_column(Header(table.names), cells)
    if our_id and named:
        some = as_ids(pa.array(their_start.get(named, []), pa.string()), table)
        if any(pc.any(pc.is_in(f.ids, some)).as_py() for f in study.files if f.ids is not None):
            return our_id, named
    start = first_values(cells.table)
    ours = [our_id] if our_id and chosen else _like_ids(start, our_id)
    theirs = _like_ids(their_start, named)
    scores = {}
    for column, ids in read_ids(table, theirs).items() if ours and theirs else ():
        for name in set(ours) - {*cells.layout.x, *cells.layout.y}:
            values = as_ids(pa.array(start[name]), cells.table)
            share = pc.sum(pc.is_in(values, pc.unique(ids))).as_py() / len(values)
            # Row numbers match any numeric ids, so words and headers count for more.
            words, headed = not are_numbers(start[name]), not column.startswith("column ")
            if share > 0 and (words or not (our_id and named)):
                scores[name, column] = words, name == our_id, column in (named, name), headed, share
    return max(sorted(scores), key=scores.__getitem__, default=(our_id, named))


def _like_ids(start: Mapping[str, Sequence[str]], named: str | None) -> list[str]:
    """Columns of different words or of whole numbers, which may start again in each image."""

    def tells_apart(values: Sequence[str]) -> bool:
        distinct = len(set(values))
        if not are_numbers(values):
            return distinct >= min(20, len(values))
        if not all(re.fullmatch(r"\d+(\.0)?", value) for value in values):
            return False
        steps = np.diff(np.array(values, float))
        return distinct == len(values) or max((steps > 0).mean(), (steps < 0).mean()) > 0.9

    found = [name for name, values in start.items() if tells_apart(values)]
    return list(dict.fromkeys(filter(None, [named, *found])))[:_MOST_ID_COLUMNS]


def read_type_table(
    table: Table, id_column: str, cells: CellFile, options: ReadOptions
) -> TypeTable:
    header, known = Header(table.names, table.label), cells.layout.format
    keys = [*filter(None, map(header.find, cells.columns)), header.role("image", None, known)]
    kind = None if options.markers else header.role("type", options.type, known)
    chosen = () if kind else header.markers(options.markers, known)
    markers = MarkerColumns(table, chosen, options.decimal)
    if kind is None and not markers.columns:
        others = [name for name in table.names if name not in (id_column, *keys)]
        kinds = (Meaning.CLASS, Meaning.UNKNOWN)
        if len(others) > 1:
            others = [name for name in others if meaning_of(name) in kinds] or others
        if len(others) != 1:
            raise InputError(
                f"{table.label}: it is unclear which of {listed(others or table.names, 20)} holds "
                "the types.",
                "Name it with --type.",
                "Give --markers, as in --markers 'CD8>0.5'.",
            )
        kind = others[0]
    needed = [id_column, *markers.columns, *filter(None, [kind])]
    extra = [*filter(None, keys), *extra_columns(first_values(table), needed)]
    gathered: dict[str, LabelColumn] = {n: ExtraColumn(table, n) for n in extra if n not in needed}
    table.optional = frozenset(gathered)
    gathered |= {kind: LabelColumn(table, kind)} if kind else {}
    wanted = list(dict.fromkeys([*needed, *gathered]))
    ids = []
    for arrays in table.batches(wanted):
        batch = dict(zip(wanted, arrays, strict=True))
        ids.append(as_ids(batch[id_column], table))
        markers.add(batch)
        for name, column in gathered.items():
            column.add(batch[name])
    labels = {name: column.finish() for name, column in gathered.items() if column.holds_names}
    types = labels.pop(kind) if kind else markers.finish(np.ones(sum(map(len, ids)), bool))
    return TypeTable(pa.chunked_array(ids, pa.string()), types, labels)


def named_codes(table: Table, codes: Labels, notes: list[Message]) -> Labels:
    """The table may have no header, so its first line counts as a row too."""
    if len(table.names) < 2:
        raise InputError(
            f"{table.label} has only one column.",
            "Give it two columns: a cell id or type code, then a type.",
        )
    old, new = read_labels(table, table.names[:2]).values()
    pairs = {(old.names[a], new.names[b]) for a, b in zip(old.codes, new.codes, strict=True)}
    pairs = {pair for pair in pairs | {(table.names[0], table.names[1])} if all(pair)}
    names = dict(pairs)
    if conflicts := sorted({code for code, name in pairs if names[code] != name} & {*codes.names}):
        raise InputError(
            f"{table.label} gives several names to {listed(conflicts)}.", "Keep one each."
        )
    unnamed = [code for code in codes.names if code and code not in names]
    if not names.keys() & set(codes.names):
        raise InputError(
            f"{table.label} has no column of cell ids, and its first column has none of the types "
            f"{listed(unnamed)}.",
            "Give its column of ids the name that it has in the cell table.",
        )
    notes.append(Message(f"Named the types from {Path(table.label).name}."))
    if unnamed:
        notes.append(Message(f"It has no name for {listed(unnamed)}, which stay as they are."))
    return codes.renamed(lambda code: names.get(code, code))
