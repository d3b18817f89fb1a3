"""Smooth outlines of a map's regimes, which share their borders exactly.

The corners of the pixels along all borders form one net, which is relaxed (Gibson's surface nets).
No corner moves as far as a pixel's centre, so borders cannot cross and no pixel changes regime.
"""

from __future__ import annotations

import numpy as np
import shapely
from matplotlib.path import Path
from shapely.geometry.polygon import orient

from napari_pcm.reading.pictures.masks import pixel_outline
from napari_pcm.result.maps import RegimeMap

SLACK = 0.48
"""Pixels that a corner may move along each axis."""
STEPS = (0.6, -0.55) * 6 + (0.5,) * 4
"""Smoothing weights. The negative steps (Taubin smoothing) keep small islands from shrinking."""
FEWEST_PIXELS = 96
"""A coarse map is upsampled to about this many pixels a side, so that its squares stay square."""


def smooth_areas(painted: RegimeMap) -> dict[int, shapely.Geometry]:
    """Each regime that the map has, by its number, in the cohort's units."""
    split = -(-FEWEST_PIXELS // max(painted.regimes.shape))
    regimes = painted.regimes.repeat(split, axis=0).repeat(split, axis=1)
    corners, places = _relaxed(regimes)
    places = places * np.divide(painted.pixel, split) + painted.origin

    def moved(xy: np.ndarray) -> np.ndarray:
        column, row = np.rint(xy).astype(np.int64).T
        return places[np.searchsorted(corners, row * (regimes.shape[1] + 1) + column)]

    return {
        regime: shapely.transform(shapely.segmentize(pixel_outline(regimes == regime), 1), moved)
        for regime in np.unique(regimes[regimes > 0]).tolist()
    }


def as_path(area: shapely.Geometry) -> Path:
    """Holes wind against their shells, which is what leaves them open."""
    rings = shapely.get_rings([orient(part) for part in shapely.get_parts(area)])
    vertices, owners = shapely.get_coordinates(rings, return_index=True)
    codes = np.full(len(vertices), Path.LINETO)
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    codes[starts], codes[starts - 1] = Path.MOVETO, Path.CLOSEPOLY
    return Path(vertices, codes)


def _relaxed(regimes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat index of each corner on a border, ascending, and its new x and y in pixels."""
    padded, (height, width) = np.pad(regimes, 1), regimes.shape
    ends = []
    for differs, step in (
        (padded[:-1, 1:-1] != padded[1:, 1:-1], 1),
        (padded[1:-1, :-1] != padded[1:-1, 1:], width + 1),
    ):
        row, column = np.nonzero(differs)
        ends.append((row * (width + 1) + column)[:, None] + (0, step))
    corners, edges = np.unique(np.concatenate(ends).ravel(), return_inverse=True)
    corner, neighbour = edges, edges.reshape(-1, 2)[:, ::-1].ravel()
    start = np.column_stack(np.divmod(corners, width + 1)[::-1]).astype(float)
    degree = np.bincount(corner)[:, None]
    on_the_frame = ((start == 0) | (start == (width, height))).any(axis=1, keepdims=True)
    slack, places = np.where(on_the_frame, 0, SLACK), start
    for step in STEPS:
        around = (
            np.column_stack([np.bincount(corner, along[neighbour]) for along in places.T]) / degree
        )
        places = np.clip(places + step * (around - places), start - slack, start + slack)
    return corners, places
