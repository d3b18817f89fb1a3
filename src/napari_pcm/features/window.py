"""Where an image has tissue: a given outline, or one inferred from the cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from napari_pcm.base.cohort import Cohort, ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor

Bounds = tuple[float, float, float, float]

GAP_RADIUS = 3.5
"""An empty disc of this many cell spacings (about 40 missing cells) is glass, not tissue."""
FULL_FRAME = 0.95
"""Tissue that fills this much of its bounding box, without holes, is taken as a full field."""
MAX_PIXELS = 16_000_000
OUTLINE_PIXELS = 1_000_000


@dataclass(frozen=True, eq=False)
class Window:
    """A mask stretched over a rectangle. A plain rectangle is a mask of one pixel."""

    bounds: Bounds
    """x0, y0, x1, y1"""
    mask: np.ndarray
    """(along y, along x) bool."""
    inferred: bool

    @cached_property
    def pixel(self) -> np.ndarray:
        x0, y0, x1, y1 = self.bounds
        return np.array([x1 - x0, y1 - y0]) / self.mask.shape[::-1]

    @cached_property
    def area(self) -> float:
        return float(self.mask.sum() * self.pixel.prod())

    @cached_property
    def _summed(self) -> np.ndarray:
        return np.pad(self.mask.cumsum(0, dtype=np.int32).cumsum(1, dtype=np.int32), (1, 0))

    def areas(self, x_edges: np.ndarray, y_edges: np.ndarray) -> np.ndarray:
        """Tissue area between grid lines, (rows, columns), from the summed-area table."""
        lows, weights = [], []
        for axis, edges in ((0, y_edges), (1, x_edges)):
            length = self.mask.shape[axis]
            at = np.clip((edges - self.bounds[1 - axis]) / self.pixel[1 - axis], 0, length)
            lows.append(np.minimum(at.astype(int), length - 1))
            weights.append(at - lows[-1])
        rows, (up, across) = lows[0][:, None], (weights[0][:, None], weights[1])
        left, right = (
            self._summed[rows, columns] * (1 - up) + self._summed[rows + 1, columns] * up
            for columns in (lows[1], lows[1] + 1)
        )
        table = left * (1 - across) + right * across
        return np.diff(np.diff(table, axis=0), axis=1) * self.pixel.prod()

    def contains(self, xy: np.ndarray) -> np.ndarray:
        inside = _within(xy, self.bounds)
        if self.mask.size > 1:
            inside &= self.mask[_pixels_of(xy, self.bounds, self.mask.shape)]
        return inside


@dataclass(frozen=True, eq=False)
class Tissue:
    """Each image's window, and the cells inside. It does not depend on the grid."""

    windows: tuple[Window, ...]
    inside: np.ndarray
    """(cells,) bool."""


def find_tissue(cohort: Cohort, rectangle: Bounds | None, monitor: Monitor = SILENT) -> Tissue:
    """An image's own outline comes first, then `rectangle`; without either it is inferred."""
    windows = []
    inside = np.zeros(len(cohort), bool)
    spacings = [_cell_spacing(cohort.xy[cells]) if rectangle is None else None
                for cells in cohort.cells_by_image]  # fmt: skip
    known = [spacing for spacing in spacings if spacing is not None]
    for image, cells, spacing in zip(cohort.images, cohort.cells_by_image, spacings, strict=True):
        monitor.check()
        xy = cohort.xy[cells]
        if image.window is not None:
            window, inside[cells] = _outlined(image, image.window, xy)
        elif rectangle is not None:
            window, inside[cells] = _outlined(image, shapely.box(*rectangle), xy)
        elif known:
            window = _inferred(xy, spacing or float(np.median(known)))
            inside[cells] = window.contains(xy)
            if image.excluded is not None:
                window = _without(window, image.excluded)
                inside[cells] &= ~shapely.contains_xy(image.excluded, *xy.T)
        else:
            raise InputError(
                f"{cohort.described}: the cells are too few, or lie on one spot or one line, so "
                "they cover no area.",
                "Check which columns are read as x, y and image.",
            )
        windows.append(window)
    if not inside.any():
        low, high = cohort.xy.min(axis=0), cohort.xy.max(axis=0)
        raise InputError(
            f"{cohort.described}: no cell lies inside the window. The cells span x {low[0]:g} to "
            f"{high[0]:g} and y {low[1]:g} to {high[1]:g} {cohort.units}; give a window there."
        )
    return Tissue(tuple(windows), inside)


def _outlined(
    image: ImageInfo, outline: shapely.Geometry, xy: np.ndarray
) -> tuple[Window, np.ndarray]:
    outline = shapely.make_valid(outline)
    if image.excluded is not None:
        outline = outline.difference(shapely.make_valid(image.excluded))
    if outline.area == 0:
        raise InputError(
            f"The window of image {image.name!r} covers no area.", "Draw it again, or remove it."
        )
    bounds = outline.bounds
    if outline.area >= outline.envelope.area * (1 - 1e-12):
        return Window(bounds, np.ones((1, 1), bool), inferred=False), _within(xy, bounds)
    shapely.prepare(outline)
    shape = _raster_shape(bounds, 0, max(OUTLINE_PIXELS, min(len(xy), MAX_PIXELS)))
    mask = shapely.contains_xy(outline, *_pixel_centres(bounds, shape))
    return Window(bounds, mask, inferred=False), shapely.intersects_xy(outline, *xy.T)


def _without(window: Window, excluded: shapely.Geometry) -> Window:
    repeats = max(1, int(np.sqrt(OUTLINE_PIXELS / window.mask.size)))
    mask = window.mask.repeat(repeats, axis=0).repeat(repeats, axis=1)
    shapely.prepare(excluded)
    mask &= ~shapely.contains_xy(excluded, *_pixel_centres(window.bounds, mask.shape))
    return Window(window.bounds, mask, window.inferred)


def _inferred(xy: np.ndarray, spacing: float) -> Window:
    """Close the gaps between cells: tissue is wherever no wide empty disc reaches."""
    xy = xy[~_strays(xy, spacing)]
    low, high = xy.min(axis=0), xy.max(axis=0)
    # The outermost of n uniform points falls short of the edge by 1/n of the width.
    margin = np.maximum((high - low) / len(xy), (spacing - (high - low)) / 2)
    (x0, y0), (x1, y1) = (low - margin).tolist(), (high + margin).tolist()
    bounds = (x0, y0, x1, y1)
    shape = _raster_shape(bounds, spacing / (2 if len(xy) < 500_000 else 1), MAX_PIXELS)
    pixel = np.sqrt((x1 - x0) * (y1 - y0) / np.prod(shape))
    radius = max(GAP_RADIUS * spacing / pixel, 2.0)
    pad = int(radius) + 2
    empty = np.ones(shape, bool)
    empty[_pixels_of(xy, bounds, shape)] = False
    disc_centres = ndimage.distance_transform_edt(np.pad(empty, pad, constant_values=True)) > radius
    crop = np.s_[pad:-pad, pad:-pad]
    # A cell takes up room around its centre, so the discs stop a little short of the cells.
    mask = ndimage.distance_transform_edt(~disc_centres)[crop] > radius - 0.4 * spacing / pixel
    mask |= ndimage.binary_dilation(~empty)
    if mask.mean() >= FULL_FRAME and not disc_centres[crop].any():
        mask = np.ones((1, 1), bool)
    return Window(bounds, mask, inferred=True)


def _cell_spacing(xy: np.ndarray) -> float | None:
    """1 / sqrt(typical density), or None where the cells cover no area."""
    if len(xy) < 4:
        return None
    # A thinned pattern has the same shape, and bounds the cost.
    share = min(1.0, 100_000 / len(xy))
    if share < 1:
        xy = xy[np.random.default_rng(0).random(len(xy)) < share]
    points = np.unique(xy[:, 0] + 1j * xy[:, 1]).view(np.float64).reshape(-1, 2)
    if len(points) < 4 or np.linalg.matrix_rank(points - points[0]) < 2:
        return None
    rank = min(20, len(points) // 2)
    tree = KDTree(points, balanced_tree=False)
    distances, _ = tree.query(points[:: max(1, len(points) // 200)], k=[rank + 1])
    return float(np.median(distances) * np.sqrt(np.pi * share / rank))


def _strays(xy: np.ndarray, spacing: float) -> np.ndarray:
    """The few cells that lie farther from the bulk than the bulk is wide."""
    if len(xy) < 10:
        return np.zeros(len(xy), bool)
    outer = max(1, min(len(xy) // 200, 20))
    ranked = np.partition(xy, [outer, len(xy) - 1 - outer], axis=0)
    low, high = ranked[outer], ranked[-1 - outer]
    reach = max((high - low).max(), 20 * spacing)
    return ((xy < low - reach) | (xy > high + reach)).any(axis=1)


def _raster_shape(bounds: Bounds, pixel: float, most: int) -> tuple[int, int]:
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    pixel = max(pixel, np.sqrt(width * height / most), max(width, height) / most)
    return max(1, round(height / pixel)), max(1, round(width / pixel))


def _pixel_centres(bounds: Bounds, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    x0, y0, x1, y1 = bounds
    x = x0 + (np.arange(shape[1]) + 0.5) * (x1 - x0) / shape[1]
    y = y0 + (np.arange(shape[0]) + 0.5) * (y1 - y0) / shape[0]
    return x[None, :], y[:, None]


def _pixels_of(
    xy: np.ndarray, bounds: Bounds, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    x0, y0, x1, y1 = bounds
    rows = np.clip((xy[:, 1] - y0) * (shape[0] / (y1 - y0)), 0, shape[0] - 1)
    columns = np.clip((xy[:, 0] - x0) * (shape[1] / (x1 - x0)), 0, shape[1] - 1)
    return rows.astype(np.int32), columns.astype(np.int32)


def _within(xy: np.ndarray, bounds: Bounds) -> np.ndarray:
    x, y = xy.T
    return (x >= bounds[0]) & (x <= bounds[2]) & (y >= bounds[1]) & (y <= bounds[3])
