"""One image's regimes and uncertainty as pictures, in the cohort's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from napari_pcm.result.fit import Fit, entropy, most_probable

PIXELS_PER_SPACING = 4
MAX_VALUES = 24_000_000
"""Pixels times regimes."""
BLUR = 0.6
"""In cell spacings."""
GRID_WEIGHT = 1e-3
"""Far from any cell the map falls back on the grid, which weighs this much of a usual spot."""


@dataclass(frozen=True, eq=False)
class RegimeMap:
    probabilities: np.ndarray
    """(along y, along x, regimes) float32; all 0 outside tissue."""
    origin: tuple[float, float]
    """x and y of the low corner."""
    pixel: tuple[float, float]
    """Width and height."""

    @cached_property
    def regimes(self) -> np.ndarray:
        return most_probable(self.probabilities)

    @cached_property
    def uncertainty(self) -> np.ndarray:
        return np.clip(entropy(self.probabilities), 0, 1)


def paint(fit: Fit, image: int, smooth: bool | None = None) -> RegimeMap:
    """The plain grid, or a map that follows the cells: the default where those were refined."""
    grid = fit.grid
    squares = grid.raster(image, fit.region_probabilities)
    origin = grid.origins[image]
    if not (fit.refined if smooth is None else smooth):
        return RegimeMap(squares, _pair(origin), _pair(grid.size))

    spacing = np.sqrt(grid.region_area * grid.cover.sum() / max(grid.n_cells.sum(), 1))
    wanted = PIXELS_PER_SPACING * np.sqrt(grid.region_area) / spacing
    steps = max(1, int(min(wanted, np.sqrt(MAX_VALUES / squares.size))))
    pixel, (height, width) = grid.size / steps, grid.shapes[image] * steps
    cells = fit.cohort.cells_by_image[image]
    cells = cells[grid.cell_region[cells] >= 0]
    col, row = np.minimum((fit.cohort.xy[cells] - origin) / pixel, (width - 1, height - 1)).T
    spots = row.astype(np.int64) * width + col.astype(np.int64)

    probabilities = np.empty((height, width, fit.n_regimes), np.float32)
    for regime in range(fit.n_regimes):
        own = np.bincount(spots, fit.cell_probabilities[cells, regime], height * width)
        own = own.reshape(height, width) * (spacing**2 / pixel.prod())
        square = squares[..., regime].repeat(steps, axis=0).repeat(steps, axis=1)
        sigma = BLUR * spacing / pixel[::-1]
        wide = gaussian_filter(own + GRID_WEIGHT * square, 2 * sigma, output=np.float32)
        probabilities[..., regime] = gaussian_filter(own, sigma, output=np.float32) + 0.02 * wide

    x = origin[0] + (np.arange(width) + 0.5) * pixel[0]
    y = origin[1] + (np.arange(height) + 0.5) * pixel[1]
    tissue = grid.windows[image].contains(np.column_stack([np.tile(x, height), y.repeat(width)]))
    total = probabilities.sum(axis=-1)
    probabilities *= (tissue.reshape(height, width) / np.maximum(total, 1e-30))[..., None]
    return RegimeMap(probabilities, _pair(origin), _pair(pixel))


def _pair(values: np.ndarray) -> tuple[float, float]:
    return float(values[0]), float(values[1])
