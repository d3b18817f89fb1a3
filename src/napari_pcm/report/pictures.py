"""Figures and maps as data URLs."""

from __future__ import annotations

import base64
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imsave

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.plots.export import render
from napari_pcm.plots.maps import regime_picture, uncertainty_picture
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import COARSE, FINE, paint

MOST_MAPS = 1000
MOST_FINE_MAPS = 48
MAP_PIXELS = 4_000_000
"""Shared between all maps, which keeps the file small enough to send."""


@dataclass(frozen=True)
class Thumbnail:
    image: ImageInfo
    regimes: str
    uncertainty: str
    width: float
    height: float


def figure_url(draw: Callable[[Figure], None], height: float = 3.8) -> str:
    with warnings.catch_warnings():
        # The tables still show a name whose letters the plot's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return _url(render(draw, "png", (5.2, height), dpi=170))


def thumbnails(fit: Fit) -> list[Thumbnail]:
    """The maps of each image, by group and subject; evenly spaced ones where there are too many."""
    images = fit.cohort.images
    order = sorted(range(len(images)), key=lambda n: (images[n].group or "", images[n].subject))
    order = order[:: -(-len(order) // MOST_MAPS)]
    side = min(1000, int(np.sqrt(MAP_PIXELS / len(order))))
    made = []
    for image in order:
        painted = paint(fit, image, fineness=FINE if len(images) <= MOST_FINE_MAPS else COARSE)
        step = -(-max(painted.regimes.shape) // side)
        regimes, uncertainty = (
            _picture_url(picture[::step, ::step])
            for picture in (regime_picture(fit, painted), uncertainty_picture(painted))
        )
        width, height = np.multiply(painted.pixel, painted.regimes.shape[::-1]).tolist()
        made.append(Thumbnail(images[image], regimes, uncertainty, width, height))
    return made


def _picture_url(picture: np.ndarray) -> str:
    buffer = BytesIO()
    imsave(buffer, np.ascontiguousarray(picture), format="png", origin="upper")
    return _url(buffer.getvalue())


def _url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
