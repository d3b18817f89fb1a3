"""First guesses at labels, for the search to fit and score."""

from __future__ import annotations

import numpy as np
from scipy.cluster.vq import vq

from napari_pcm.model.prior.graph import Graph, smoothed

LLOYD_STEPS = 10


def first_labels(
    graph: Graph,
    embedding: np.ndarray,
    n_regimes: int,
    variant: int,
    most: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(nodes,) k-means labels, fitted to at most `most` nodes.

    `variant` chooses how much the embedding is smoothed over neighbours, and whether it is scaled.
    """
    points = smoothed(graph, embedding, (0, 1, 3)[variant % 3])
    if variant % 2:
        points = points / np.maximum(points.std(axis=0), 1e-6)
    return _kmeans(points, n_regimes, rng, -(-len(points) // most))


def split_in_two(
    graph: Graph, embedding: np.ndarray, members: np.ndarray, variant: int, rng: np.random.Generator
) -> np.ndarray:
    """The nodes that two-means takes from the `members` (a mask), to form a new regime."""
    nodes = np.flatnonzero(members)
    if len(nodes) < 4:
        return nodes[:0]
    residuals = np.zeros_like(embedding)
    residuals[nodes] = embedding[nodes] - embedding[nodes].mean(axis=0)
    if variant % 2 == 0:
        residuals /= np.maximum(residuals[nodes].std(axis=0), 1e-6)
    # Smoothing shrinks noise and keeps what differs from place to place, which is what to split on.
    points = smoothed(graph, residuals, (3, 1, 0)[variant % 3])[nodes]
    return nodes[_kmeans(points, 2, rng) == 1]


def _kmeans(
    everything: np.ndarray, k: int, rng: np.random.Generator, stride: int = 1
) -> np.ndarray:
    """A few Lloyd steps from k-means++ seeds, on every `stride`-th point.

    scikit-learn's sums depend on its thread count, and a start must not depend on the worker.
    """
    points = np.ascontiguousarray(everything[::stride])
    centres = np.empty((k, points.shape[1]), points.dtype)
    nearest = np.full(len(points), np.inf)
    chosen = int(rng.integers(len(points)))
    for index in range(k):
        centres[index] = points[chosen]
        nearest = np.minimum(nearest, ((points - centres[index]) ** 2).sum(axis=1) + 1e-12)
        chosen = rng.choice(len(points), p=nearest / nearest.sum())
    for _ in range(LLOYD_STEPS):
        labels, _ = vq(points, centres, check_finite=False)
        sizes = np.bincount(labels, minlength=k)
        sums = np.column_stack([np.bincount(labels, column, k) for column in points.T])
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return labels if stride == 1 else vq(everything, centres, check_finite=False)[0]
