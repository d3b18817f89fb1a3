"""Metropolis updates of psi and the offsets, under each way to handle the normalising constant."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from napari_pcm.base.compiled import helper
from napari_pcm.base.settings import MAX_PSI
from napari_pcm.model.numerics import accepts, normal, uniform
from napari_pcm.model.prior.graph import Graph
from napari_pcm.model.prior.potts import count_statistics, swendsen_wang

MAX_OFFSET = 5.0
PSEUDOLIKELIHOOD, QUADRATIC, EXCHANGE = range(3)
PSI_SWEEPS = 16
OFFSET_SWEEPS = 8
"""For the exchange algorithm. Cluster flips renew the regimes' sizes sooner than their borders."""
TARGET_ACCEPTANCE = 0.35


class Prior(NamedTuple):
    method: int
    psi_is_fixed: bool
    anchor: np.ndarray
    """For QUADRATIC: a theta, and the mean and covariance of the statistics there."""
    mean: np.ndarray
    covariance: np.ndarray
    most_psi: float = MAX_PSI

    @classmethod
    def plain(cls, method: int, psi_is_fixed: bool, most_psi: float = MAX_PSI) -> Prior:
        return cls(method, psi_is_fixed, np.empty(0), np.empty(0), np.empty((0, 0)), most_psi)


@helper
def _neighbourhoods(
    graph: Graph, labels: np.ndarray, n_regimes: int, patterns: np.ndarray, starts: np.ndarray
) -> None:
    """Each group's distinct sets of neighbours' labels: rows of four sorted labels and a count."""
    neighbours, none = graph.neighbours, np.int64(n_regimes)
    # Sorted quadruples are numbered densely by the combinatorial number system.
    rank = np.empty((3, none + 2), np.int64)
    for v in range(none + 2):
        rank[0, v] = v * (v + 1) // 2
        rank[1, v] = rank[0, v] * (v + 2) // 3
        rank[2, v] = rank[1, v] * (v + 3) // 4
    row_of = np.empty(rank[2, none + 1], np.int64)
    for key in range(len(row_of)):
        row_of[key] = -1
    count = 0
    for group in range(len(starts) - 1):
        starts[group] = count
        for node in range(graph.group_starts[group], graph.group_starts[group + 1]):
            a = min(np.int64(labels[neighbours[0, node]]), none)
            b = min(np.int64(labels[neighbours[1, node]]), none)
            c = min(np.int64(labels[neighbours[2, node]]), none)
            d = min(np.int64(labels[neighbours[3, node]]), none)
            a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
            a, c, b, d = min(a, c), max(a, c), min(b, d), max(b, d)
            b, c = min(b, c), max(b, c)
            key = a + rank[0, b] + rank[1, c] + rank[2, d]
            if row_of[key] < starts[group]:
                row_of[key] = count
                patterns[count, 0], patterns[count, 1] = a, b
                patterns[count, 2], patterns[count, 3], patterns[count, 4] = c, d, 0
                count += 1
            patterns[row_of[key], 4] += 1
    starts[len(starts) - 1] = count


@helper
def _pseudo_normaliser(
    theta: np.ndarray, group: int, patterns: np.ndarray, starts: np.ndarray
) -> float:
    """The sum over one group's nodes of the log normalisers of their full conditionals."""
    n_regimes = (len(theta) - 1) // (len(starts) - 1)
    weight = np.empty(n_regimes + 1)
    base, boost, total = 0.0, math.exp(theta[0]), 0.0
    for regime in range(n_regimes):
        weight[regime] = math.exp(theta[1 + group * n_regimes + regime])
        base += weight[regime]
    weight[n_regimes] = 0
    for row in range(starts[group], starts[group + 1]):
        gain, extra = boost - 1, weight[patterns[row, 0]] * (boost - 1)
        for side in range(1, 4):
            gain = gain * boost if patterns[row, side] == patterns[row, side - 1] else boost - 1
            extra += weight[patterns[row, side]] * gain
        total += patterns[row, 4] * math.log(base + extra)
    return total


@helper
def _propose(theta: np.ndarray, index: int, step: float, n_regimes: int, out: np.ndarray) -> bool:
    """Move one element; a group's first offset moves by shifting its others. True if in bounds."""
    for other in range(len(theta)):
        out[other] = theta[other]
    if index == 0:
        out[0] += step
        return out[0] >= 0
    is_first = (index - 1) % n_regimes == 0
    inside = True
    for moved in range(index + is_first, index + (n_regimes if is_first else 1)):
        out[moved] += step
        inside &= abs(out[moved]) <= MAX_OFFSET
    return inside


@helper
def update_theta(
    graph: Graph,
    labels: np.ndarray,
    prior: Prior,
    theta: np.ndarray,
    steps: np.ndarray,
    adaptation: float,
    generator: np.ndarray,
) -> None:
    """One move of each element. `steps` are tuned at the rate `adaptation` (0 after burn-in)."""
    size, n_groups = len(theta), len(graph.group_starts) - 1
    n_regimes = (size - 1) // n_groups
    observed, expected, proposal = np.empty(size), np.empty(size), np.empty(size)
    count_statistics(graph, labels, observed)
    patterns, starts = np.empty((len(labels), 5), np.uint32), np.empty(n_groups + 1, np.int64)
    current, proposed = np.empty(n_groups), np.empty(n_groups)
    auxiliary = np.empty(len(labels), np.uint8)
    if prior.method == PSEUDOLIKELIHOOD:
        _neighbourhoods(graph, labels, n_regimes, patterns, starts)
        for group in range(n_groups):
            current[group] = _pseudo_normaliser(theta, group, patterns, starts)
    for index in range(np.int64(prior.psi_is_fixed), size):
        if n_regimes == 2 and index % 2:
            continue  # the same move as the next
        # With more regimes the labels mix more slowly, and fewer costly moves keep up with them.
        if prior.method == EXCHANGE and uniform(generator) > 2 / n_regimes:
            continue
        accepted = _propose(theta, index, steps[index] * normal(generator), n_regimes, proposal)
        accepted &= proposal[0] <= prior.most_psi
        if accepted:
            first = max(index - 1, 0) // n_regimes
            last = first + 1 if index else n_groups
            log_ratio = 0.0
            if prior.method == PSEUDOLIKELIHOOD:
                for group in range(first, last):
                    proposed[group] = _pseudo_normaliser(proposal, group, patterns, starts)
                    log_ratio += current[group] - proposed[group]
                for i in range(size):
                    expected[i] = 0
                expected[0] = -observed[0]  # each edge is seen from both ends
            elif prior.method == QUADRATIC:
                for i in range(size):
                    expected[i] = prior.mean[i]
                    if proposal[i] != theta[i]:
                        for j in range(size):
                            midway = (proposal[j] + theta[j]) / 2 - prior.anchor[j]
                            expected[i] += prior.covariance[i, j] * midway
            else:
                for node in range(len(labels)):
                    auxiliary[node] = labels[node]
                for group in range(first, last):
                    sweeps = OFFSET_SWEEPS if index else PSI_SWEEPS
                    swendsen_wang(graph, group, auxiliary, proposal, sweeps, generator)
                count_statistics(graph, auxiliary, expected)
            for i in range(size):
                log_ratio += (proposal[i] - theta[i]) * (observed[i] - expected[i])
            accepted = accepts(generator, log_ratio)
            if accepted:
                for i in range(size):
                    theta[i] = proposal[i]
                for group in range(first, last):
                    current[group] = proposed[group]
        steps[index] *= math.exp(adaptation * (accepted - TARGET_ACCEPTANCE))
