"""The Potts prior: its sufficient statistics, and Swendsen-Wang draws from it.

theta is (psi, offsets of group 0, offsets of group 1, ...), and statistics are laid out alike:
(matching edges, nodes of each regime in group 0, ...). Each group's first offset stays 0.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from napari_pcm.base.compiled import helper, kernel
from napari_pcm.model.numerics import GOLDEN, scramble, uniform
from napari_pcm.model.prior.graph import Graph

SMALL_CLUSTER = 6


@helper
def count_statistics(graph: Graph, labels: np.ndarray, out: np.ndarray) -> None:
    n_groups = len(graph.group_starts) - 1
    n_regimes = (len(out) - 1) // n_groups
    edges, matches = graph.edges, 0
    for edge in range(len(edges)):
        matches += labels[edges[edge, 0]] == labels[edges[edge, 1]]
    out[0] = matches
    for group in range(n_groups):
        first, last = np.uint64(graph.group_starts[group]), np.uint64(graph.group_starts[group + 1])
        # One pass a regime vectorises; a single pass would wait on its own increments.
        for regime in range(n_regimes):
            count, label = 0, np.uint8(regime)
            for node in range(first, last):
                count += labels[node] == label
            out[1 + group * n_regimes + regime] = count


@helper
def _cluster_weights(offsets: np.ndarray, size: Any, cumulative: np.ndarray, row: Any) -> None:
    top = offsets[0]
    for regime in range(len(offsets)):
        top = max(top, offsets[regime])
    total = 0.0
    for regime in range(len(offsets)):
        total += math.exp(size * (offsets[regime] - top))
        cumulative[row, regime] = total


@helper
def swendsen_wang(
    graph: Graph,
    group: int,
    labels: np.ndarray,
    theta: np.ndarray,
    sweeps: int,
    generator: np.ndarray,
) -> None:
    """Advance one group's labels under the prior alone."""
    n_regimes = (len(theta) - 1) // (len(graph.group_starts) - 1)
    offsets = theta[1 + group * n_regimes : 1 + (group + 1) * n_regimes]
    first, last = np.uint64(graph.group_starts[group]), np.uint64(graph.group_starts[group + 1])
    edges = graph.edges[graph.edge_starts[group] : graph.edge_starts[group + 1]]
    bond_below = np.uint64((1 - math.exp(-theta[0])) * 2.0**63)
    parent, size = np.empty(len(labels), np.uint32), np.empty(len(labels), np.uint32)
    bonds = np.empty(len(edges) + 1, np.uint32)
    cumulative = np.empty((SMALL_CLUSTER + 1, n_regimes))
    for small in range(1, SMALL_CLUSTER + 1):
        _cluster_weights(offsets, small, cumulative, small)
    for _ in range(sweeps):
        counter, n_bonds = generator[0], np.uint64(0)
        for edge in range(len(edges)):
            counter += GOLDEN
            lucky = (scramble(counter) >> np.uint64(1)) < bond_below
            bonds[n_bonds] = edge
            n_bonds += np.uint64(lucky & (labels[edges[edge, 0]] == labels[edges[edge, 1]]))
        generator[0] = counter
        for node in range(first, last):
            parent[node] = node
            size[node] = 0
        for bond in range(n_bonds):
            a, b = parent[edges[bonds[bond], 0]], parent[edges[bonds[bond], 1]]
            while parent[a] != a:
                parent[a] = parent[parent[a]]
                a = parent[a]
            while parent[b] != b:
                parent[b] = parent[parent[b]]
                b = parent[b]
            parent[max(a, b)] = min(a, b)
        # A parent always precedes its child, so one pass in order finds every root.
        for node in range(first, last):
            parent[node] = parent[parent[node]]
            size[parent[node]] += 1
        for node in range(first, last):
            if size[node] == 0:
                labels[node] = labels[parent[node]]
                continue
            row = np.int64(size[node])
            if row > SMALL_CLUSTER:
                row = np.int64(0)
                _cluster_weights(offsets, np.int64(size[node]), cumulative, row)
            target, label = uniform(generator) * cumulative[row, n_regimes - 1], 0
            for regime in range(n_regimes - 1):
                label += cumulative[row, regime] < target
            labels[node] = label


@kernel
def trace_statistics(
    graph: Graph,
    labels: np.ndarray,
    theta: np.ndarray,
    sweeps: int,
    generator: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill each row of `out` with the statistics after `sweeps` more sweeps under the prior."""
    for row in range(len(out)):
        for group in range(len(graph.group_starts) - 1):
            swendsen_wang(graph, group, labels, theta, sweeps, generator)
        count_statistics(graph, labels, out[row])
