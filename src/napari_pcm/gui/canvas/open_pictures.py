"""A picture that the user has open already serves as the raw image, and is not loaded again."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.from_layers import finest
from napari_pcm.reading.pictures.layers import SHOWS, Placed


def file_of(layer: Layer) -> Path | None:
    """The picture that a layer shows, whichever reader opened it."""
    if SHOWS in layer.metadata:
        return Path(layer.metadata[SHOWS]["path"]).resolve()
    ours = layer.source.reader_plugin == "napari-pcm"  # Its other layers come from tables.
    path = layer.source.path
    return Path(path).resolve() if path and not ours and isinstance(layer, Image | Labels) else None


def showing(layers: Iterable[Layer], placed: Placed) -> list[Layer]:
    picture = placed.picture
    return [
        layer
        for layer in layers
        if file_of(layer) == picture.path.resolve()
        and layer.metadata.get(SHOWS, {}).get("series", picture.series) == picture.series
        and finest(layer).shape[: layer.ndim][-2:] == tuple(picture.shape)
    ]


def lay(layer: Layer, placed: Placed) -> None:
    """Move it to where the picture lies among the cells."""
    place = placed.layers[0][1]
    for name in ("scale", "translate", "units"):
        setattr(layer, name, (*getattr(layer, name)[:-2], *place[name]))
    affine = np.eye(layer.ndim + 1)
    affine[-3:, -3:] = place["affine"]
    layer.affine = affine


class Borrowed:
    def __init__(self, layers: OwnedLayers) -> None:
        self.layers = layers
        self._hidden: list[Layer] = []

    def use(self, found: list[Layer], placed: Placed | None) -> None:
        """Lay these under the cells. Those of the image before are hidden until it comes back."""
        present = self.layers.viewer.layers
        for layer in self.layers.borrowed:
            if layer not in found and layer in present and layer.visible:
                layer.visible = False
                self._hidden.append(layer)
        self.layers.borrowed = found
        for layer in found:
            assert placed is not None
            if layer in self._hidden:
                layer.visible = True
            lay(layer, placed)
            # napari numbered it, as the name was taken by our own copy.
            name = layer.metadata.get(SHOWS, {}).get("name")
            if name and layer.name.startswith(f"{name} [") and name not in present:
                layer.name = name
        self._hidden = [each for each in self._hidden if each in present and each not in found]
        self.layers.put_under(found)
