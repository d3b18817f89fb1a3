"""What lies under the map in its plot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from napari.layers import Image

from napari_pcm import plots
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.common.figure_view import Draw
from napari_pcm.gui.widgets.common.parts import Choice
from napari_pcm.plots.maps.composite import Look
from napari_pcm.plots.maps.figures import CELLS, PICTURE, PLAIN, has_picture
from napari_pcm.reading.pictures.layers import SHOWS
from napari_pcm.result.fit import Fit

BACKDROPS = {"Over the picture": PICTURE, "Plain": PLAIN, "Over the cells": CELLS}


class Backdrop(Choice):
    def __init__(self, session: Session, layers: OwnedLayers, changed: Callable[[], None]) -> None:
        super().__init__("The picture has the channels and contrast of the canvas.", self._choose)
        self.session, self._layers, self._changed = session, layers, changed
        self._wanted = next(iter(BACKDROPS))

    def drawing(self, fit: Fit, image: int, highlight: int | None) -> Draw:
        fit = replace(fit, cohort=self.session.picture.applied_to(fit.cohort))
        found = has_picture(fit.cohort, image)
        self.fill(
            [text for text, backdrop in BACKDROPS.items() if found or backdrop != PICTURE],
            self._wanted,
        )
        over = BACKDROPS[self.currentText()]
        draw = partial(plots.regime_map, fit=fit, image=image, over=over, highlight=highlight)
        return partial(_as_on_the_canvas, draw, self._layers) if over == PICTURE else draw

    def _choose(self) -> None:
        """The choice is remembered, so that it outlasts an image that has no picture."""
        self._wanted = self.currentText()
        self._changed()


def _as_on_the_canvas(draw: Draw, layers: OwnedLayers, figure: Figure, **theme: Any) -> None:
    """Looked up when drawn, so that a saved map has the contrast of that moment."""
    looks = {}
    for layer in layers.picture:
        if isinstance(layer, Image) and layer.visible and SHOWS in layer.metadata:
            colours = layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma)[:, :3]
            low, high = layer.contrast_limits
            looks[layer.metadata[SHOWS]["name"]] = Look((low, high), colours)
    draw(figure, looks=looks, **theme)
