"""The raw pixels that exported maps and imported drawings are counted in."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from napari_pcm.base.cohort import MICRONS, PIXELS, Cohort
from napari_pcm.reading.pictures.layers import locate_picture
from napari_pcm.reading.pictures.placement import PixelMap, check_scale

NOT_A_COLON = "\N{RATIO}"
"""It looks like one, but does not start a subclass in QuPath."""


@dataclass(frozen=True)
class Canvas:
    """The raw image's pixels, in the cohort's units."""

    pixels: PixelMap
    shape: tuple[int, int] | None
    is_guess: bool = False
    pixel_size: float | None = None
    """In µm, where the picture states it."""


def canvas_of(cohort: Cohort, image: int, scale: float | None = None) -> Canvas | None:
    """None where nothing relates the cells to pixels."""
    info = cohort.images[image]
    if info.raw_image is not None and Path(info.raw_image).exists():
        picture, placement = locate_picture(cohort, image, scale)
        return Canvas(placement.pixels, picture.shape, placement.is_guess, picture.pixel_size)
    check_scale(scale)
    if info.frame.matrix is not None:
        pixels = PixelMap.of(info.frame.matrix)
        return Canvas(pixels.rescaled(info.frame.scale) if info.frame.scale else pixels, None)
    scale = info.frame.scale or scale or {PIXELS: 1.0, MICRONS: cohort.pixel_size}.get(cohort.units)
    return None if scale is None else Canvas(PixelMap.plain(scale, info.frame.from_corner), None)
