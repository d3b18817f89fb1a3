"""One table's cells: positions, and the columns of names that go with them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.base.text import counted, key
from napari_pcm.reading.cells.cell_types import merge_spellings
from napari_pcm.reading.cells.formats import NOT_CELLS, OTHER_OBJECTS
from napari_pcm.reading.cells.layout import Header, Layout, choose_layout, has_positions, unit_named
from napari_pcm.reading.cells.markers import MarkerColumns
from napari_pcm.reading.cells.overlap import lie_on_each_other
from napari_pcm.reading.files import Source
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.base import NoTable, Table
from napari_pcm.reading.tables.labels import LabelColumn, Labels, as_bytes, as_ids
from napari_pcm.reading.tables.numbers import NumberColumn, decimal_mark
from napari_pcm.reading.tables.opening import open_table

MAX_CELLS = 100_000_000
MAX_POSITION = 1e12
_MISTYPED_ROWS = 10
_COUNTED_ROWS = 100
_TOTALS = r"(?i)^\s*(grand )?(totals?|sum|mean|average):?\s*$"


@dataclass(eq=False)
class CellFile:
    table: Table
    source: Source | None
    layout: Layout
    xy: np.ndarray
    units: str | None
    labels: dict[str, Labels]
    """By role. A column that is blank throughout is absent."""
    ids: pa.ChunkedArray | None
    is_cell: np.ndarray
    """(rows of the table,) bool."""

    def __len__(self) -> int:
        return len(self.xy)


def open_cell_table(source: Source, options: ReadOptions) -> Table:
    return open_table(source, options, lambda names: has_positions(names, options))


def other_content(source: Source) -> str | None:
    """What a file is, where its name says that it is not a table of cells."""
    kinds = NOT_CELLS.items()
    return next((kind for end, kind in kinds if re.search(f"(?i)(?:{end})$", source.stem)), None)


def read_cell_file(
    table: Table, source: Source | None, options: ReadOptions, monitor: Monitor
) -> CellFile:
    header = Header(table.names, table.label)
    layout = choose_layout(header, options)
    numbers = {name: NumberColumn(options.decimal) for name in layout.x + layout.y}
    names = {role: LabelColumn(table, name) for role, name in layout.roles.items()}
    id_column = layout.roles["cell_id"] if names.pop("cell_id", None) else None
    markers = MarkerColumns(table, layout.markers, layout.format.named_calls)
    wanted = [table.names[0], *numbers, *layout.roles.values(), *markers.columns]
    wanted = list(dict.fromkeys(wanted))
    ids, totals, rows = [], [], 0
    for arrays in table.batches(wanted):
        monitor.check()
        batch = dict(zip(wanted, arrays, strict=True))
        for name, column in numbers.items():
            column.add(batch[name])
        for role, gathered in names.items():
            gathered.add(batch[layout.roles[role]])
        markers.add(batch)
        if id_column:
            ids.append(as_ids(batch[id_column], table))
        tail = as_bytes(arrays[0][-100:])
        rows += len(arrays[0])
        totals += [rows - len(tail) + row for row in _matches(tail, _TOTALS)]
        if rows > MAX_CELLS:
            raise InputError(f"{table.label} has over {MAX_CELLS:,} rows. Split it by image.")

    decimal = options.decimal or decimal_mark(list(numbers.values()), table)
    xy = np.zeros((rows, 2))
    with np.errstate(invalid="ignore", over="ignore"):
        for axis, ends in enumerate((layout.x, layout.y)):
            for name in ends:
                numbers[name].add_to(xy[:, axis], decimal)
            xy[:, axis] /= len(ends)
    labels = {role: gathered.finish() for role, gathered in names.items()}
    cells = CellFile(table, source, layout, xy, layout.units, labels, None, np.ones(rows, bool))
    _find_cell_rows(cells, numbers, totals, options)
    numbers.clear()
    pa.default_memory_pool().release_unused()
    cells.ids = pa.chunked_array(ids, pa.string()) if id_column else None
    if not cells.is_cell.all():
        cells.xy = xy[cells.is_cell]
        cells.ids = cells.ids and cells.ids.filter(cells.is_cell)
        labels = {role: column.take(cells.is_cell) for role, column in labels.items()}
    if (spare := labels.pop("spare_image", None)) and labels["image"].names == ("",):
        labels["image"], layout.roles["image"] = spare, layout.roles["spare_image"]
    for role in [role for role in labels if role.startswith("image+")]:
        labels["image"] = labels["image"].paired(labels.pop(role))
    if "image" in labels:
        labels["image"] = merge_spellings(labels["image"], table.notes, most=_MISTYPED_ROWS)
    _split_overlapping(cells, labels)
    if layout.markers:
        labels["type"] = markers.finish(cells.is_cell)
    cells.labels = {role: column for role, column in labels.items() if column.names != ("",)}
    if cells.ids is not None and pc.max(pc.binary_length(cells.ids)).as_py() == 0:
        cells.ids = None
    _note_doubts(cells, header, decimal, options)
    return cells


def _split_overlapping(cells: CellFile, labels: dict[str, Labels]) -> None:
    """Fields or cores that share their coordinates are images, whatever their column is called."""
    roles = cells.layout.roles
    for role in [role for role in labels if role.startswith("part+")]:
        parts, column = labels.pop(role), roles.pop(role)
        # Without a column of images, each subject is one.
        owner = next((r for r in ("image", "subject") if r in labels and any(labels[r].names)), "")
        images = labels.get(owner) or Labels.constant("", len(cells))
        if lie_on_each_other(cells.xy, images, parts):
            labels["image"] = images.paired(parts)
            roles["image"] = roles[owner] if owner else column
            if owner:
                roles[f"image+{column}"] = column
            cells.table.notes.append(
                f"Cells of different {column!r} lie on top of each other, so each is its own "
                "image. To choose otherwise, give --image."
            )


def _matches(values: pa.Array, pattern: str) -> list[int]:
    return list(pc.indices_nonzero(pc.match_substring_regex(values, pattern)).to_pylist())


def _find_cell_rows(
    cells: CellFile, numbers: dict[str, NumberColumn], totals: list[int], options: ReadOptions
) -> None:
    """Clear `is_cell` for rows that are plainly something else. Refuse other bad positions."""
    table, is_cell = cells.table, cells.is_cell

    def skip(rows: np.ndarray, what: str) -> None:
        if count := np.count_nonzero(rows & is_cell):
            table.notes.append(f"Skipped {counted(int(count), 'row')} {what}.")
            is_cell[rows] = False

    within = (cells.xy >= -MAX_POSITION) & (cells.xy <= MAX_POSITION)
    unusable = ~(within[:, 0] & within[:, 1])
    if kinds := cells.labels.pop("object_kind", None):
        skip(kinds.where(lambda kind: key(kind) in OTHER_OBJECTS), "of objects that are not cells")
        images = (cells.labels.get("image") or Labels.constant("", len(is_cell))).codes
        beside_cells = np.isin(images, images[kinds.where(lambda kind: key(kind) == "cell")])
        spots = kinds.where(lambda kind: key(kind) == "detection") & beside_cells
        skip(spots, "of plain detections, which beside cells are spots inside them")
    if unusable.any():
        blanks = [column.equals("", "-") for column in numbers.values()]
        blanks += [labels.where(lambda name: not name) for labels in cells.labels.values()]
        skip(np.logical_and.reduce(blanks), "left empty")
        repeats = [column.equals(name) for name, column in numbers.items()]
        skip(np.logical_and.reduce(repeats), "repeating the header")
        units = {unit_named(column.text(0)) for column in numbers.values()}
        if len(units) == 1 and None not in units:
            cells.units = units.pop()
            skip(np.arange(len(is_cell)) == 0, "of units")
    if len(totals) == 1 and is_cell.sum() > 2 and not is_cell[totals[0] + 1 :].any():
        skip(np.arange(len(is_cell)) == totals[0], "of totals")
    bad = unusable & is_cell
    if not is_cell.any():
        raise NoTable(f"{table.label} has a header but no cells. Export it again.")
    if not bad.any():
        return
    row, nothing_left = int(bad.argmax()), bad.sum() == is_cell.sum()
    if options.skip_bad_rows and not nothing_left:
        return skip(bad, "without a usable position")
    ends = cells.layout.y if within[row, 0] else cells.layout.x
    found = " and ".join(f"{name!r} is {numbers[name].text(row)[:40]!r}" for name in ends)
    remedy = (
        "No row has a position. Choose other columns with --x and --y."
        if nothing_left
        else f"{counted(int(bad.sum()), 'row')} of {is_cell.sum():,} cannot be placed. "
        "Correct the file, or leave such rows out with --skip-bad-rows."
    )
    raise InputError(f"{table.place(row)}: {found}, which is not a position. {remedy}")


def _note_doubts(cells: CellFile, header: Header, decimal: str, options: ReadOptions) -> None:
    notes, layout = cells.table.notes, cells.layout
    if decimal == ",":
        notes.append("Read commas in the positions as decimal marks.")
    for name in (*layout.x, *layout.y, *layout.roles.values()):
        if f"{name} #2" in header.names:
            notes.append(f"Several columns are named {name!r}. The first was read.")
    image, part = layout.roles.get("image", ""), header.first_of("roi roiid core fov")
    split = any(role.startswith("image+") for role in layout.roles)
    if options.image is None and part and not split and key(image).startswith("sample"):
        notes.append(f"Each {image!r} is one image. To split them, give --image '{image}+{part}'.")
    for axis, ends in enumerate((layout.x, layout.y)):
        first = cells.xy[:_COUNTED_ROWS, axis]
        if len(first) == _COUNTED_ROWS and first[0] in (0, 1) and (np.diff(first) == 1).all():
            notes.append(f"{ends[0]!r} counts up like row numbers. Check --x and --y.")
    if depth := header.first_of("z zz spatialz zcentroid centroidz"):
        notes.append(f"The column {depth!r} is ignored: regimes are found in x and y.")
    if cells.table.ends_abruptly and (types := cells.labels.get("type")):
        last = types.names[types.codes[-1]]
        longer = any(name != last and name.startswith(last) for name in types.names)
        if longer and types.counts()[last] == 1 and layout.roles.get("type") == header.names[-1]:
            notes.append(f"The file may be cut short: it ends in the middle of a type, {last!r}.")
