"""The paper's likelihood: independent normal features, with variances that regimes share.

`fill` and `update` are compiled into the loop of `iteration`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from napari_pcm.model.numerics import f32, gamma, normal
from napari_pcm.model.prior.graph import BLOCK, NO_LABEL

VARIANCE_SHAPE = 1.0
VARIANCE_SCALE = 0.01


class GaussianState(NamedTuple):
    values: np.ndarray
    """(features, nodes) float32; 0 where missing."""
    present: np.ndarray
    """(features, nodes) float32; 1 or 0."""
    sum_of_squares: np.ndarray
    """(features,)"""
    rounding: np.ndarray
    """(features,) a variance that is added to each squared error."""
    parameters: np.ndarray
    """(regimes, 2 * features): the means, then the variances, which every row repeats."""
    counted: np.ndarray
    """(nodes,) the labels that `sums` and `counts` reflect."""
    sums: np.ndarray
    """(regimes, features)"""
    counts: np.ndarray


def fill(state: GaussianState, out: np.ndarray) -> None:
    values, present, parameters = state.values, state.present, state.parameters
    n_features, n_nodes = values.shape
    constants = np.empty(n_features, np.float32)
    for feature in range(n_features):
        variance = parameters[0, n_features + feature]
        constants[feature] = (
            -(math.log(2 * math.pi * variance) + state.rounding[feature] / variance) / 2
        )
    for start in range(0, n_nodes, 4 * BLOCK):
        first, last = np.uint64(start), np.uint64(min(start + 4 * BLOCK, n_nodes))
        for regime in range(len(parameters)):
            for node in range(first, last):
                out[regime, node] = 0
            for feature in range(n_features):
                mean, constant = f32(parameters[regime, feature]), constants[feature]
                precision = f32(0.5 / parameters[0, n_features + feature])
                for node in range(first, last):
                    error = values[feature, node] - mean
                    density = constant - precision * error * error
                    out[regime, node] += present[feature, node] * density


def update(state: GaussianState, labels: np.ndarray, phase: int, generator: np.ndarray) -> None:
    """Conjugate draws. They forget the past within a step, so the phase does not matter."""
    values, present, parameters = state.values, state.present, state.parameters
    counted, sums, counts = state.counted, state.sums, state.counts
    n_features = len(values)
    for node in range(len(counted)):
        old, new = counted[node], labels[node]
        if old != new:
            counted[node] = new
            for feature in range(n_features):
                sums[new, feature] += values[feature, node]
                counts[new, feature] += present[feature, node]
                if old != NO_LABEL:
                    sums[old, feature] -= values[feature, node]
                    counts[old, feature] -= present[feature, node]
    for feature in range(n_features):
        variance = parameters[0, n_features + feature]
        residual, observed = state.sum_of_squares[feature], 0.0
        for regime in range(len(parameters)):
            count, total = counts[regime, feature], sums[regime, feature]
            precision = 1 + count / variance
            mean = total / variance / precision + normal(generator) / math.sqrt(precision)
            parameters[regime, feature] = mean
            residual += mean * (mean * count - 2 * total)
            observed += count
        scale = VARIANCE_SCALE + (max(residual, 0.0) + observed * state.rounding[feature]) / 2
        variance = scale / gamma(generator, VARIANCE_SHAPE + observed / 2)
        for regime in range(len(parameters)):
            parameters[regime, n_features + feature] = variance
