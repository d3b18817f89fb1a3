"""Gaps between a regime's clusters, which the map gives to glass or to the regime beside it.

Outlines and borders are drawn for cells that are evenly scattered. Clusters leave wider gaps, and
without those the regime would look less clustered than it is.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.features.ground import Ground
from napari_pcm.features.window import GAP_RADIUS

CLUMPED = 3.0
"""Counts that vary this many times more than Poisson ones. Packed tissue stays well under it, and
so keeps its lumens."""
USUAL_CELLS = 20
FEWEST_PAIRS = 10
WIDEST = 10.0
"""In cell spacings."""
FRINGE = 0.25
"""How far a regime may reach into its neighbours, as a share of its discs' radius."""


def gap_radii(grid: Grid, labels: np.ndarray, n_regimes: int) -> np.ndarray:
    """(regimes,) the radius of the empty discs that clusters may leave; 0 without clusters.

    `labels` are the squares' regimes, from 0. Squares are compared with their neighbours, so that
    trends and differences between images do not count.
    """
    beside = grid.neighbours()
    first, second = np.nonzero(beside >= 0)[0], beside[beside >= 0]
    kept = (first < second) & (labels[first] == labels[second])
    kept &= grid.whole[first] & grid.whole[second]
    first, second = first[kept], second[kept]
    one, other = (grid.n_cells[each] / grid.cover[each] for each in (first, second))
    pairs, squares, cells = (
        np.bincount(labels[first], weights, n_regimes)
        for weights in (None, (one - other) ** 2, one + other)
    )
    # In large squares any unevenness outgrows Poisson noise, so the excess is scaled back.
    clumping = 1 + (squares / cells.clip(1) - 1) * min(USUAL_CELLS / grid.mean_cells, 1)
    radii = np.minimum(GAP_RADIUS * np.sqrt(clumping.clip(0)), WIDEST) * grid.spacing
    return np.where((clumping >= CLUMPED) & (pairs >= FEWEST_PAIRS), radii, 0)


def with_gaps(
    ground: Ground, cohort: Cohort, xy: np.ndarray, radii: np.ndarray, monitor: Monitor
) -> Ground:
    """Give each clustered regime its gaps. No placed cell of `xy` passes to another regime."""
    if not radii.any():
        return ground
    grid, regimes = ground.grid, ground.regimes.copy()
    window, excluded = grid.windows[ground.image], cohort.images[ground.image].excluded
    occupied = np.zeros(regimes.shape, bool)
    occupied[ground.pixels_of(xy)] = True
    unclustered = np.r_[False, radii == 0][regimes]

    def distance_to(mask: np.ndarray) -> np.ndarray:
        monitor.check()
        if not mask.any():
            return np.full(mask.shape, np.inf)
        return distance_transform_edt(~mask, ground.pixel[::-1])

    to_others = distance_to(occupied & unclustered)
    for index in np.flatnonzero(radii * ground.areas):
        mapped, radius = ground.regimes == index + 1, radii[index]
        pad = int(radius / ground.pixel.min()) + 2
        inner = np.s_[pad:-pad, pad:-pad]
        to_mapped = distance_to(np.pad(mapped, pad))
        # A border lies midway between cells, but more of that gap is the clusters' own.
        wider = radius / (GAP_RADIUS * grid.spacing)
        fringe = unclustered & (to_mapped[inner] <= FRINGE * radius)
        regimes[fringe & (distance_to(occupied & mapped) < wider * to_others)] = index + 1
        if window.inferred and not window.mask.all():
            enclosed = distance_to(to_mapped > radius)[inner] > radius
            pixels = np.argwhere(enclosed & (regimes == 0))
            if excluded is not None:
                centres = grid.origins[ground.image] + (pixels[:, ::-1] + 0.5) * ground.pixel
                pixels = pixels[~shapely.contains_xy(excluded, *centres.T)]
            regimes[*pixels.T] = index + 1
    return replace(ground, regimes=regimes)
