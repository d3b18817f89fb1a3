"""How the parts of an image lie to each other: side by side, mixed in one tissue, or stacked.

Each cell's neighbours fill a disc. Those from an unrelated pattern fall anywhere in it. Those
across a border keep to its rim, and those of the same tissue leave its centre empty, since two
cells cannot be in one place.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pcm.reading.tables.labels import Labels

NEIGHBOURS = 16
NEAR = 0.35
TOUCHING = (0.125, 0.06)
"""Shares of the disc's radius. Cells of sparse tissue touch only at the smaller one."""
CHECKED_CELLS = 12_000
_PATCHES = 48
_CACHED_ROWS = 16_384


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The nearest neighbours of a sample of cells, within each cell's image."""

    images: list[np.ndarray]
    """All rows of each image that was sampled."""
    sampled: list[int]
    """How many cells of each."""
    cells: np.ndarray
    others: np.ndarray
    """(cells, NEIGHBOURS - 1) rows, nearest first."""
    reach: np.ndarray
    """Their distances, as shares of the radius."""
    radius: np.ndarray
    """(cells,) the distance to the next neighbour."""

    @classmethod
    def within(cls, xy: np.ndarray, images: list[np.ndarray]) -> Neighbours | None:
        from scipy.spatial import KDTree  # slow to import

        used, cells, others, reach, radius = [], [], [], [], []
        for rows in images:
            sample = _patches(xy, rows, len(images))
            if len(sample) > NEIGHBOURS:
                distances, found = KDTree(xy[sample]).query(xy[sample], k=NEIGHBOURS + 1)
                # Among cells on one spot, a cell need not be its own first neighbour.
                itself = found == np.arange(len(sample))[:, None]
                found = np.where(itself, found[:, :1], found)
                used.append(rows)
                cells.append(sample)
                others.append(sample[found[:, 1:-1]])
                radius.append(np.maximum(distances[:, -1], 1e-100))
                reach.append(distances[:, 1:-1] / radius[-1][:, None])
        if not used:
            return None
        sampled = list(map(len, cells))
        return cls(used, sampled, *map(np.concatenate, (cells, others, reach, radius)))


def _patches(xy: np.ndarray, rows: np.ndarray, images: int) -> np.ndarray:
    """Compact squares of cells, since thinning would hide how close neighbours come."""
    most = CHECKED_CELLS // images
    if len(rows) <= most:
        return rows
    anchors = xy[rows[np.linspace(0, len(rows) - 1, _PATCHES // images).astype(int)]]
    low, high = np.quantile(xy[rows[:: len(rows) // most]], [0.02, 0.98], axis=0)
    side = np.sqrt(np.prod(high - low) * most / len(anchors) / len(rows)) or 1.0
    points = xy if len(rows) == len(xy) else xy.take(rows, axis=0)
    for _ in range(8):
        wanted = np.zeros(1 << 20, bool)
        wanted[square_of(anchors, side, 20)] = True
        kept = np.flatnonzero(wanted[square_of(points, side, 20)])
        rows, points, side = rows[kept], points[kept], side / 2
        if len(rows) <= 2 * most:
            break
    return rows[: 4 * most]


def square_of(xy: np.ndarray, side: float, bits: int = 32) -> np.ndarray:
    """A well-mixed number for the grid square that each point lies in."""
    squares = np.empty(len(xy), np.uint64)
    with np.errstate(invalid="ignore"):
        for start in range(0, len(xy), _CACHED_ROWS):
            rows = slice(start, start + _CACHED_ROWS)
            column, row = np.rint(xy[rows] * (1 / side)).astype(np.int64).view(np.uint64).T
            mixed = column * np.uint64(0x9E3779B97F4A7C15) + row * np.uint64(0xC2B2AE3D27D4EB4F)
            squares[rows] = mixed >> np.uint64(64 - bits)
    return squares.view(np.int64)


def on_a_lattice(xy: np.ndarray) -> bool:
    """Spots and bins are in the same places in every sample, and cells are not."""
    from scipy.spatial import KDTree

    points = np.unique(xy[_patches(xy, np.arange(len(xy)), 4)], axis=0)
    if len(points) < 3:
        return True
    low, high = np.quantile(KDTree(points).query(points, k=2)[0][:, 1], [0.1, 0.7])
    return bool(high < 1.05 * low)


@dataclass(frozen=True, eq=False)
class Mixing:
    neighbours: Neighbours
    parts: Labels
    """Each cell's value in the column that may divide the image."""

    @cached_property
    def _foreign(self) -> np.ndarray:
        """(cells, neighbours) whether the neighbour is in another part."""
        codes = self.parts.codes
        return np.asarray(codes[self.neighbours.others] != codes[self.neighbours.cells, None])

    @cached_property
    def _chances(self) -> np.ndarray:
        """In each image, how often two cells drawn at random are of different parts."""
        sizes = [np.bincount(self.parts.codes[rows]) for rows in self.neighbours.images]
        return np.array([1 - ((counts / counts.sum()) ** 2).sum() for counts in sizes])

    @cached_property
    def degree(self) -> float:
        """0 where parts keep to themselves, 1 where they are mixed throughout."""
        expected = self._chances @ self.neighbours.sampled
        return float(self._foreign[:, 0].sum() / expected) if expected >= 5 else 0.0

    @cached_property
    def in_blocks(self) -> bool:
        """Whether each part's rows follow each other, as when tables were put end to end."""
        images = self.neighbours.images
        changes = sum(np.count_nonzero(np.diff(self.parts.codes[rows])) for rows in images)
        return bool(changes <= 0.15 * (self._chances @ list(map(len, images))))

    @property
    def meet(self) -> bool:
        return bool(self._foreign.mean() > 0.002)

    def overlap(self, least: float) -> bool:
        """Whether parts overlap, of those with at least this share of neighbours in others."""
        part = self.parts.codes[self.neighbours.cells]
        shares = np.bincount(part, self._foreign.mean(axis=1)) / np.maximum(np.bincount(part), 1)
        found, expected = self._count(self._foreign & (shares[part] >= least)[:, None], NEAR)
        at_borders = 0.4 * expected
        return found > max(0.65 * expected, at_borders + 3 * np.sqrt(2 * at_borders), 10)

    @property
    def equally_dense(self) -> bool:
        """Whether cells are as dense where parts mix as where they do not. Stacked ones add up."""
        part, share = self.parts.codes[self.neighbours.cells], self._foreign.mean(axis=1)
        mixed, alone, spread = share >= 0.3, share < 0.1, np.log(self.neighbours.radius)
        size = len(self.parts.names)
        counts = np.bincount(part[alone], minlength=size)
        usual = np.bincount(part[alone], spread[alone], size) / np.maximum(counts, 1)
        mixed &= counts[part] >= 20
        return bool(mixed.sum() >= 20 and np.exp(2 * (usual[part] - spread)[mixed].mean()) < 1.15)

    @property
    def avoid_each_other(self) -> bool:
        """Whether cells of different parts never overlap, which shows them to be one tissue."""
        return any(_too_few(*self._count(self._foreign, radius)) for radius in TOUCHING)

    @property
    def collide(self) -> bool:
        """Whether cells overlap those of other parts but not of theirs, as in stacked samples."""
        return any(map(self._collide_within, TOUCHING))

    def _collide_within(self, radius: float) -> bool:
        across, expected = self._count(self._foreign, radius)
        within, expected_within = self._count(~self._foreign, radius)
        return (
            _too_few(within, expected_within)
            and across > max(0.7 * expected, 20)
            and across * expected_within > 3 * within * expected
        )

    @property
    def duplicated(self) -> float:
        """The share of cells that another part has too, or 0 where chance would give as many."""
        found, expected = self._count(self._foreign, min(TOUCHING))
        within, expected_within = self._count(~self._foreign, min(TOUCHING))
        expected *= max(1, within / (expected_within + 1))  # Coarse positions coincide anyway.
        twinned = self._foreign[:, 0] & (self.neighbours.reach[:, 0] < min(TOUCHING))
        return float(twinned.mean()) if found > 5 * expected + 10 else 0.0

    def _count(self, pairs: np.ndarray, radius: float) -> tuple[int, float]:
        """How many of these neighbours lie this close, and how many would by chance."""
        close = pairs & (self.neighbours.reach < radius)
        return int(close.sum()), float(pairs.sum() * radius**2)


def _too_few(found: int, expected: float) -> bool:
    # Most pairs are counted from both ends, which doubles the variance.
    return bool(found < min(0.5 * expected, expected - 3.5 * np.sqrt(2 * expected)))


def association(first: np.ndarray, second: np.ndarray) -> float:
    """0 where neither set of codes helps to guess the other, and 1 where one determines it."""
    codes = [np.unique(values, return_inverse=True)[1] for values in (first, second)]
    both = np.zeros([values.max() + 1 for values in codes], np.int32)
    np.add.at(both, tuple(codes), 1)
    gains = []
    for table in (both, both.T):
        blind = table.sum(axis=0).max()
        gains.append((table.max(axis=1).sum() - blind) / max(len(first) - blind, 1))
    return float(max(gains))
