"""Which examples were painted together."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from napari_pcm.model.cells.graph import CellGraph


def strokes_of(graph: CellGraph, examples: np.ndarray) -> np.ndarray:
    """A number for each node whose example is not -1. Touching cells of one regime share it."""
    painted = np.flatnonzero(examples >= 0)
    near = graph.neighbours[painted]
    rows, sides = np.nonzero(examples[near] == examples[painted, None])
    links = np.ones(len(rows), bool), (rows, np.searchsorted(painted, near[rows, sides]))
    return connected_components(sparse.coo_array(links, shape=(len(painted),) * 2), False)[1]
