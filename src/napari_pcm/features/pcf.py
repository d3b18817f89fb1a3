"""The local pair correlation function of each region."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.features.pairs import close_pairs, count_repeated, kernel_pcfs

N_DISTANCES = 512
PAIRS_PER_BATCH = 20_000_000
REGIONS_PER_BATCH = 4096


@dataclass(frozen=True, eq=False)
class SortedCells:
    """Cells in the order of their regions."""

    cells: np.ndarray
    xy: np.ndarray
    starts: np.ndarray
    """(regions + 1,) where each region's cells begin."""

    @classmethod
    def of(cls, cohort: Cohort, grid: Grid, chosen: np.ndarray | None = None) -> SortedCells:
        """The `chosen` cells (a mask; the modelled ones by default) that lie in a region."""
        if chosen is None:
            chosen = cohort.modelled_type_index >= 0
        cells = np.flatnonzero(chosen & (grid.cell_region >= 0))
        regions = grid.cell_region[cells]
        cells = cells[np.argsort(regions, kind="stable")]
        sizes = np.bincount(regions, minlength=len(grid))
        xy = np.ascontiguousarray(cohort.xy[cells], np.float64)
        return cls(cells, xy, np.concatenate([[0], np.cumsum(sizes)]))

    def batches(self) -> list[slice]:
        """Runs of regions that are small enough to hold in memory and to cancel between."""
        sizes = np.diff(self.starts)
        work = np.cumsum(sizes**2 / 2 / PAIRS_PER_BATCH + 1 / REGIONS_PER_BATCH).astype(int)
        edges = [0, *(np.flatnonzero(np.diff(work)) + 1).tolist(), len(sizes)]
        return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]

    def starts_of(self, batch: slice) -> np.ndarray:
        return self.starts[batch.start : batch.stop + 1]

    def repeated(self) -> int:
        """How many cells lie exactly on an earlier one."""
        return int(count_repeated(self.xy, self.starts))

    def pcfs(self, grid: Grid, regions: np.ndarray) -> np.ndarray:
        curves = np.empty((len(regions), N_DISTANCES))
        width, height = grid.size.tolist()
        kernel_pcfs(self.xy, self.starts, np.array(regions, np.int64), width, height, curves)
        return curves

    def pairs_within(self, radii: np.ndarray, monitor: Monitor = SILENT) -> np.ndarray:
        """(regions, 1 + radii): all pairs, then those within each falling radius."""
        pairs = np.zeros((len(self.starts) - 1, 1 + len(radii)), np.int64)
        for batch in self.batches():
            monitor.check()
            close_pairs(self.xy, self.starts_of(batch), radii, pairs[batch])
        return pairs


def distances(grid: Grid) -> np.ndarray:
    return grid.pcf_range * np.arange(1, N_DISTANCES + 1) / N_DISTANCES


def local_pcfs(cohort: Cohort, grid: Grid, regions: np.ndarray) -> np.ndarray:
    """(regions, 512) g at `distances(grid)`; NaN for a region without a pair of cells."""
    chosen = np.isin(grid.cell_region, regions) & (cohort.modelled_type_index >= 0)
    return SortedCells.of(cohort, grid, chosen).pcfs(grid, regions)
