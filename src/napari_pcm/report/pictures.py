"""Figures and maps as data URLs."""

from __future__ import annotations

import base64
import warnings
from collections.abc import Callable
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from napari_pcm.plots.export import render

DPI = 170


def figure_url(draw: Callable[[Figure], None], inches: tuple[float, float]) -> str:
    with warnings.catch_warnings():
        # The tables still show a name whose letters the plot's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return _url(render(draw, "png", inches, dpi=DPI))


def indexed_url(codes: np.ndarray, colours: np.ndarray) -> str:
    """A palette PNG of uint8 `codes` into (codes, 3) uint8 `colours`. Code 0 is clear."""
    picture, buffer = Image.fromarray(codes), BytesIO()
    picture.putpalette(colours.tobytes())
    picture.save(buffer, "png", transparency=0)
    return _url(buffer.getvalue())


def _url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
