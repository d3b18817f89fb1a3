"""The centre of each cell of a mask, and each channel's mean under it, tile by tile."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.intensities import Intensities
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.reading.pictures.masks import LabelRuns, sum_over_tiles

TILE = (1024, 32768)
"""Wide, so that a TIFF in strips is unpacked only once."""
GROWN_TILE = (1024, 4096)
"""Growing takes some 40 bytes a pixel."""
MOST_GROWN_PIXELS = 500


@dataclass(frozen=True, eq=False)
class Measured:
    ids: np.ndarray
    """The mask's labels, sorted."""
    xy: np.ndarray
    """(cells, 2) in pixels, before any growing."""
    intensities: Intensities


def measure(
    mask: Any,
    channels: Mapping[str, Any],
    names: tuple[str, str],
    grow: float = 0,
    pixel: tuple[float, float] = (1, 1),
    monitor: Monitor = SILENT,
) -> Measured:
    """Planes may be lazy. `names` are the mask's and the image's, for messages.

    `pixel` is a pixel's width and height in the units of `grow`.
    """
    _check(mask, channels, names)
    halo = int(np.ceil(grow / min(pixel)))
    if halo > MOST_GROWN_PIXELS:
        raise InputError(
            f"{names[0]}: growing by {grow:g} is {halo:,} pixels, far more than a cell.",
            "Give --grow a few microns.",
            "Check the pixel size.",
        )
    tile = GROWN_TILE if grow else TILE
    spans = [
        [slice(start, min(start + step, side)) for start in range(0, side, step)]
        for side, step in zip(mask.shape, tile, strict=True)
    ]
    tiles = list(product(*spans))
    labels, sums = [], []
    for number, (rows, columns) in enumerate(tiles):
        monitor.report("Measuring the cells", number / len(tiles))
        top, left = max(rows.start - halo, 0), max(columns.start - halo, 0)
        around = _whole_numbers(mask[top : rows.stop + halo, left : columns.stop + halo], names[0])
        inner = np.s_[
            rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]
        ungrown = under = LabelRuns(around[inner])
        if grow and around.any():
            from skimage.segmentation import expand_labels

            under = LabelRuns(expand_labels(around, grow, spacing=pixel[::-1])[inner])
        # Columns: the three moments, the area after growing, and each channel's sum.
        part = np.zeros((len(under.ids), 4 + len(channels)))
        part[np.searchsorted(under.ids, ungrown.ids), :3] = ungrown.moments(
            columns.start, rows.start
        )
        part[:, 3] = under.by_label(under.lengths)
        for index, plane in enumerate(channels.values() if len(part) else (), 4):
            monitor.check()
            part[:, index] = under.sums(np.asarray(plane[rows, columns]))
        labels.append(under.ids)
        sums.append(part)
    ids, total = sum_over_tiles(labels, sums)
    if len(ids) == 0:
        raise InputError(f"{names[0]} is empty: every pixel is 0.", "Choose a mask of the cells.")
    if len(ids) == 1:
        raise InputError(
            f"{names[0]} has only one label, so it does not tell cells apart.",
            "Choose a mask in which each cell has its own number.",
        )
    means = Intensities.of(list(channels), total[:, 4:] / total[:, 3:4])
    return Measured(ids, total[:, 1:3] / total[:, :1], means)


def _check(mask: Any, channels: Mapping[str, Any], names: tuple[str, str]) -> None:
    if len(mask.shape) != 2 or 0 in mask.shape:
        raise InputError(
            f"{names[0]} has the shape {tuple(mask.shape)}.",
            "Choose a 2-D mask, with one number for each cell.",
        )
    for plane in channels.values():
        if tuple(plane.shape) != tuple(mask.shape):
            mask_size, image_size = (
                " x ".join(f"{n:,}" for n in p.shape[::-1]) for p in (mask, plane)
            )
            raise InputError(
                f"{names[0]} has {mask_size} pixels, but {names[1]} has {image_size}.",
                "Choose the mask that was made from this image, at its full resolution.",
            )


def _whole_numbers(tile: Any, name: str) -> np.ndarray:
    labels = np.asarray(tile)
    fractional = labels.dtype.kind == "f" and not np.array_equal(labels, np.rint(labels))
    if fractional or labels.min() < 0 or np.isinf(labels.max()):
        raise InputError(
            f"{name} holds values that are not labels.",
            "Choose a mask with 0 for the background and a positive whole number for each cell.",
        )
    return labels if labels.dtype.kind in "iu" else labels.astype(np.int64)
