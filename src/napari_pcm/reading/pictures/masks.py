"""Cells and outlines from label images."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.affinity import affine_transform

from napari_pcm.base.errors import InputError

_BAND_PIXELS = 4_000_000
_OUTLINE_PIXELS = 4_000_000


class LabelRuns:
    """A tile as runs of one label along its rows, which are far fewer than its pixels."""

    def __init__(self, labels: np.ndarray) -> None:
        changes = np.ones(labels.shape, bool)
        np.not_equal(labels[:, 1:], labels[:, :-1], out=changes[:, 1:])
        self._width, self._starts = labels.shape[1], np.flatnonzero(changes)
        values = labels.ravel()[self._starts]
        self._in_cells = values != 0
        self.lengths = np.diff(self._starts, append=labels.size)[self._in_cells]
        self.ids, self._cell = np.unique(values[self._in_cells], return_inverse=True)

    def by_label(self, of_runs: np.ndarray) -> np.ndarray:
        return np.bincount(self._cell, of_runs, len(self.ids))

    def sums(self, pixels: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            of_runs = np.add.reduceat(pixels.ravel(), self._starts, dtype=float)
        return self.by_label(of_runs[self._in_cells])

    def moments(self, left: int, top: int) -> np.ndarray:
        """(labels, 3): the area, and the sums of x and of y."""
        y, x = np.divmod(self._starts[self._in_cells], self._width)
        factors = (1, left + x + (self.lengths - 1) / 2, top + y)
        return np.column_stack([self.by_label(self.lengths * factor) for factor in factors])


def centroids(mask: Any) -> tuple[np.ndarray, np.ndarray]:
    """The sorted labels other than 0, and the x and y of each in pixels.

    The mask may be lazy, and its labels sparse: it is read in bands.
    """
    mask = _flat(mask)
    step = max(1, _BAND_PIXELS // mask.shape[1])
    labels, moments = [], []
    for top in range(0, mask.shape[0], step):
        runs = LabelRuns(np.asarray(mask[top : top + step]).astype(np.int64))
        labels.append(runs.ids)
        moments.append(runs.moments(0, top))
    ids, total = sum_over_tiles(labels, moments)
    if len(ids) == 0:
        raise InputError("The label image is empty.", "Choose one with a label for each cell.")
    return ids, total[:, 1:] / total[:, :1]


def sum_over_tiles(
    labels: Sequence[np.ndarray], sums: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The sorted labels and their totals, from each tile's labels and (labels, columns) sums."""
    ids = np.unique(np.concatenate(labels))
    total = np.zeros((len(ids), sums[0].shape[1]))
    for in_tile, part in zip(labels, sums, strict=True):
        total[np.searchsorted(ids, in_tile)] += part
    return ids, total


def mask_outline(
    mask: Any, pixel: tuple[float, float] = (1, 1), origin: tuple[float, float] = (0, 0)
) -> shapely.Geometry:
    """The area that is not 0. `origin` is the x and y of the first pixel's centre."""
    mask = _flat(mask)
    step = int(np.ceil(np.sqrt(mask.shape[0] * mask.shape[1] / _OUTLINE_PIXELS)))
    area = pixel_outline(np.asarray(mask[::step, ::step]) != 0)
    if area.is_empty:
        raise InputError("The label image is empty.", "Paint the area, or choose another layer.")
    (width, height), (x, y) = pixel, origin
    return affine_transform(
        area, [width * step, 0, 0, height * step, x - width / 2, y - height / 2]
    )


def pixel_outline(inside: np.ndarray) -> shapely.Geometry:
    """The exact union of the true pixels. Pixel (row, column) is a unit square from that corner."""
    edges = np.diff(inside.astype(np.int8), axis=1, prepend=0, append=0)
    rows, starts = np.nonzero(edges == 1)
    stops = np.nonzero(edges == -1)[1]
    return shapely.union_all(shapely.box(starts, rows, stops, rows + 1)).simplify(0)


def _flat(mask: Any) -> Any:
    sides = [length for length in mask.shape[:-2] if length != 1]
    if sides or len(mask.shape) < 2 or 0 in mask.shape:
        raise InputError(
            f"The label image has the shape {tuple(mask.shape)}, and regimes are found in 2-D.",
            "Choose one plane, or project it.",
        )
    return mask[(0,) * (len(mask.shape) - 2)] if len(mask.shape) > 2 else mask
