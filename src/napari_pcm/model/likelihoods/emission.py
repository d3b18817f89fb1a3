"""What the sampler needs to know of a likelihood."""

from __future__ import annotations

from typing import ClassVar, Protocol, Self

import numpy as np

from napari_pcm.model.sampling.iteration import EmissionState


class Emission(Protocol):
    """Per-region data under one model. Parameters are (..., regimes, P) for either model."""

    sweeps: ClassVar[int]
    """Sweeps over the labels in an iteration: more where the parameters cost more than a sweep."""

    def take(self, regions: np.ndarray) -> Self:
        """The same model for these regions, in this order."""

    def state(self, n_regimes: int, factors: np.ndarray | None = None) -> EmissionState:
        """What the kernels work on, for one chain. It fits the density `factors` in place."""

    def embedding(self, factors: np.ndarray | None = None) -> np.ndarray:
        """(regions, columns) centred coordinates in which to guess first labels."""

    def cells_per_region(self, parameters: np.ndarray) -> np.ndarray:
        """(..., regimes, types): the expected cells in a whole region."""

    @property
    def parameters_per_regime(self) -> int: ...
