"""A cohort's maps, as the window paints them, at a size that keeps the file fit to send."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from matplotlib.colors import to_hex, to_rgba_array
from PIL import Image
from scipy.ndimage import find_objects

from napari_pcm.analysis.statements.certainty import doubtful_by_image
from napari_pcm.base.cohort import ImageInfo
from napari_pcm.plots.maps import UNCERTAINTY
from napari_pcm.plots.maps.layout import round_length
from napari_pcm.report.pictures import indexed_url
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import COARSE, FINE, RegimeMap, paint

REGIME_PIXELS, UNCERTAINTY_PIXELS = 60_000_000, 6_000_000
"""Pixel budgets for all images together. Flat colours take far fewer bytes than shades."""
FEWEST_PIXELS, MOST_PIXELS = 48**2, 800**2
"""Limits for one picture."""
SHADES = 15
"""With one more code for the background, a pixel takes four bits."""
SHADE_COLOURS = UNCERTAINTY.to_rgba(np.linspace(0, 1, SHADES), bytes=True)[:, :3]
COLOUR_BAR = [to_hex(colour / 255) for colour in SHADE_COLOURS]


@dataclass(frozen=True)
class MapTile:
    image: ImageInfo
    regimes: str
    uncertainty: str
    """Both are empty for an image without tissue."""
    width: float
    height: float
    doubtful: float
    """The share of its cells that are uncertain."""
    reduced: bool
    """Whether its regimes have fewer pixels than in the window."""

    @property
    def bar(self) -> float:
        """The scale bar's length: round, and at most the width or a third of the longer side."""
        return round_length(min(max(self.width, self.height) / 3, self.width))


@dataclass(frozen=True)
class MapSection:
    group: str | None
    tiles: tuple[MapTile, ...]

    @property
    def subjects(self) -> int:
        return len({tile.image.subject for tile in self.tiles})


def tiles(fit: Fit, executor: Executor) -> Iterator[MapTile]:
    """Start painting every image, in the order shown."""
    images, doubtful = fit.cohort.images, doubtful_by_image(fit)
    colours = np.round(255 * to_rgba_array(["white", *fit.colours])[:, :3]).astype(np.uint8)
    shades = np.vstack([colours[:1], SHADE_COLOURS])

    def tile(index: int) -> MapTile:
        painted = paint(fit, index)
        if not painted.regimes.any():
            return MapTile(images[index], "", "", 1, 1, np.nan, False)
        # The grid's last row and column reach past the tissue.
        (box,) = find_objects(np.minimum(painted.regimes, 1))
        whole = painted.regimes[box]
        width, height = np.multiply(painted.pixel, whole.shape[::-1]).tolist()
        regimes = _sampled(whole, REGIME_PIXELS / len(images))
        tissue = _sampled(whole, UNCERTAINTY_PIXELS / len(images)) > 0
        corners = np.array([[side.start, side.stop] for side in box]).T / painted.regimes.shape
        fineness = max(1, round(FINE * np.sqrt(tissue.size / whole.size)))
        if fit.refined and fineness <= COARSE:
            # Probabilities take longest, so they are painted no finer than they are kept.
            painted = paint(fit, index, fineness=fineness)
        doubt = _averaged(painted, corners, tissue)
        codes = np.nan_to_num(1 + np.round(doubt * (SHADES - 1))).astype(np.uint8)
        urls = indexed_url(regimes, colours), indexed_url(codes, shades)
        return MapTile(
            images[index], *urls, width, height, doubtful[index], regimes.size < whole.size
        )

    return executor.map(tile, fit.cohort.ordered_images)


def sections(made: Iterable[MapTile]) -> list[MapSection]:
    return [
        MapSection(group, tuple(members))
        for group, members in groupby(made, lambda t: t.image.group)
    ]


def _sampled(regimes: np.ndarray, pixels: float) -> np.ndarray:
    """Labels cannot be averaged, so each pixel takes the one at its centre."""
    scale = min(1, np.sqrt(np.clip(pixels, FEWEST_PIXELS, MOST_PIXELS) / regimes.size))
    height, width = (max(1, round(scale * side)) for side in regimes.shape)
    return np.asarray(Image.fromarray(regimes).resize((width, height), Image.Resampling.NEAREST))


def _averaged(painted: RegimeMap, corners: np.ndarray, tissue: np.ndarray) -> np.ndarray:
    """The uncertainty on the pixels of `tissue`, and NaN on the background, which is not averaged.

    `corners` are the first and last row and column, as fractions of the map's size.
    """
    inside = painted.regimes > 0
    box = tuple((corners * inside.shape)[:, ::-1].ravel())
    total, weight = (
        np.asarray(Image.fromarray(plane).resize(tissue.shape[::-1], Image.Resampling.BOX, box))
        for plane in np.array([painted.uncertainty * inside, inside], np.float32)
    )
    return (total / np.where(tissue & (weight > 0), weight, np.nan)).clip(0, 1)
