"""One image's map as a window: the pairs of cells on each regime, and the room it has for them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.features.pcf import PAIRS_PER_BATCH
from napari_pcm.features.rings import count_ground, count_pairs

BLOCK = 2
"""The side of the blocks whose differences give the variance, in reaches."""
MOST_BLOCKS = 1024
BATCH = 50_000
"""Points between two chances to cancel."""
RADII = np.linspace(0, 1, 9) ** 1.5
"""In reaches. Ground is probed at these and interpolated; it falls fastest at first."""
DIRECTIONS, TURNS = 6, 16
MOST_REFERENCE, FEWEST_REFERENCE = 4, 0.5
"""Reference points to a cell. Small studies can afford more, and have fewer to average over."""
ENOUGH_REFERENCE = 200_000
EVEN_STEP = np.array([0.7548776662466927, 0.5698402909980532])
"""Its multiples, modulo 1, cover a square evenly and line up with no grid (the R2 sequence)."""


@dataclass(frozen=True, eq=False)
class Ground:
    """One image's map. Its sums are (regimes, blocks, distances)."""

    grid: Grid
    image: int
    regimes: np.ndarray
    """(along y, along x) uint8, from 1; 0 outside tissue. Its corner is that of the grid."""
    n_regimes: int
    reach: float

    @cached_property
    def extent(self) -> np.ndarray:
        return self.grid.shapes[self.image, ::-1] * self.grid.size

    @cached_property
    def pixel(self) -> np.ndarray:
        return self.extent / self.regimes.shape[::-1]

    @cached_property
    def areas(self) -> np.ndarray:
        return np.bincount(self.regimes.ravel(), None, self.n_regimes + 1)[1:] * self.pixel.prod()

    @cached_property
    def block(self) -> float:
        return max(BLOCK * self.reach, float(np.sqrt(self.extent.prod() / MOST_BLOCKS)))

    def placed(self, xy: np.ndarray) -> np.ndarray:
        """Positions from the map's corner."""
        xy = xy - self.grid.origins[self.image]
        return np.clip(xy, 0, self.extent * (1 - 1e-12), out=xy)

    def under(self, xy: np.ndarray) -> np.ndarray:
        """The regime under each placed point."""
        return self.regimes[self.pixels_of(xy)]

    def pixels_of(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each placed point."""
        column, row = ((xy[:, axis] / self.pixel[axis]).astype(np.int32) for axis in (0, 1))
        return row, column

    def pairs(
        self, xy: np.ndarray, regimes: np.ndarray, kinds: np.ndarray, rings: int, monitor: Monitor
    ) -> np.ndarray:
        """Pairs of placed cells of one regime whose `kinds` sum to 0, in equal rings. Cells of
        regime 0 are left out."""
        strips, stride = self.extent[1] // self.reach + 3, self.extent[0] + 3 * self.reach
        keys = (regimes * strips + np.floor(xy[:, 1] / self.reach)) * stride + xy[:, 0]
        monitor.check()
        order = np.argsort(keys)[np.count_nonzero(regimes == 0) :]
        monitor.check()
        keys = keys[order]
        cells, sums = (xy[order], regimes[order], kinds[order], keys), self._zeros(rings)
        batch = 1 + int(PAIRS_PER_BATCH * (self.grid.spacing / self.reach) ** 2 / np.pi)
        for start in range(0, len(keys), batch):
            monitor.check()
            stop = min(start + batch, len(keys))
            count_pairs(*cells, stride, start, stop, self.reach, self.block, sums)
        return sums.reshape(self.n_regimes, -1, rings)

    def around(self, xy: np.ndarray, monitor: Monitor) -> np.ndarray:
        """Summed over placed points: the share of the circle at each of `RADII` that lies on the
        point's regime."""
        sums, probes = self._zeros(len(RADII)), _PROBES * self.reach
        for start in range(0, len(xy), BATCH):
            monitor.check()
            batch = xy[start : start + BATCH]
            count_ground(batch, self.regimes, self.pixel, probes, self.block, sums)
        return sums.reshape(self.n_regimes, -1, len(RADII)) / DIRECTIONS

    def around_anywhere(self, monitor: Monitor) -> np.ndarray:
        """As `around`, but integrated over the ground, by evenly spread reference points."""
        grid, regions = self.grid, self.grid.regions_of(self.image)
        density = np.clip(ENOUGH_REFERENCE / grid.n_cells.sum(), FEWEST_REFERENCE, MOST_REFERENCE)
        in_square = int(np.ceil(density * grid.mean_cells))
        corners = np.column_stack([grid.col[regions], grid.row[regions]])
        sums = self._zeros(len(RADII)).reshape(self.n_regimes, -1, len(RADII))
        for start in range(0, len(corners) * in_square, BATCH):
            index = np.arange(start, min(start + BATCH, len(corners) * in_square))
            steps = 0.5 + index[:, None] * EVEN_STEP
            xy = (corners[index // in_square] + steps - np.floor(steps)) * grid.size
            sums += self.around(xy, monitor)
        # At radius 0 the sums count the points, and the areas are known exactly.
        return sums * (self.areas / sums[..., 0].sum(axis=1).clip(1))[:, None, None]

    def _zeros(self, distances: int) -> np.ndarray:
        columns, rows = (self.extent / self.block + 1e-6).astype(int) + 1
        return np.zeros((self.n_regimes, rows, columns, distances))


def _probes() -> np.ndarray:
    """(turns, radii, directions, 2) steps, in reaches."""
    turns = np.arange(DIRECTIONS) + (np.arange(TURNS)[:, None, None] + 0.5) / TURNS
    angles = 2 * np.pi * turns / DIRECTIONS
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1) * RADII[:, None, None]


_PROBES = _probes()
