"""Where a picture's pixels lie among the cells."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from napari_pcm.base.cohort import MICRONS, PIXELS
from napari_pcm.base.errors import InputError
from napari_pcm.reading.pictures.headers import Picture, inspect_picture, is_tiff


@dataclass(frozen=True)
class Placement:
    scale: float
    """The cells' units in one pixel."""
    origin: tuple[float, float]
    """x and y of the centre of the first pixel."""
    fill: float
    """How much of the picture's side the cells span; 0 where they fall outside it."""
    note: str


def place(
    picture: Picture,
    xy: np.ndarray,
    units: str,
    pixel_size: float | None = None,
    scale: float | None = None,
) -> Placement:
    """A stated scale is always used. Without one, the scale is that at which the cells fit."""
    if scale is not None and not 0 < scale < np.inf:
        raise InputError(f"The picture's scale cannot be {scale}. Give a positive number.")
    xy = xy[:: max(1, len(xy) // 100_000)]
    stated = pixel_size or picture.pixel_size
    if scale is not None:
        return _placed(picture, xy, scale, "as given")
    if units == PIXELS:
        return _placed(picture, xy, 1.0, "as the cells are in pixels")
    if units == MICRONS and stated:
        return _placed(picture, xy, stated, "from the pixel size")
    candidates = []
    if units != MICRONS:
        candidates.append(_placed(picture, xy, 1.0, "as the cells fit the picture in pixels"))
    if size := stated or _pixel_size_of_twin(picture):
        candidates.append(_placed(picture, xy, size, "as the cells fit the picture in µm"))
    best = max(candidates, key=lambda candidate: candidate.fill, default=None)
    stretch = _stretch(picture, xy)
    if stretch and (best is None or best.fill < 0.6):
        return _placed(picture, xy, stretch, "a guess from the cells' extent; check it")
    return best or _placed(picture, xy, 1.0, "a guess, as its pixel size is unknown; check it")


def _placed(picture: Picture, xy: np.ndarray, scale: float, reason: str) -> Placement:
    extent = np.array(picture.shape[::-1]) * scale
    origins = [np.zeros(2)]
    if picture.origin is not None:
        origins.append(np.array(picture.origin))
    # inForm names each field after its centre on the slide.
    if centre := re.findall(r"_\[(\d+),(\d+)\]", picture.path.name):
        origins.append(np.array(centre[-1], float) - extent / 2)
    shares = [
        (np.abs(xy - origin - extent / 2) <= 0.51 * extent).all(axis=1).mean() for origin in origins
    ]
    x, y = origins[int(np.argmax(shares))].tolist()
    fits = max(shares) > 0.98
    low, high = np.quantile(xy, [0.001, 0.999], axis=0)
    note = f"{picture.path.name} is shown at {scale:.4g} a pixel, {reason}."
    if not fits:
        note += f" {1 - max(shares):.0%} of the cells lie outside it: check the pixel size."
    return Placement(scale, (x, y), float(((high - low) / extent).max()) if fits else 0.0, note)


def _stretch(picture: Picture, xy: np.ndarray) -> float | None:
    """The scale of a picture that the cells fill, with equal margins, along both axes."""
    low, high = np.quantile(xy, [0.0001, 0.9999], axis=0)
    if (high <= 0).any() or (np.abs(low) > 0.1 * high).any():
        return None
    along_x, along_y = (low + high) / picture.shape[::-1]
    if abs(along_x / along_y - 1) > 0.03:
        return None
    exact = float(along_x + along_y) / 2
    rounded = float(f"{exact:.2g}")
    return rounded if abs(rounded / exact - 1) < 0.005 else exact


def _pixel_size_of_twin(picture: Picture) -> float | None:
    """A mask of the same size in the same folder often states what a JPEG cannot."""
    for path in islice(filter(is_tiff, sorted(picture.path.parent.iterdir())), 20):
        with suppress(InputError):
            twin = inspect_picture(path)
            if twin.shape == picture.shape and twin.pixel_size:
                return twin.pixel_size
    return None
