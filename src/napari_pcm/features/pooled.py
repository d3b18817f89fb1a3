"""A regime's PCF from the pairs of all its regions, for all cells or between two types."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.features.pairs import ring_sums
from napari_pcm.features.pcf import SortedCells

N_SHOWN = 64
N_RINGS = 80
"""The rings run on past R, so that smoothing has both sides to draw on there."""
SMOOTHING = 1.0
"""Standard deviation, in rings."""


def pooled_pcf(
    cohort: Cohort,
    grid: Grid,
    labels: np.ndarray,
    n_regimes: int,
    types: tuple[int, int] | None = None,
    seed: int = 0,
    monitor: Monitor = SILENT,
) -> tuple[np.ndarray, np.ndarray]:
    """Distances, and one draw of g for each row of `labels`: (draws, regimes, distances).

    Each draw weights the regions by a Bayesian bootstrap, so that the spread covers both which
    regions a regime holds and the sampling of their cells. Only whole regions count.
    """
    if types is None:
        first = second = cohort.modelled_type_index >= 0
    else:
        first, second = (cohort.type_index == index for index in types)
    cells = SortedCells.of(cohort, grid, first | second)
    is_first, is_second = (mask[cells.cells].astype(np.uint8) for mask in (first, second))
    width, height = grid.size.tolist()
    edges = np.arange(N_RINGS + 1) * grid.pcf_range / N_SHOWN
    rng = np.random.default_rng(seed)
    totals = np.zeros((len(labels) * n_regimes, N_RINGS + 1))
    first_row = n_regimes * np.arange(len(labels))
    for batch in cells.batches():
        monitor.check()
        sums = np.zeros((batch.stop - batch.start, N_RINGS + 1))
        ring_sums(
            cells.xy, cells.starts_of(batch), is_first, is_second, width, height, edges[-1], sums
        )
        # Dividing by the cells weights a region by its size, not by the square of it.
        sums *= (grid.whole[batch] / np.maximum(np.diff(cells.starts_of(batch)), 1))[:, None]
        rows = (labels[:, batch].T + first_row).ravel()
        columns = len(labels) * np.arange(len(sums) + 1)
        weights = (rng.standard_exponential(len(rows)), rows, columns)
        totals += sparse.csc_array(weights, shape=(len(totals), len(sums))) @ sums
    sigma = float(np.clip(_pixel_pitch(cells.xy) / edges[1], SMOOTHING, N_SHOWN / 8))
    at_random = gaussian_filter1d(np.pi * np.diff(edges**2) / grid.region_area, sigma)
    with np.errstate(invalid="ignore"):
        curves = gaussian_filter1d(totals[:, :-1], sigma) / (totals[:, -1:] * at_random)
    r = edges[:N_SHOWN] + edges[1] / 2
    return r, curves[:, :N_SHOWN].reshape(len(labels), n_regimes, N_SHOWN)


def _pixel_pitch(xy: np.ndarray) -> float:
    """Coordinates rounded to whole pixels allow only some distances, which rings would alias."""
    gaps = np.diff(np.unique(xy[:5000, 0]))
    return float(gaps.min()) if len(gaps) > 10 else 0.0
