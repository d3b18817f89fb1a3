"""One image's regimes and uncertainty as pictures, in the cohort's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.ndimage import correlate1d

from napari_pcm.base.cohort import Cohort
from napari_pcm.features.grid import Grid
from napari_pcm.result.fit import Fit, entropy, most_probable

FINE, COARSE = 4, 2
"""Pixels per cell spacing."""
MOST_FINE_CELLS = 50_000
"""Above this, the map is measured on coarser pixels than it is drawn with."""
EDGE_STEPS = 20
"""Pixels along a plain square, where the tissue's edge cuts some."""
MAX_VALUES = 24_000_000
"""Pixels times regimes."""
BLUR = 0.6
"""In cell spacings."""
GRID_WEIGHT = 1e-3
"""The squares' weight relative to cells at the mean density. It decides only far from any cell."""


@dataclass(frozen=True, eq=False)
class RegimeMap:
    regimes: np.ndarray
    """(along y, along x) uint8, from 1; 0 outside tissue."""
    origin: tuple[float, float]
    """x and y of the low corner."""
    pixel: tuple[float, float]
    """Width and height."""
    paint_probabilities: Callable[[], np.ndarray]

    @cached_property
    def probabilities(self) -> np.ndarray:
        """(along y, along x, regimes) float32; all 0 outside tissue."""
        return self.paint_probabilities()

    @cached_property
    def uncertainty(self) -> np.ndarray:
        return np.clip(entropy(self.probabilities), 0, 1)


def fineness_for(cohort: Cohort) -> int:
    """The fineness at which a result's shares and PCFs are measured."""
    return FINE if len(cohort) <= MOST_FINE_CELLS else COARSE


def paint(fit: Fit, image: int, smooth: bool | None = None, fineness: int = FINE) -> RegimeMap:
    """The plain grid, or a map that follows the cells: the default where those were refined."""
    grid = fit.grid
    if fit.refined if smooth is None else smooth:
        squares, cells = fit.region_probabilities, fit.cell_probabilities
        return paint_cells(fit.cohort, grid, squares, cells, image, fineness)
    return paint_squares(grid, fit.region_probabilities, image)


def paint_squares(grid: Grid, probabilities: np.ndarray, image: int) -> RegimeMap:
    """Each square in its own regime, as far as it is tissue."""
    squares = grid.raster(image, probabilities)
    steps = 1 if grid.cover[grid.regions_of(image)].min(initial=1) > 0.999 else EDGE_STEPS
    steps = max(1, min(steps, int(np.sqrt(MAX_VALUES / squares.size))))
    squares = squares.repeat(steps, axis=0).repeat(steps, axis=1)
    if steps > 1:
        squares *= _on_tissue(grid, image, steps)[..., None]
    origin, pixel = _pair(grid.origins[image]), _pair(grid.size / steps)
    return RegimeMap(most_probable(squares), origin, pixel, lambda: squares)


def paint_cells(
    cohort: Cohort,
    grid: Grid,
    region_probabilities: np.ndarray,
    cell_probabilities: np.ndarray,
    image: int,
    fineness: int = FINE,
) -> RegimeMap:
    """Each place takes the regime of the cells around it, at `fineness` pixels per spacing."""
    squares, origin = grid.raster(image, region_probabilities), grid.origins[image]
    spacing = grid.spacing
    wanted = fineness * np.sqrt(grid.region_area) / spacing
    steps = max(1, int(min(wanted, np.sqrt(MAX_VALUES / squares.size))))
    pixel, (height, width) = grid.size / steps, grid.shapes[image] * steps
    cells = cohort.cells_by_image[image]
    cells = cells[grid.cell_region[cells] >= 0]
    col, row = np.minimum((cohort.xy[cells] - origin) / pixel, (width - 1, height - 1)).T
    spots = row.astype(np.int64) * width + col.astype(np.int64)
    tissue, sigma = _on_tissue(grid, image, steps), BLUR * spacing / pixel[::-1]

    def blurred(weights: np.ndarray, regime: int) -> np.ndarray:
        density = np.bincount(spots, weights, height * width).astype(np.float32)
        density = density.reshape(height, width) * np.float32(spacing**2 / pixel.prod())
        square = squares[..., regime].repeat(steps, axis=0).repeat(steps, axis=1)
        wide = _blur(density + np.float32(GRID_WEIGHT) * square, 2 * sigma)
        return _blur(density, sigma) + np.float32(0.02) * wide

    def probabilities() -> np.ndarray:
        found = np.empty((height, width, squares.shape[-1]), np.float32)
        for regime in range(squares.shape[-1]):
            found[..., regime] = blurred(cell_probabilities[cells, regime], regime)
        found *= (tissue / np.maximum(found.sum(axis=-1), 1e-30))[..., None]
        return found

    # Labels are blurred, not probabilities: sure neighbours would paint over a doubtful strand.
    labels = cell_probabilities[cells].argmax(axis=1)
    regimes, top = np.zeros((height, width), np.uint8), np.zeros((height, width), np.float32)
    for regime in range(squares.shape[-1]):
        weight = blurred(labels == regime, regime)
        regimes[weight > top] = regime + 1
        np.maximum(top, weight, out=top)
    return RegimeMap(regimes * tissue, _pair(origin), _pair(pixel), probabilities)


def _blur(picture: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """As `gaussian_filter`, which on small images spends much of its time making the weights."""
    for axis, width in enumerate(sigma.tolist()):
        picture = correlate1d(picture, _bell(width), axis)
    return picture


@lru_cache(maxsize=16)
def _bell(sigma: float) -> np.ndarray:
    radius = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 / sigma**2 * np.arange(-radius, radius + 1) ** 2)
    return weights / weights.sum()


def _on_tissue(grid: Grid, image: int, steps: int) -> np.ndarray:
    """Whether each pixel is tissue, with `steps` pixels along a square."""
    height, width = grid.shapes[image] * steps
    x, y = (
        grid.origins[image, axis] + (np.arange(length) + 0.5) * grid.size[axis] / steps
        for axis, length in enumerate((width, height))
    )
    centres = np.column_stack([np.tile(x, height), y.repeat(width)])
    return grid.windows[image].contains(centres).reshape(height, width)


def _pair(values: np.ndarray) -> tuple[float, float]:
    return float(values[0]), float(values[1])
