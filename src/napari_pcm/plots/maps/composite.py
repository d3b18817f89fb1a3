"""The raw picture under a map: its channels added up, read no finer than they are shown."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.transforms import Affine2D

from napari_pcm.base.cohort import Cohort
from napari_pcm.reading.pictures.layers import LayerData, layers_for
from napari_pcm.reading.pictures.placement import PixelMap

RAMP = np.linspace(0, 1, 256, dtype=np.float32)[:, None]
MOST_PIXELS = 5000
"""Along a side."""


@dataclass(frozen=True, eq=False)
class Look:
    """How one channel is shown."""

    limits: tuple[float, float]
    colours: np.ndarray
    """(256, 3), from the lower limit to the upper."""


@dataclass(frozen=True, eq=False)
class Composite:
    rgb: np.ndarray
    """(rows, columns, 3) uint8."""
    to_cells: Affine2D
    """From columns and rows, counted from the corner of the first pixel."""


class Channels:
    """An image's picture, opened but not yet read. `looks` choose channels by name."""

    def __init__(self, cohort: Cohort, image: int, looks: Mapping[str, Look] | None = None) -> None:
        placed = layers_for(cohort, image)
        self._pixels, self._shown = placed.pixels, list[tuple[LayerData, Look | None]]()
        names = [options["name"] for _, options, _ in placed.layers]
        looks = {name: given for name, given in (looks or {}).items() if name in names}
        for name, layer in zip(names, placed.layers, strict=True):
            _, options, kind = layer
            if not (name in looks if looks else options["visible"]):
                continue
            if kind == "labels":
                look: Look | None = Look((0, 1), RAMP * (0.5, 0.5, 0.5))
            elif options.get("rgb"):
                look = None
            else:
                usual = Look(options["contrast_limits"], RAMP * to_rgb(options["colormap"]))
                look = looks.get(name, usual)
            self._shown.append((layer, look))

    @property
    def colours(self) -> list[tuple[str, tuple[float, ...]]]:
        """Each channel's name and colour; nothing for a picture that is in colour or one grey."""
        named = [(layer[1]["name"], tuple(look.colours[-1])) for layer, look in self._shown if look]
        return named if len(named) > 1 else []

    def read(self, bounds: np.ndarray, dot: float) -> Composite | None:
        """The picture within `bounds`, for output pixels `dot` wide. None if it lies outside."""
        levels = [_levels(layer) for layer, _ in self._shown]
        window = _window(self._pixels, bounds, levels[0][0].shape)
        if window is None:
            return None
        (left, top), (right, bottom) = window
        step = max(1.0, dot / self._pixels.sides.max(), np.ptp(window, axis=0).max() / MOST_PIXELS)
        columns, rows = np.ceil(np.ptp(window, axis=0) / step).astype(int).tolist()
        total = np.zeros((rows, columns, 3), np.float32)
        for pyramid, (_, look) in zip(levels, self._shown, strict=True):
            values = _resampled(pyramid, window, (columns, rows))
            if look is None:
                total += values / _white(pyramid[0].dtype, values)
            else:
                low, high = look.limits
                shades = np.nan_to_num((values[..., 0] - low) * (255 / ((high - low) or 1)))
                total += look.colours.astype(np.float32)[shades.clip(0, 255).astype(np.uint8)]
        to_pixels = Affine2D().scale((right - left) / columns, (bottom - top) / rows)
        to_cells = Affine2D(np.vstack([np.reshape(self._pixels.matrix, (2, 3)), (0, 0, 1)]))
        matrix = (to_pixels.translate(left - 0.5, top - 0.5) + to_cells).get_matrix()
        rgb = np.rint(255 * np.nan_to_num(total).clip(0, 1)).astype(np.uint8)
        return Composite(rgb, Affine2D(matrix))


def _levels(layer: LayerData) -> list[Any]:
    return layer[0] if isinstance(layer[0], list) else [layer[0]]


def _window(pixels: PixelMap, bounds: np.ndarray, shape: tuple[int, ...]) -> np.ndarray | None:
    """The first column and row that are needed, and those after the last."""
    corners = pixels.to_pixels(np.array([(x, y) for x in bounds[:, 0] for y in bounds[:, 1]])) + 0.5
    window = np.array([np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))])
    window = window.clip(0, shape[1::-1]).astype(int)
    return window if (window[1] > window[0]).all() else None


def _resampled(levels: list[Any], window: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """(rows, columns, 1 or 3): the window, from the coarsest level that is fine enough."""
    from PIL import Image

    step = (np.ptp(window, axis=0) / size).min()
    shrunk = [np.divide(levels[0].shape[1::-1], level.shape[1::-1]) for level in levels]
    index = max(n for n, factor in enumerate(shrunk) if n == 0 or factor.min() <= 1.3 * step)
    # Skipping pixels bounds the memory. Two or more per output pixel are kept, to average noise.
    skip = max(1, int(step / shrunk[index].max() / 2))
    box = window / shrunk[index]
    (left, top), (right, bottom) = np.floor(box[0]).astype(int), np.ceil(box[1]).astype(int)
    values = np.atleast_3d(np.asarray(levels[index][top:bottom:skip, left:right:skip]))
    box = ((box - (left, top)) / skip).clip(0, values.shape[1::-1])
    planes = [
        Image.fromarray(values[..., colour].astype(np.float32)).resize(
            size, Image.Resampling.BILINEAR, tuple(box.ravel().tolist())
        )
        for colour in range(min(3, values.shape[2]))
    ]
    return np.stack([np.asarray(plane) for plane in planes], axis=-1)


def _white(dtype: np.dtype, values: np.ndarray) -> float:
    """A picture in colour may use only 12 of its 16 bits."""
    return 255 if dtype == np.uint8 else max(float(np.nanmax(values)), 1)
