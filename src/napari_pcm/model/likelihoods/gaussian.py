"""The paper's model: scaled PCF scores and intensities, normal around each regime's means."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from napari_pcm.model.likelihoods.gaussian_kernels import GaussianState
from napari_pcm.model.prior.graph import NO_LABEL

ROUNDING_VARIANCE = 1 / 12
"""Of a whole number. Without it, sorting regions by a rare type's count (0 or 1) drives that
type's variance to 0, and the likelihood of that useless map beyond any other."""


@dataclass(frozen=True, eq=False)
class GaussianEmission:
    features: np.ndarray
    """(regions, scores + types) as measured, NaN where missing."""
    centre: np.ndarray
    scale: np.ndarray
    """Each column's mean and SD. A constant column has scale 0, and is not modelled."""
    n_scores: int

    sweeps: ClassVar[int] = 1

    @classmethod
    def of(cls, scores: np.ndarray, type_counts: np.ndarray, observed: np.ndarray) -> Self:
        features = np.where(observed[:, None], np.hstack([scores, type_counts]), np.nan)
        known = np.ma.masked_invalid(features)
        centre, scale = known.mean(axis=0).filled(0), known.std(axis=0, ddof=1).filled(0)
        return cls(features, centre, np.where(scale > 1e-12, scale, 0), scores.shape[1])

    @property
    def scaled(self) -> np.ndarray:
        varies = self.scale > 0
        return (self.features[:, varies] - self.centre[varies]) / self.scale[varies]

    @property
    def parameters_per_regime(self) -> int:
        return int(np.count_nonzero(self.scale))

    def take(self, regions: np.ndarray) -> Self:
        return replace(self, features=self.features[regions])

    @cached_property
    def _data(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scaled = self.scaled.T
        values = np.ascontiguousarray(np.nan_to_num(scaled), np.float32)
        present = np.ascontiguousarray(~np.isnan(scaled), np.float32)
        return values, present, (values.astype(float) ** 2).sum(axis=1)

    def state(self, n_regimes: int, factors: np.ndarray | None = None) -> GaussianState:
        size = self.parameters_per_regime
        varies = self.scale > 0
        is_count = np.flatnonzero(varies) >= self.n_scores
        return GaussianState(
            *self._data,
            rounding=is_count * ROUNDING_VARIANCE / self.scale[varies] ** 2,
            parameters=np.ones((n_regimes, 2 * size)),
            counted=np.full(len(self.features), NO_LABEL, np.uint8),
            sums=np.zeros((n_regimes, size)),
            counts=np.zeros((n_regimes, size)),
        )

    def embedding(self, factors: np.ndarray | None = None) -> np.ndarray:
        return np.ascontiguousarray(self._data[0].T)

    def means(self, parameters: np.ndarray) -> np.ndarray:
        """The regimes' means with the scaling undone, (..., regimes, scores + types)."""
        means = np.zeros((*parameters.shape[:-1], len(self.scale)))
        means[..., self.scale > 0] = parameters[..., : self.parameters_per_regime]
        return self.centre + self.scale * means

    def cells_per_region(self, parameters: np.ndarray) -> np.ndarray:
        return np.maximum(self.means(parameters)[..., self.n_scores :], 0)
