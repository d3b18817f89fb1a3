"""The sampler's loop. It reaches either likelihood through `fill` and `update`, chosen by type."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import overload

from napari_pcm.base.compiled import OPTIONS, kernel
from napari_pcm.model.likelihoods import count_kernels, gaussian_kernels
from napari_pcm.model.likelihoods.count_kernels import BURNING, FRESH, SAMPLING
from napari_pcm.model.prior.graph import Graph
from napari_pcm.model.prior.theta import Prior, update_theta
from napari_pcm.model.sampling.labels import sweep

EmissionState = gaussian_kernels.GaussianState | count_kernels.CountState
KERNELS: dict[type, Any] = {
    gaussian_kernels.GaussianState: gaussian_kernels,
    count_kernels.CountState: count_kernels,
}


def fill(state: EmissionState, out: np.ndarray) -> None:
    """Write each node's log-likelihood under each regime into `out`, (regimes, nodes)."""
    KERNELS[type(state)].fill(state, out)


def update(state: EmissionState, labels: np.ndarray, phase: int, generator: np.ndarray) -> None:
    """Redraw the likelihood's parameters given the labels."""
    KERNELS[type(state)].update(state, labels, phase, generator)


@overload(fill, jit_options=OPTIONS, strict=False)
def _compiled_fill(state: Any, out: Any) -> Any:
    return KERNELS[state.instance_class].fill


@overload(update, jit_options=OPTIONS, strict=False)
def _compiled_update(state: Any, labels: Any, phase: Any, generator: Any) -> Any:
    return KERNELS[state.instance_class].update


@kernel
def iterate(
    graph: Graph,
    emission: EmissionState,
    prior: Prior,
    labels: np.ndarray,
    log_likelihood: np.ndarray,
    theta: np.ndarray,
    steps: np.ndarray,
    generator: np.ndarray,
    iterations: int,
    sweeps: int,
    adaptation: float,
    afresh: bool,
    learn: bool,
) -> None:
    """Run in place. `afresh`: the labels are new. Without `learn` only the labels move."""
    for iteration in range(iterations):
        if learn:
            phase = BURNING if adaptation > 0 else SAMPLING
            update(emission, labels, FRESH if afresh and iteration == 0 else phase, generator)
            update_theta(graph, labels, prior, theta, steps, adaptation, generator)
        if learn or iteration == 0:
            fill(emission, log_likelihood)
        for _ in range(sweeps):
            sweep(graph, labels, log_likelihood, theta, generator)
