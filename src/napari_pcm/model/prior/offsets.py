"""The groups' offsets, estimated from labels that were drawn without them."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from napari_pcm.model.prior.theta import MAX_OFFSET

PRIOR_VARIANCE = MAX_OFFSET**2 / 3
"""That of the uniform prior which the sampler uses."""
NEWTON_STEPS = 30
DRAWS_EACH = 25


def estimate_offsets(
    labels: np.ndarray,
    neighbours: np.ndarray,
    group: np.ndarray,
    shape: tuple[int, int],
    psi: float,
    seed: int,
) -> np.ndarray:
    """(draws, *shape) for `shape` groups and regimes, from (maps, regions) labels.

    Each map gives draws from the normal approximation to its pseudolikelihood's posterior.
    """
    rng, (n_groups, n_regimes) = np.random.default_rng(seed), shape
    draws = np.zeros((len(labels), DRAWS_EACH, n_groups, n_regimes))
    members = [np.flatnonzero(group == index) for index in range(n_groups)]
    for drawn, each in zip(draws, labels, strict=True):
        one_hot = np.eye(n_regimes + 1, n_regimes, dtype=np.float32)[np.append(each, n_regimes)]
        pull = psi * one_hot[neighbours].sum(axis=1)
        for index, regions in enumerate(members):
            mode, precision = _newton(one_hot[regions].sum(axis=0, dtype=float), pull[regions])
            drawn[:, index, 1:] = rng.multivariate_normal(
                mode, np.linalg.inv(precision), DRAWS_EACH, method="cholesky"
            )
    return draws.reshape(-1, *shape).clip(-MAX_OFFSET, MAX_OFFSET)


def _newton(sizes: np.ndarray, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets' mode and precision. `pull` (regions, regimes) is psi times the neighbours in
    each regime, and `sizes` counts each regime's regions."""
    offsets = np.zeros(len(sizes) - 1)
    for _ in range(NEWTON_STEPS):
        chances = softmax(pull + np.append(0, offsets), axis=1)[:, 1:]
        expected = chances.sum(axis=0)
        precision = np.diag(expected + 1 / PRIOR_VARIANCE) - chances.T @ chances
        step = np.linalg.solve(precision, sizes[1:] - expected - offsets / PRIOR_VARIANCE)
        offsets += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-3:
            break
    return offsets, precision
