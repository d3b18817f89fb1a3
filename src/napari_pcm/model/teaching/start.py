"""The map that teaching starts from, and what it says about each cell's place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_pcm.model.teaching.context import Context

FARTHEST = 60
NEAR = 10
"""In cell spacings. Distances to a border are about linear up to this, and logarithmic beyond."""


@dataclass(frozen=True, eq=False)
class Start:
    """Arrays are in the order of the context's nodes."""

    context: Context
    probabilities: np.ndarray
    """(nodes, regimes)"""
    labels: np.ndarray
    """(nodes,) from 0."""
    depth: np.ndarray
    """(nodes,) the share of nearby cells with the same label: 1 deep inside a regime."""
    distances: np.ndarray
    """(nodes, regimes) to each regime's border, as arcsinh(distance / NEAR); negative inside it."""

    @classmethod
    def of(cls, context: Context, cell_probabilities: np.ndarray) -> Start:
        graph, probabilities = context.graph, cell_probabilities[context.graph.cells]
        labels, n_regimes = probabilities.argmax(axis=1), probabilities.shape[1]
        around = graph.diffused(np.eye(n_regimes, dtype=np.float32)[labels], 2)
        patches = around.argmax(axis=1).astype(np.uint8)
        depth = graph.diffused(around, 2)[np.arange(len(labels)), labels]
        on_border = (patches[graph.neighbours[:, :4]] != patches[:, None]).any(axis=1)
        # A third axis keeps the images apart.
        places = np.column_stack([context.places, 2.0 * FARTHEST * context.images])
        distances = np.empty_like(probabilities)
        for regime in range(n_regimes):
            border = KDTree(places[on_border & (patches == regime)])
            found = border.query(places, eps=0.2, distance_upper_bound=FARTHEST)[0]
            signed = np.where(patches == regime, -1, 1) * np.minimum(found + 0.5, FARTHEST)
            distances[:, regime] = np.arcsinh(signed / NEAR)
        return cls(context, probabilities, labels, depth, distances)

    def scaling(self, weights: tuple[float, float]) -> np.ndarray:
        """(2, columns): the centres and factors that give probabilities and distances these SDs."""
        parts = []
        for values, weight in zip((self.probabilities, self.distances), weights, strict=True):
            sample = values[:: len(values) // 20_000 + 1].astype(float)
            factor = weight / np.sqrt(sample.var(axis=0).sum() + 1e-3)
            parts.append([sample.mean(axis=0), np.full(values.shape[1], factor)])
        return np.hstack(parts).astype(np.float32)

    def described(self, nodes: np.ndarray, weights: np.ndarray, scaling: np.ndarray) -> np.ndarray:
        """(nodes, columns): the surroundings, then this map's probabilities and distances."""
        on_map = np.hstack([self.probabilities[nodes], self.distances[nodes]])
        return np.hstack(
            [self.context.described(nodes, weights), (on_map - scaling[0]) * scaling[1]]
        )
