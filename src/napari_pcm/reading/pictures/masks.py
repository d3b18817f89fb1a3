"""Cells and outlines from label images."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from shapely.affinity import affine_transform

from napari_pcm.base.errors import InputError

_BAND_PIXELS = 4_000_000
_OUTLINE_PIXELS = 4_000_000


def centroids(mask: Any) -> tuple[np.ndarray, np.ndarray]:
    """The sorted labels other than 0, and the x and y of each in pixels.

    The mask may be lazy, and its labels sparse: it is read in bands.
    """
    import pandas as pd

    mask = _flat(mask)
    step = max(1, _BAND_PIXELS // mask.shape[1])
    sums = []
    for top in range(0, mask.shape[0], step):
        band = np.asarray(mask[top : top + step])
        y, x = np.nonzero(band)
        pixels = pd.DataFrame({"x": x, "y": y + top, "area": 1})
        sums.append(pixels.groupby(band[y, x].astype(np.int64)).sum())
    total = pd.concat(sums).groupby(level=0).sum()
    if total.empty:
        raise InputError("The label image is empty.", "Choose one with a label for each cell.")
    return total.index.to_numpy(), total[["x", "y"]].to_numpy() / total[["area"]].to_numpy()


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
