"""A regime's PCF from the pairs in its squares, for all cells or between two types."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import gammaincinv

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
PURITY = 6
"""A square counts by this power of the share of its cells that lie in the regime."""
DRAWS = 200


def pooled_pcf(
    cohort: Cohort,
    grid: Grid,
    probabilities: np.ndarray,
    types: tuple[int, int] | None = None,
    monitor: Monitor = SILENT,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distances, g (regimes, distances) on the map of these cell probabilities, and its draws.

    Draws are evenly spaced quantiles of a gamma distribution. Its variance is that between the
    squares, and never under that of a Poisson count of the pairs. A square's pairs helped to choose
    its regime, which biases g. So g is also found with each square weighted by its neighbours'
    regimes, and the squared difference is added to the variance. Only whole squares count.
    """
    if types is None:
        first = second = cohort.modelled_type_index >= 0
    else:
        first, second = (cohort.type_index == index for index in types)
    cells = SortedCells.of(cohort, grid, first | second)
    is_first, is_second = (mask[cells.cells].astype(np.uint8) for mask in (first, second))
    width, height = grid.size.tolist()
    edges, r, rings, smoothing = _rings(grid, cells)

    mapped, around = _memberships(grid, probabilities)
    # Each holds (regimes, distances): sums over squares of weights times close and all pairs.
    close, every, soft_close, soft_every, *squared = np.zeros((8, len(mapped), N_SHOWN))
    for batch in cells.batches():
        monitor.check()
        sums, starts = np.zeros((batch.stop - batch.start, N_RINGS + 1)), cells.starts_of(batch)
        ring_sums(cells.xy, starts, is_first, is_second, width, height, edges[-1], sums)
        near, pairs = sums[:, :-1] @ smoothing, sums[:, -1:]
        # Pairs grow as n^2 with n cells. Dividing by n weights a square by n instead.
        size = grid.whole[batch] / np.maximum(np.diff(starts), 1)
        hard, soft = mapped[:, batch] ** PURITY * size, around[:, batch] ** PURITY * size
        close += hard @ near
        every += hard @ pairs
        soft_close += soft @ near
        soft_every += soft @ pairs
        for total, term in zip(squared, (near**2, near * pairs, pairs**2, pairs), strict=True):
            total += hard**2 @ term

    overlap = 1 - (2 * r * (width + height) - r**2) / (np.pi * width * height)
    ways = 2 if types is None or types[0] == types[1] else 1
    with np.errstate(invalid="ignore", divide="ignore"):
        g = close / every
        variance = (squared[0] - 2 * g * squared[1] + g**2 * squared[2]) / every**2
        variance += np.nan_to_num(g - soft_close / soft_every) ** 2
        one_pair = ways * ((rings / overlap) @ smoothing**2) * squared[3] / every**2
        # With few pairs the variance says little, and g near 0 must not blow up the ratio.
        unit = np.maximum(one_pair, variance / np.maximum(g, np.sqrt(np.abs(variance)) + 1e-12))
        return r[:N_SHOWN], g, unit * count_draws(g / unit, DRAWS)


def pcf_sums_by_image(
    cohort: Cohort, grid: Grid, probabilities: np.ndarray, monitor: Monitor = SILENT
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Distances, and three sums to pool over images: close pairs (images, regimes, distances),
    and all pairs and squares (images, regimes). The first over the second is `pooled_pcf`'s g."""
    cells = SortedCells.of(cohort, grid, cohort.modelled_type_index >= 0)
    every_cell = np.ones(len(cells.xy), np.uint8)
    (width, height), (edges, r, _, smoothing) = grid.size.tolist(), _rings(grid, cells)
    weights = _memberships(grid, probabilities)[0] ** PURITY * grid.whole
    totals = np.zeros((len(cohort.images), len(weights), N_SHOWN + 2))
    for batch in cells.batches():
        monitor.check()
        sums, starts = np.zeros((batch.stop - batch.start, N_RINGS + 1)), cells.starts_of(batch)
        ring_sums(cells.xy, starts, every_cell, every_cell, width, height, edges[-1], sums)
        sums /= np.maximum(np.diff(starts), 1)[:, None]
        terms = np.column_stack([sums[:, :-1] @ smoothing, sums[:, -1], sums[:, -1] > 0])
        for image in np.unique(grid.image[batch]):
            in_image = grid.image[batch] == image
            totals[image] += weights[:, batch][:, in_image] @ terms[in_image]
    return r[:N_SHOWN], (totals[..., :-2], totals[..., -2], totals[..., -1])


def _rings(grid: Grid, cells: SortedCells) -> tuple[np.ndarray, ...]:
    """The rings' edges, middles and areas (in squares), and the matrix from pairs to a smooth g."""
    edges = np.arange(N_RINGS + 1) * grid.pcf_range / N_SHOWN
    r = (edges[1:] + edges[:-1]) / 2
    sigma = float(np.clip(_pixel_pitch(cells.xy) / edges[1], SMOOTHING, N_SHOWN / 8))
    smoothing = gaussian_filter1d(np.eye(N_RINGS), sigma)[:, :N_SHOWN]
    rings = np.pi * np.diff(edges**2) / grid.region_area
    smoothing /= rings @ smoothing
    return edges, r, rings, smoothing


def count_draws(counts: np.ndarray, draws: int) -> np.ndarray:
    """(draws, ...) rising quantiles of a Poisson mean. Their ends are Garwood's exact limits."""
    levels = ((np.arange(draws) + 0.5) / draws).reshape(-1, *[1] * counts.ndim)
    return gammaincinv(counts + levels, levels)


def _memberships(grid: Grid, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(regimes, regions): the share of a square's cells in each regime, and the mean probability
    of the cells in the squares beside it."""
    slots, size = grid.cell_region + 1, len(grid) + 1
    labels, cells = probabilities.argmax(axis=1), np.bincount(slots, minlength=size).clip(1)
    mapped = [np.bincount(slots[labels == m], minlength=size) for m in range(len(probabilities.T))]
    beside = grid.neighbours() + 1  # slot 0 holds the cells outside, which have no probability
    around = np.array(
        [np.bincount(slots, column, size)[beside].sum(axis=1) for column in probabilities.T]
    )
    return (mapped / cells)[:, 1:], around / np.maximum(around.sum(axis=0), 1e-30)


def _pixel_pitch(xy: np.ndarray) -> float:
    """Coordinates rounded to whole pixels allow only some distances, which rings would alias."""
    gaps = np.diff(np.unique(xy[:5000, 0]))
    return float(gaps.min()) if len(gaps) > 10 else 0.0
