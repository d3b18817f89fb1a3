"""Everything that stage one measures, for one cohort under one grid."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.fpca import Fpca, fit_fpca
from napari_pcm.features.grid import Grid
from napari_pcm.features.pcf import SortedCells, distances
from napari_pcm.features.window import Tissue

MAX_CELLS_IN_REGION = 20_000
PAIR_RADII = 0.5 ** np.arange(1, 7)
"""As shares of R."""


@dataclass(eq=False)
class Features:
    """Each measurement is made when it is first needed, and then kept."""

    cohort: Cohort
    tissue: Tissue
    grid: Grid
    _fpca: Fpca | None = field(default=None, init=False, repr=False)
    _pairs: np.ndarray | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        fullest = int(self.grid.n_cells.max())
        if fullest > MAX_CELLS_IN_REGION:
            raise InputError(
                f"{self.cohort.described}: one square holds {fullest:,} cells, and the limit is "
                f"{MAX_CELLS_IN_REGION:,}.",
                "Use smaller squares, or remove cells piled on one spot.",
            )

    @cached_property
    def cells(self) -> SortedCells:
        return SortedCells.of(self.cohort, self.grid)

    @cached_property
    def type_counts(self) -> np.ndarray:
        """(regions, modelled types)"""
        n_types = len(self.cohort.modelled_types)
        regions, types = self.grid.cell_region, self.cohort.modelled_type_index
        pairs = (regions.astype(np.int64) * n_types + types)[(regions >= 0) & (types >= 0)]
        counts = np.bincount(pairs, minlength=len(self.grid) * n_types)
        return counts.astype(np.int32).reshape(len(self.grid), n_types)

    @property
    def intensities(self) -> np.ndarray:
        """(regions, modelled types): cells per square unit of tissue."""
        area = np.where(self.grid.cover > 0, self.grid.cover * self.grid.region_area, np.nan)
        return self.type_counts / area[:, None]

    @property
    def r(self) -> np.ndarray:
        return distances(self.grid)

    def local_pcfs(self, regions: np.ndarray) -> np.ndarray:
        return self.cells.pcfs(self.grid, regions)

    @property
    def fpca(self) -> Fpca:
        return self.measure_fpca()

    def measure_fpca(self, monitor: Monitor = SILENT) -> Fpca:
        if self._fpca is None:
            self._fpca = fit_fpca(self.cells, self.grid, monitor)
        return self._fpca

    def measure_pairs(self, monitor: Monitor = SILENT) -> np.ndarray:
        """(regions, 1 + radii): all pairs, then those within each of `PAIR_RADII`."""
        if self._pairs is None:
            self._pairs = self.cells.pairs_within(PAIR_RADII * self.grid.pcf_range, monitor)
        return self._pairs
