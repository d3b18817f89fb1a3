"""One image's map, with its cells placed on the pixels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import FINE, paint

MOST_PIXELS = 8_000_000


@dataclass(frozen=True, eq=False)
class LabelRaster:
    regimes: np.ndarray
    """(along y, along x) uint8, from 1; 0 outside tissue."""
    origin: np.ndarray
    pixel: np.ndarray
    """Width and height."""
    cells: np.ndarray
    """Indices into the cohort of this image's cells in tissue."""
    xy: np.ndarray

    @classmethod
    def of(cls, fit: Fit, image: int) -> LabelRaster:
        painted = paint(fit, image)
        regimes, pixel = painted.regimes, np.array(painted.pixel)
        if not fit.refined:
            # A plain square can be a single pixel, which is too coarse to hold distances.
            wanted = np.ceil(FINE * pixel.max() / fit.grid.spacing)
            steps = max(1, int(min(wanted, np.sqrt(MOST_PIXELS / regimes.size))))
            regimes, pixel = regimes.repeat(steps, axis=0).repeat(steps, axis=1), pixel / steps
        cells = fit.cohort.cells_by_image[image]
        cells = cells[fit.grid.cell_region[cells] >= 0]
        return cls(regimes, np.array(painted.origin), pixel, cells, fit.cohort.xy[cells])

    @property
    def pixel_area(self) -> float:
        return float(self.pixel.prod())

    @cached_property
    def spots(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's row and column."""
        last = np.array(self.regimes.shape[::-1]) - 1
        col, row = np.clip((self.xy - self.origin) / self.pixel, 0, last).astype(np.intp).T
        return row, col
