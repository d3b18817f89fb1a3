"""A grid as line segments: edges, a slash on sparse squares and a cross on discarded ones."""

from __future__ import annotations

import numpy as np

from napari_pcm.features.grid import Grid
from napari_pcm.gui.coordinates import swapped
from napari_pcm.gui.state.grid_advice import Square

MAX_MARKS = 20_000
COLOURS = np.array([(0.62, 0.66, 0.7, 0.8), (1, 0.69, 0, 1), (1, 0.25, 0.35, 1)], np.float32)
"""RGBA by `Square`. The grey shows on black and on white."""
RISING, FALLING = ((0, 1), (1, 0)), ((0, 0), (1, 1))


def grid_vectors(grid: Grid, image: int, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """napari vectors, (n, 2, 2), and their colours. Squares of bare glass get no lines."""
    regions = grid.regions_of(image)
    on_tissue = grid.raster(image, np.ones(len(grid), bool), False)
    corners = np.column_stack([grid.col[regions], grid.row[regions]])
    sparse = corners[states[regions] == Square.SPARSE]
    discarded = corners[states[regions] == Square.DISCARDED]
    if len(sparse) + 2 * len(discarded) > MAX_MARKS:
        sparse = discarded = corners[:0]
    edges = np.concatenate([_edges(on_tissue), _edges(on_tissue.T)[..., ::-1]])
    crosses = discarded[:, None, None] + np.array([RISING, FALLING])
    parts = {
        Square.KEPT: _placed(grid, image, edges),
        Square.SPARSE: _shortened(_placed(grid, image, sparse[:, None] + np.array(RISING))),
        Square.DISCARDED: _shortened(_placed(grid, image, crosses.reshape(-1, 2, 2))),
    }
    colours = np.repeat(COLOURS, [len(part) for part in parts.values()], axis=0)
    return np.concatenate(list(parts.values())), colours


def square_vectors(grid: Grid, region: int) -> np.ndarray:
    ring = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) + np.array(
        [grid.col[region], grid.row[region]]
    )
    return _placed(grid, int(grid.image[region]), np.stack([ring, np.roll(ring, 1, 0)], axis=1))


def _placed(grid: Grid, image: int, ends: np.ndarray) -> np.ndarray:
    """Segments between (column, row) corners as napari vectors, cut off at the window's bounds.

    Uncut, each shift would change the viewer's extent, and napari would redraw every cell.
    """
    bounds = grid.windows[image].bounds
    ends = np.clip(grid.origins[image] + ends * grid.size, bounds[:2], bounds[2:])
    return swapped(np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1))


def _shortened(vectors: np.ndarray) -> np.ndarray:
    """The middle half of each."""
    return np.stack([vectors[:, 0] + vectors[:, 1] / 4, vectors[:, 1] / 2], axis=1)


def _edges(on_tissue: np.ndarray) -> np.ndarray:
    """Unbroken runs of the edges along x: both ends, in squares."""
    padded = np.pad(on_tissue, 1)
    change = np.diff((padded[:-1] | padded[1:]).astype(np.int8), axis=1)
    (y, start), (_, stop) = np.nonzero(change > 0), np.nonzero(change < 0)
    return np.column_stack([start, y, stop, y]).reshape(-1, 2, 2)
