"""The regions of the whole cohort as one graph, ordered for checkerboard sweeps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

BLOCK = 256
"""Regions updated together: enough to fill SIMD lanes, few enough to stay in the nearest cache."""
NO_LABEL = 255


class Graph(NamedTuple):
    """Nodes are sorted by group, then by checkerboard colour."""

    neighbours: np.ndarray
    """(4, nodes) uint32. A missing neighbour points one past the last node."""
    blocks: np.ndarray
    """(blocks, 3) start, stop and group of runs of nodes that do not touch each other."""
    group_starts: np.ndarray
    """(groups + 1,)"""
    edges: np.ndarray
    """(edges, 2) uint32, sorted by group."""
    edge_starts: np.ndarray
    """(groups + 1,)"""


def build_graph(
    neighbours: np.ndarray, colour: np.ndarray, group: np.ndarray, regions: np.ndarray
) -> tuple[Graph, np.ndarray]:
    """The graph among `regions`, and which region each of its nodes is.

    `neighbours` (all regions, 4) has -1 for none; `colour` is 0 or 1 and differs across each edge.
    """
    n_groups = int(group.max()) + 1
    runs = 2 * group + colour
    order = regions[np.argsort(runs[regions], kind="stable")]
    n = len(order)
    node_of = np.full(len(neighbours) + 1, n, np.uint32)
    node_of[order] = np.arange(n)
    adjacent = node_of[neighbours[order]]
    run_starts = np.searchsorted(runs[order], np.arange(2 * n_groups + 1))
    blocks = [
        (start, min(start + BLOCK, run_starts[run + 1]), run // 2)
        for run in range(2 * n_groups)
        for start in range(run_starts[run], run_starts[run + 1], BLOCK)
    ]
    node, side = np.nonzero((adjacent < n) & (adjacent > np.arange(n)[:, None]))
    group_starts = run_starts[::2].astype(np.int64)
    graph = Graph(
        neighbours=np.ascontiguousarray(adjacent.T),
        blocks=np.array(blocks, np.int64),
        group_starts=group_starts,
        edges=np.column_stack([node, adjacent[node, side]]).astype(np.uint32),
        edge_starts=np.searchsorted(node, group_starts).astype(np.int64),
    )
    return graph, order


def padded(labels: np.ndarray) -> np.ndarray:
    """Labels as the kernels take them: uint8, with one more that stands for "no neighbour"."""
    return np.append(labels, NO_LABEL).astype(np.uint8)


def smoothed(graph: Graph, values: np.ndarray, passes: int) -> np.ndarray:
    """Average (nodes, columns) values with their neighbours, several times over."""
    sizes = 1 + (graph.neighbours < len(values)).sum(axis=0, dtype=values.dtype)[:, None]
    for _ in range(passes):
        extended = np.vstack([values, np.zeros_like(values[:1])])
        values = sum((extended[side] for side in graph.neighbours), values) / sizes
    return values
