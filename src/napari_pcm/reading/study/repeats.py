"""Cells that one table lists more than once, as under nested analysis regions."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.overlap import on_a_lattice
from napari_pcm.reading.tables.labels import Labels

FEWEST_REPEATS = 5
_SCREENED_ABOVE = 100_000
_ODD = np.uint64(0x9E3779B97F4A7C15)


def repeats_within(file: CellFile, images: Labels) -> np.ndarray | None:
    """For each row, the first that is the same cell; None where all are different cells.

    Rounding puts the odd pair of cells on one spot, so repeats need more than that in common.
    """
    if len(file) > _SCREENED_ABOVE:
        # A sixteenth of the values of y: a cell's repeats are in or out together.
        blocks = np.array_split(file.xy[:, 1], len(file) // 30_000)  # These stay in the cache.
        some = np.flatnonzero(np.concatenate([_hashed(y) < np.uint64(1 << 60) for y in blocks]))
        xy, codes = file.xy.take(some, axis=0), images.codes[some]
        if (
            not _any_twice(xy, codes)
            or not _Spots(xy, Labels(codes, images.names)).crowded(2).any()
        ):
            return None
    elif not _any_twice(file.xy, images.codes):
        return None
    spots = _Spots(file.xy, images)
    if len(spots.again) < FEWEST_REPEATS:
        return None
    first, reason = _explained(file, spots)
    count = np.count_nonzero(first != np.arange(len(file)))
    if count:
        file.table.notes.append(
            Message(f"{counted(int(count), 'row')} repeat a cell{reason}. Each cell is kept once.")
        )
        return first
    if crowded := int(spots.crowded().sum()):
        file.table.notes.append(
            Message(
                f"{counted(crowded, 'row')} have the position of an earlier row, but seem to be "
                "other cells. All are kept."
            )
        )
    return None


class _Spots:
    """The rows that share an image and a position."""

    def __init__(self, xy: np.ndarray, images: Labels) -> None:
        self.xy, self.images = xy, images
        self.keys = _spots(xy, images.codes)
        self.first = first_of_each(self.keys)
        self.again = np.flatnonzero(self.first != np.arange(len(xy)))

    @cached_property
    def _aside(self) -> np.ndarray:
        """The rows one step of rounding from another. Chance makes as many share a spot."""
        steps = np.diff(np.unique(self.xy[:_SCREENED_ABOVE, 0]))
        snapped = np.rint(self.xy / (steps.min() if len(steps) else 1.0)) + 0.0
        own, next_to = (_spots(snapped + np.array([s, 0]), self.images.codes) for s in (0, 1))
        return np.flatnonzero(pc.is_in(pa.array(next_to), pa.array(own)))

    def beyond_chance(
        self, rows: np.ndarray, groups: Labels, fewest: int = FEWEST_REPEATS
    ) -> np.ndarray:
        """Which of these rows are in a group with far more such rows than rounding makes."""
        found, by_chance = (
            np.bincount(groups.codes[own], minlength=len(groups.names))
            for own in (rows, self._aside)
        )
        # A small group may have none aside by luck.
        sizes = np.bincount(groups.codes, minlength=len(groups.names))
        by_chance = np.maximum(by_chance, sizes * len(self._aside) / len(self.xy))
        enough = found >= 2 * by_chance + 5 * np.sqrt(by_chance) + fewest
        return np.asarray(enough[groups.codes[rows]])

    def crowded(self, fewest: int = FEWEST_REPEATS) -> np.ndarray:
        return self.beyond_chance(self.again, self.images, fewest)

    def first_with(self, values: np.ndarray) -> np.ndarray:
        """For each row, the first on its spot with the same value."""
        return first_of_each(_hashed(self.keys) + values.astype(np.uint64))


def _explained(file: CellFile, spots: _Spots) -> tuple[np.ndarray, str]:
    """Each row's first, and what shows them to be one cell."""
    rows, again = np.arange(len(file)), spots.again
    if file.ids is not None:
        ids = file.ids.combine_chunks().dictionary_encode().indices.to_numpy()
        if (ids[again] == ids[spots.first[again]]).mean() > 0.9 and ids.max() > len(
            spots.images.names
        ):
            return spots.first_with(ids), ", with its id"
    if on_a_lattice(file.xy[spots.images.codes == spots.images.codes[again[0]]]):
        return rows, ""
    found = {
        name: _across(spots, parts)
        for name, parts in file.columns.items()
        if name != file.layout.depth
        and (parts.codes[again] != parts.codes[spots.first[again]]).any()
    }
    counts = {name: np.count_nonzero(first != rows) for name, first in found.items()}
    if any(counts.values()):
        name = max(counts, key=counts.__getitem__)
        return found[name], f" under another {name!r}"
    types = (file.labels.get("type") or Labels.constant("", len(file))).codes
    again = again[spots.crowded()]
    if (
        len(again) == 0
        or file.layout.depth
        or (types[again] == types[spots.first[again]]).mean() < 0.95
    ):
        return rows, ""
    first = rows.copy()
    first[again] = spots.first_with(types)[again]
    return first, ""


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
    """How many earlier rows have the same first."""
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
