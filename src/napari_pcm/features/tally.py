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

    def reordered(self, order: np.ndarray) -> Tally:
        return Tally(self.areas[:, order], self.counts[order])
