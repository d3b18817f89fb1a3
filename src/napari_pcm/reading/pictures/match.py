"""An image's picture while the cells are being read, and the step to the cohort's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_pcm.base.cohort import MICRONS
from napari_pcm.base.frame import Frame
from napari_pcm.base.messages import Message
from napari_pcm.reading.pictures.headers import Picture
from napari_pcm.reading.pictures.placement import PixelMap, place, units_by_fit

ASKED = 20


@dataclass(frozen=True)
class Match:
    picture: Picture | None
    frame: Frame
    in_pixels: bool = False
    """Whether the table's positions are pixels of this picture."""

    @property
    def pixel_size(self) -> float | None:
        return self.picture.pixel_size if self.picture else None

    @property
    def raw_image(self) -> str | None:
        return str(self.picture.path.resolve()) if self.picture else None


def fitting_units(
    matches: Sequence[Match], xy: np.ndarray, image_index: np.ndarray
) -> tuple[str, float] | None:
    """As `units_by_fit`, where the first few pictures all agree."""
    pictured = [(n, match.picture, match.frame) for n, match in enumerate(matches) if match.picture]
    found = [units_by_fit(own, xy[image_index == n], frame) for n, own, frame in pictured[:ASKED]]
    return found[0] if len({each and each[0] for each in found}) == 1 else None


def convert_units(
    matches: Sequence[Match],
    xy: np.ndarray,
    image_index: np.ndarray,
    units: str,
    factors: Sequence[float],
    notes: list[Message],
) -> list[Match]:
    """Scale `xy` in place by each image's factor, and take the frames along."""
    aspects = [
        match.picture.aspect if match.picture and match.in_pixels and units == MICRONS else 1.0
        for match in matches
    ]
    for aspect in sorted(set(aspects) - {1.0}):
        notes.append(
            Message(f"The pixels are {aspect:.4g} times as high as wide, and y is scaled so.")
        )
    scales = np.column_stack([factors, np.multiply(factors, aspects)])
    if (scales != 1).any():
        xy *= scales[image_index] if set(aspects) != {1.0} else scales[image_index, :1]
    converted = []
    for match, (across, down) in zip(matches, scales.tolist(), strict=True):
        matrix = match.frame.matrix and tuple(
            (np.repeat([across, down], 3) * match.frame.matrix).tolist()
        )
        frame = replace(match.frame, matrix=matrix, system_unit=(across, down))
        converted.append(replace(match, frame=frame))
    return converted


def pixel_maps(
    matches: Sequence[Match],
    xy: np.ndarray,
    image_index: np.ndarray,
    units: str,
    pixel_sizes: Sequence[float | None],
) -> list[PixelMap | None]:
    """Where each image's raw pixels lie. None where nothing states their size."""
    maps: list[PixelMap | None] = []
    for index, (match, size) in enumerate(zip(matches, pixel_sizes, strict=True)):
        scale = size if units == MICRONS else 1.0
        if match.picture and (scale or match.frame.matrix):
            cells = xy[image_index == index]
            maps.append(place(match.picture, cells, units, match.frame, size).pixels)
        else:
            maps.append(PixelMap.plain(scale, match.frame.from_corner) if scale else None)
    return maps
