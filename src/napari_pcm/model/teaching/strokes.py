"""Which examples were painted together."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from napari_pcm.model.cells.graph import CellGraph


def strokes_of(graph: CellGraph, examples: np.ndarray) -> np.ndarray:
    """(painted nodes,) each one's stroke: a connected set of neighbours painted as one regime.

    `examples` (nodes,) are regimes, with -1 for unpainted.
    """
    painted = np.flatnonzero(examples >= 0)
    near = graph.neighbours[painted]
    rows, sides = np.nonzero(examples[near] == examples[painted, None])
    links = np.ones(len(rows), bool), (rows, np.searchsorted(painted, near[rows, sides]))
    return connected_components(sparse.coo_array(links, shape=(len(painted),) * 2), False)[1]
