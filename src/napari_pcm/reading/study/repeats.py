"""Cells that one table lists more than once, as under nested analysis regions.

Only rows on one spot of one image can be one cell. Where the table has ids, they decide. Where it
has none, far more rows must share their spots than rounding explains.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, key
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.overlap import on_a_lattice
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.annotated import ANNDATA_INDEX
from napari_pcm.reading.tables.labels import Labels

FEWEST_REPEATS = 5
_INDEX_COLUMNS = (key(ANNDATA_INDEX), "column1")
"""AnnData and pandas fill these with row numbers where the cells have no names."""
_SCREENED_ABOVE = 100_000
_ODD = np.uint64(0x9E3779B97F4A7C15)


def repeats_within(file: CellFile, images: Labels, options: ReadOptions) -> np.ndarray | None:
    """For each row, the first that is the same cell; None where all are different cells."""
    if not _may_repeat(file.xy, images):
        return None
    spots = _Spots(file.xy, images)
    if len(spots.again) < FEWEST_REPEATS:
        return None
    ids = _id_codes(file, spots, options)
    first, column = _by_position(file, spots) if ids is None else (_by_id(file, spots, ids), None)
    if count := _count_repeats(first):
        reason = f" under another {column!r}" if column else ", with its id" * (ids is not None)
        file.table.notes.append(
            Message(
                f"{counted(count, 'row')} repeat a cell{reason}. Each cell is counted once.",
                "If they are different cells, name a column of their ids with --cell-id."
                * (ids is None),
            )
        )
    if not count or ids is not None:
        file.table.notes += _note_on_kept(file, spots, first, ids is not None)
    return first if count else None


def _may_repeat(xy: np.ndarray, images: Labels) -> bool:
    """A quick check, so that most tables skip the full search."""
    if len(xy) <= _SCREENED_ABOVE:
        return _any_twice(xy, images.codes)
    # A sixteenth of the values of y: a cell's repeats are in or out together.
    blocks = np.array_split(xy[:, 1], len(xy) // 30_000)  # These stay in the cache.
    some = np.flatnonzero(np.concatenate([_hashed(y) < np.uint64(1 << 60) for y in blocks]))
    xy, images = xy.take(some, axis=0), Labels(images.codes[some], images.names)
    return _any_twice(xy, images.codes) and bool(_Spots(xy, images).crowded(2).any())


class _Spots:
    """The rows that share an image and a position."""

    def __init__(self, xy: np.ndarray, images: Labels) -> None:
        self.xy, self.images = xy, images
        self.keys = _spots(xy, images.codes)
        self.first = first_of_each(self.keys)
        self.again = np.flatnonzero(self.first != np.arange(len(xy)))

    @cached_property
    def _one_step_apart(self) -> np.ndarray:
        """Rows one rounding step from another. About as many share a spot by chance."""
        steps = np.diff(np.unique(self.xy[:_SCREENED_ABOVE, 0]))
        snapped = np.rint(self.xy / (steps.min() if len(steps) else 1.0)) + 0.0
        here, next_to = (_spots(snapped + np.array([s, 0]), self.images.codes) for s in (0, 1))
        return np.flatnonzero(pc.is_in(pa.array(next_to), pa.array(here)))

    def beyond_chance(
        self, rows: np.ndarray, groups: Labels, fewest: int = FEWEST_REPEATS
    ) -> np.ndarray:
        """Which of these rows are in a group with far more such rows than rounding makes."""
        found, by_chance = (
            np.bincount(groups.codes[some], minlength=len(groups.names))
            for some in (rows, self._one_step_apart)
        )
        # A small group may have none one step apart by luck.
        sizes = np.bincount(groups.codes, minlength=len(groups.names))
        by_chance = np.maximum(by_chance, sizes * len(self._one_step_apart) / len(self.xy))
        enough = found >= 2 * by_chance + 5 * np.sqrt(by_chance) + fewest
        return np.asarray(enough[groups.codes[rows]])

    def crowded(self, fewest: int = FEWEST_REPEATS) -> np.ndarray:
        return self.beyond_chance(self.again, self.images, fewest)

    def first_with(self, values: np.ndarray) -> np.ndarray:
        """For each row, the first on its spot with the same value."""
        return first_of_each(_hashed(self.keys) + values.astype(np.uint64))


def _id_codes(file: CellFile, spots: _Spots, options: ReadOptions) -> np.ndarray | None:
    """A number for each row's id. None where the column that was taken for ids holds none."""
    if file.ids is None:
        return None
    ids = file.ids.combine_chunks()
    if options.cell_id is None and key(file.layout.roles["cell_id"]) in _INDEX_COLUMNS:
        rows = np.flatnonzero(file.is_cell)
        if any(ids.equals(pa.array(rows + start).cast(pa.string())) for start in (0, 1)):
            return None
    codes = ids.dictionary_encode().indices.to_numpy().astype(np.int64)
    # A column named 'id' or 'cell' may hold samples or types. Ids are many, even where they start
    # again in each region.
    images = len(spots.images.names)
    ids_an_image = len(pc.unique(pa.array(codes * images + spots.images.codes))) / images
    if ids_an_image**2 <= (len(file) - len(spots.again)) / images:
        return None
    is_blank = pc.equal(ids, "").fill_null(True).to_numpy(zero_copy_only=False)
    return np.where(is_blank, -1 - np.arange(len(file)), codes)


def _by_id(file: CellFile, spots: _Spots, ids: np.ndarray) -> np.ndarray:
    first = spots.first_with(ids)
    # Every sample on a lattice has the same spots, and numbers them alike.
    if _count_repeats(first) < FEWEST_REPEATS or (
        _differing_columns(file, first) and _is_lattice(spots)
    ):
        return np.arange(len(file))
    return first


def _by_position(file: CellFile, spots: _Spots) -> tuple[np.ndarray, str | None]:
    """For each row, the first that is the same cell; and any column of nested regions."""
    first = np.arange(len(file))
    if _is_lattice(spots):
        return first, None
    columns = _differing_columns(file, spots.first)
    found = {name: _across(spots, file.columns[name]) for name in columns}
    counts = {name: _count_repeats(firsts) for name, firsts in found.items()}
    if any(counts.values()):
        name = max(counts, key=counts.__getitem__)
        return found[name], name
    types = (file.labels.get("type") or Labels.constant("", len(file))).codes
    again = spots.again[spots.crowded()]
    if len(again) and not file.layout.depth and (types == types[spots.first])[again].mean() >= 0.95:
        first[again] = spots.first_with(types)[again]
    return first, None


def _note_on_kept(file: CellFile, spots: _Spots, first: np.ndarray, by_id: bool) -> list[Message]:
    """About rows that share a spot and stay apart, unless rounding explains them."""
    kept = spots.again[first[spots.again] == spots.again]
    if len(kept) < FEWEST_REPEATS:
        return []
    merged_without_ids = _count_repeats(_by_position(file, spots)[0]) if by_id else 0
    ids_keep_apart = merged_without_ids > _count_repeats(first)
    dividing = [
        name
        for name, parts in file.columns.items()
        if name != file.layout.depth and (parts.codes[kept] != parts.codes[spots.first[kept]]).all()
    ]
    stacked = bool(dividing) and _is_lattice(spots)
    if not (ids_keep_apart or stacked or spots.beyond_chance(kept, spots.images).any()):
        return []
    cause = f"{counted(len(kept), 'row')} have the position of an earlier row"
    if ids_keep_apart:
        cause += f" but another {file.layout.roles['cell_id']!r}"
    columns = "+".join([*file.image_columns, *dividing[:1]])
    return [
        Message(
            f"{cause}. All are kept as different cells.",
            "If they repeat cells under new ids, give --cell-id none." if ids_keep_apart else "",
            f"If they are of different samples, give --image {columns!r}." if dividing else "",
        )
    ]


def _differing_columns(file: CellFile, first: np.ndarray) -> list[str]:
    """The columns in which some row differs from the row that it repeats."""
    again = np.flatnonzero(first != np.arange(len(first)))
    return [
        name
        for name, parts in file.columns.items()
        if name != file.layout.depth and (parts.codes[again] != parts.codes[first[again]]).any()
    ]


def _is_lattice(spots: _Spots) -> bool:
    return on_a_lattice(spots.xy[spots.images.codes == spots.images.codes[spots.again[0]]])


def _count_repeats(first: np.ndarray) -> int:
    return int(np.count_nonzero(first != np.arange(len(first))))


def _across(spots: _Spots, parts: Labels) -> np.ndarray:
    """Repeats from one part to another. Two cells on one spot of one part stay two."""
    rows = np.arange(len(parts.codes))
    first = spots.first_with(occurrence(spots.first_with(parts.codes)))
    again = np.flatnonzero(first != rows)
    groups = spots.images.paired(parts)
    sure = spots.beyond_chance(again, groups) | spots.beyond_chance(first[again], groups)
    first[again[~sure]] = again[~sure]
    return first


def occurrence(first: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows have its value. `first` is from `first_of_each`."""
    counts = np.zeros(len(first), np.int64)
    again = np.flatnonzero(first != np.arange(len(first)))
    again = again[np.argsort(first[again], kind="stable")]
    counts[again] = np.arange(len(again)) - first_of_each(first[again]) + 1
    return counts


def first_of_each(values: np.ndarray) -> np.ndarray:
    """For each value, where it first occurs."""
    codes = pa.array(values).dictionary_encode().indices.to_numpy()
    # Codes are given out in order, so each new one is the highest so far.
    starts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return np.asarray(starts[codes])


def _hashed(values: np.ndarray) -> np.ndarray:
    bits = values.view(np.uint64)
    return np.asarray((bits ^ (bits >> np.uint64(32))) * _ODD)


def _spots(xy: np.ndarray, images: np.ndarray) -> np.ndarray:
    """64 bits for each image and position."""
    of_x = _hashed(_hashed(xy[:, 0]) + images.astype(np.uint64))
    return _hashed(_hashed(of_x) + xy[:, 1].view(np.uint64))


def _any_twice(xy: np.ndarray, images: np.ndarray) -> bool:
    spots = np.sort(_spots(xy, images))
    return bool((spots[1:] == spots[:-1]).any())
