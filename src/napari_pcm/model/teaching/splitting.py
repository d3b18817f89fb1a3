"""Dividing one regime in two by its cells' surroundings."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from napari_pcm.model.teaching.context import BROAD, Context

SAMPLED = 20_000
STEPS = 30
SHARPNESS = 0.7


def learn_split(context: Context, members: np.ndarray) -> dict[str, np.ndarray]:
    """Two-means on the `members` (nodes), started from a cut across their first principal axis.

    Returns a logistic boundary for `leaving`. The larger part stays in the old regime.
    """
    points = context.described(members[:: -(-len(members) // SAMPLED)], BROAD).astype(float)
    centred = points - points.mean(axis=0)
    leaves = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
    direction, middle = np.zeros(points.shape[1]), 0.0
    for _ in range(STEPS):
        if leaves.all() or not leaves.any():
            break
        first, second = points[~leaves].mean(axis=0), points[leaves].mean(axis=0)
        direction, middle = second - first, (second - first) @ (first + second) / 2
        leaves = points @ direction > middle
    along = points @ direction - middle
    spread = np.abs(along).var() + 1e-9
    factor = SHARPNESS * np.abs(along).mean() / spread * (-1 if leaves.mean() > 0.5 else 1)
    return {"direction": direction * factor, "middle": np.array([middle * factor])}


def leaving(context: Context, learnt: dict[str, np.ndarray], nodes: np.ndarray) -> np.ndarray:
    """(nodes,) the probability of the new part, given the old regime."""
    return expit(context.described(nodes, BROAD) @ learnt["direction"] - learnt["middle"])
