"""Passes over the cells' nearest-neighbour graph."""

from __future__ import annotations

import math

import numpy as np

from napari_pcm.base.compiled import kernel
from napari_pcm.model.numerics import f32, fast_exp


@kernel
def mean_field_step(
    neighbours: np.ndarray,
    types: np.ndarray,
    anchors: np.ndarray,
    beliefs: np.ndarray,
    composition: np.ndarray,
    coupling: float,
    updated: np.ndarray,
    core_counts: np.ndarray,
) -> float:
    """Update these cells from everyone's `beliefs`, and add their types to `core_counts`.

    `anchors` (cells, regimes) are prior weights. `composition` and `core_counts` are (types,
    regimes); a cell of type -1 has no evidence of its own. Returns the summed log probability of
    each cell's type given its anchor and its neighbours.
    """
    n_regimes, k = beliefs.shape[1], neighbours.shape[1]
    around = np.empty(n_regimes, np.float32)
    strength, score = f32(coupling), 0.0
    for cell in range(len(neighbours)):
        for regime in range(n_regimes):
            total = f32(0)
            for side in range(k):
                total += beliefs[neighbours[cell, side], regime]
            around[regime] = total / f32(k)
        kind, prior_sum, joint_sum = types[cell], f32(0), f32(0)
        for regime in range(n_regimes):
            weight = anchors[cell, regime] * fast_exp(strength * (around[regime] - f32(1)))
            prior_sum += weight
            if kind >= 0:
                weight *= composition[kind, regime]
                # Weighted by the neighbours' belief, not the cell's, so that its type cannot
                # reinforce itself. The fourth power all but ignores border cells.
                core_counts[kind, regime] += (around[regime] * around[regime]) ** 2
            updated[cell, regime] = weight
            joint_sum += weight
        for regime in range(n_regimes):
            updated[cell, regime] /= joint_sum
        score += math.log(joint_sum / prior_sum)
    return score


@kernel
def neighbour_means(neighbours: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Into `out`: the mean of (cells, columns) `values` over each of these cells' neighbours."""
    share = f32(1 / neighbours.shape[1])
    for cell in range(len(neighbours)):
        for column in range(values.shape[1]):
            out[cell, column] = 0
        for side in range(neighbours.shape[1]):
            other = neighbours[cell, side]
            for column in range(values.shape[1]):
                out[cell, column] += share * values[other, column]
