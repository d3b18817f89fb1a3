"""Gibbs updates of the labels. Log-likelihoods are (regimes, nodes) float32."""

from __future__ import annotations

import math

import numpy as np

from napari_pcm.base.compiled import helper, kernel
from napari_pcm.model.numerics import GOLDEN, f32, fast_exp, scramble
from napari_pcm.model.prior.graph import BLOCK, Graph


@helper
def _weigh_block(
    graph: Graph,
    block: int,
    labels: np.ndarray,
    log_likelihood: np.ndarray,
    theta: np.ndarray,
    weights: np.ndarray,
    top: np.ndarray,
    total: np.ndarray,
    near: np.ndarray,
) -> None:
    """Full conditionals of one block as `weights`, scaled by exp(-top), with their `total`.

    Every inner loop runs along the block, so that it vectorises whatever the number of regimes.
    """
    start, stop, group = graph.blocks[block, 0], graph.blocks[block, 1], graph.blocks[block, 2]
    n, first = stop - start, np.uint64(start)
    neighbours = graph.neighbours
    for side in range(4):
        for i in range(n):
            near[side, i] = labels[neighbours[side, first + np.uint64(i)]]
    for i in range(n):
        top[i] = -np.inf
        total[i] = 0
    bonus, zero = f32(theta[0]), f32(0)
    for regime in range(len(log_likelihood)):
        offset, label = f32(theta[1 + group * len(weights) + regime]), np.uint8(regime)
        for i in range(n):
            score = log_likelihood[regime, first + np.uint64(i)] + offset
            score += bonus if near[0, i] == label else zero
            score += bonus if near[1, i] == label else zero
            score += bonus if near[2, i] == label else zero
            score += bonus if near[3, i] == label else zero
            weights[regime, i] = score
            top[i] = score if score > top[i] else top[i]
    for regime in range(len(log_likelihood)):
        for i in range(n):
            weight = fast_exp(weights[regime, i] - top[i])
            weights[regime, i] = weight
            total[i] += weight


@helper
def _workspace(n_regimes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    weights = np.empty((n_regimes, BLOCK), np.float32)
    top, total = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    return weights, top, total, np.empty((4, BLOCK), np.uint8)


@helper
def sweep(
    graph: Graph,
    labels: np.ndarray,
    log_likelihood: np.ndarray,
    theta: np.ndarray,
    generator: np.ndarray,
) -> None:
    """Redraw every label once, from one random number each."""
    weights, top, total, near = _workspace(len(log_likelihood))
    for block in range(len(graph.blocks)):
        _weigh_block(graph, block, labels, log_likelihood, theta, weights, top, total, near)
        start, stop = graph.blocks[block, 0], graph.blocks[block, 1]
        n, first = stop - start, np.uint64(start)
        counter = generator[0]
        generator[0] += GOLDEN * np.uint64(n)
        for i in range(n):
            bits = np.int32(scramble(counter + GOLDEN * np.uint64(i + 1)) >> np.uint64(41))
            total[i] *= (f32(bits) + f32(0.5)) * f32(2.0**-23)
            top[i] = 0
        for regime in range(len(log_likelihood) - 1):
            for i in range(n):
                total[i] -= weights[regime, i]
                top[i] += f32(1) if total[i] > 0 else f32(0)
        for i in range(n):
            labels[first + np.uint64(i)] = np.int32(top[i])


@kernel
def conditionals(
    graph: Graph,
    labels: np.ndarray,
    log_likelihood: np.ndarray,
    theta: np.ndarray,
    probabilities: np.ndarray,
    log_predictive: np.ndarray,
) -> None:
    """Given its neighbours' labels: each node's label probabilities and its data's log density."""
    n_regimes = len(log_likelihood)
    weights, top, total, near = _workspace(n_regimes)
    prior = np.empty(BLOCK, np.float32)
    boost, one = f32(math.exp(theta[0])), f32(1)
    for block in range(len(graph.blocks)):
        _weigh_block(graph, block, labels, log_likelihood, theta, weights, top, total, near)
        start, stop = graph.blocks[block, 0], graph.blocks[block, 1]
        n, first = stop - start, np.uint64(start)
        for i in range(n):
            prior[i] = 0
        for regime in range(n_regimes):
            base = f32(math.exp(theta[1 + graph.blocks[block, 2] * n_regimes + regime]))
            label = np.uint8(regime)
            for i in range(n):
                probabilities[regime, first + np.uint64(i)] = weights[regime, i] / total[i]
                weight = base * (boost if near[0, i] == label else one)
                weight *= boost if near[1, i] == label else one
                weight *= boost if near[2, i] == label else one
                weight *= boost if near[3, i] == label else one
                prior[i] += weight
        for i in range(n):
            log_predictive[first + np.uint64(i)] = top[i] + math.log(total[i] / prior[i])
