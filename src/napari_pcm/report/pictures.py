"""Figures and maps as data URLs."""

from __future__ import annotations

import base64
from collections.abc import Callable
from functools import partial
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from napari_pcm.base.quiet import quietly
from napari_pcm.plots.export import Inches, drawn, encoded
from napari_pcm.plots.maps.figures import PICTURE, has_picture, regime_map
from napari_pcm.result.fit import Fit

DPI = 170


def figure_url(draw: Callable[[Figure], None], inches: Inches, is_photo: bool = False) -> str:
    """A plot that needs more height takes it."""
    # The tables still show a name whose letters the plot's font lacks.
    with quietly("Glyph .* missing from"):
        png = encoded(drawn(draw, inches, DPI, may_grow=inches[1] is not None), "png")
    if not is_photo:
        return _url(png)
    buffer = BytesIO()
    Image.open(BytesIO(png)).convert("RGB").save(buffer, "jpeg", quality=85, subsampling=0)
    return _url(buffer.getvalue(), "jpeg")


def over_picture_url(fit: Fit, image: int, width: float) -> str:
    """An image's regimes over its raw picture. Empty if that is gone or cannot be read."""
    if not has_picture(fit.cohort, image):
        return ""
    try:
        return figure_url(
            partial(regime_map, fit=fit, image=image, over=PICTURE), (width, None), True
        )
    except Exception:
        # Each decoder has errors of its own, and a damaged picture must not stop a save.
        return ""


def indexed_url(codes: np.ndarray, colours: np.ndarray) -> str:
    """A palette PNG of uint8 `codes` into (codes, 3) uint8 `colours`. Code 0 is clear."""
    picture, buffer = Image.fromarray(codes), BytesIO()
    picture.putpalette(colours.tobytes())
    picture.save(buffer, "png", transparency=0)
    return _url(buffer.getvalue())


def _url(picture: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64," + base64.b64encode(picture).decode()
