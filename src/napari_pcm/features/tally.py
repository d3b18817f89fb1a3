"""How much tissue, and which cells, one labelling gives to each regime."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_pcm.features.regional import Features


@dataclass(frozen=True, eq=False)
class Tally:
    areas: np.ndarray
    """(images, regimes) in square units."""
    counts: np.ndarray
    """(regimes, modelled types)"""

    @classmethod
    def of_squares(cls, features: Features, labels: np.ndarray, n_regimes: int) -> Tally:
        """`labels` count from 0."""
        grid, n_images = features.grid, len(features.cohort.images)
        areas = np.bincount(grid.image * n_regimes + labels, grid.cover, n_images * n_regimes)
        counts = [np.bincount(labels, each, n_regimes) for each in features.type_counts.T]
        return cls(areas.reshape(-1, n_regimes) * grid.region_area, np.column_stack(counts))

    @classmethod
    def of_cells(
        cls, features: Features, cells: np.ndarray, labels: np.ndarray, n_regimes: int
    ) -> Tally:
        """From an even sample of the cells in tissue, each with its part of its square's area."""
        cohort, grid, n_types = features.cohort, features.grid, len(features.cohort.modelled_types)
        inside = grid.cell_region[grid.cell_region >= 0]
        area_per_cell = (
            grid.cover * grid.region_area / np.bincount(inside, minlength=len(grid)).clip(1)
        )
        scale, types = len(inside) / len(cells), cohort.modelled_type_index[cells]
        slots = cohort.image_index[cells] * n_regimes + labels
        areas = np.bincount(
            slots, area_per_cell[grid.cell_region[cells]], len(cohort.images) * n_regimes
        )
        counts = np.bincount((labels * n_types + types)[types >= 0], None, n_regimes * n_types)
        return cls(scale * areas.reshape(-1, n_regimes), scale * counts.reshape(n_regimes, -1))

    def summed(self, members: np.ndarray) -> Tally:
        """For each (unions, regimes) mask of regimes."""
        return Tally(self.areas @ members.T, members @ self.counts)

    def reordered(self, order: np.ndarray) -> Tally:
        return Tally(self.areas[:, order], self.counts[order])
