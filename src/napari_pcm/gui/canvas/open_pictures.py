"""A picture that the user has open already serves as the raw image, and is not loaded again."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.coordinates import physical
from napari_pcm.gui.from_layers import finest
from napari_pcm.reading.pictures.layers import SHOWS, Placed, napari_units


def file_of(layer: Layer) -> Path | None:
    """The picture that a layer shows, whichever reader opened it."""
    if layer.source.parent is not None:  # The user's own copy, to do with as they like.
        return None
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


def is_open(path: Path, layers: Iterable[Layer]) -> bool:
    """With all of its channels."""
    shown = [layer.metadata.get(SHOWS, {}) for layer in layers if file_of(layer) == path.resolve()]
    return bool(shown) and len({own.get("name") for own in shown}) >= shown[0].get("of", 1)


def drawn_on(pictures: list[Layer], layers: Iterable[Layer]) -> list[Layer]:
    """The other layers that lie on these pixel for pixel, such as annotations and masks."""
    frames = [(_frame(own), finest(own).shape[: own.ndim][-2:]) for own in pictures]
    return [
        layer
        for layer in layers
        if layer not in pictures
        and layer.source.reader_plugin != "napari-pcm"
        and any(
            np.allclose(_frame(layer), frame)
            and (not isinstance(layer, Image | Labels) or finest(layer).shape[-2:] == shape)
            for frame, shape in frames
        )
    ]


def lay(pictures: list[Layer], placed: Placed, others: Iterable[Layer]) -> list[Layer]:
    """Move them to their place among the cells, with what is drawn on them. Gives what moved."""
    place, moved = placed.layers[0][1], []
    for layer in [*pictures, *drawn_on(pictures, others)]:
        before, affine = _frame(layer), np.eye(layer.ndim + 1)
        affine[-3:, -3:] = place["affine"]
        wanted = {
            "rotate": np.eye(layer.ndim),
            "shear": np.zeros_like(layer.shear),
            "affine": affine,
            **{name: (*getattr(layer, name)[:-2], *place[name]) for name in ("scale", "translate")},
        }
        for name, value in wanted.items():
            now = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
            if not np.allclose(now, value):
                setattr(layer, name, value)
        set_units(layer, place["units"][0])
        moved += [] if np.allclose(_frame(layer), before) else [layer]
    return moved


def set_units(layer: Layer, units: str) -> None:
    if napari_units(physical(layer.units)[0]) != units or np.any(physical(layer.units)[1] != 1):
        layer.units = (*layer.units[:-2], units, units)


class Borrowed:
    def __init__(self, layers: OwnedLayers) -> None:
        self.layers = layers
        self._hidden: list[Layer] = []
        self._laid: WeakKeyDictionary[Layer, object] = WeakKeyDictionary()

    def use(self, found: list[Layer], placed: Placed | None) -> list[Layer]:
        """Lay these under the cells, and give the layers that moved.

        Those of the image before are hidden until it comes back.
        """
        present = self.layers.viewer.layers
        for layer in self.layers.borrowed:
            if layer not in found and layer in present and layer.visible:
                layer.visible = False
                self._hidden.append(layer)
        self.layers.borrowed = found
        for layer in found:
            if layer in self._hidden:
                layer.visible = True
            # napari numbered it, as the name was taken by our own copy.
            name = layer.metadata.get(SHOWS, {}).get("name")
            if name and layer.name.startswith(f"{name} [") and name not in present:
                layer.name = name
        self._hidden = [each for each in self._hidden if each in present and each not in found]
        if placed is None:
            return []
        # Once for each place, so that the user's own adjustments last.
        place = placed.pixels.matrix, self.layers.units
        new = [layer for layer in found if self._laid.get(layer) != place]
        self._laid.update(dict.fromkeys(new, place))
        self.layers.put_under(new)
        return lay(new, placed, self.layers.theirs((Layer,)))


def _frame(layer: Layer) -> np.ndarray:
    """Where three of its pixels lie in the plane."""
    lead = (0,) * (layer.ndim - 2)
    return np.array([layer.data_to_world((*lead, *at))[-2:] for at in ((0, 0), (9, 0), (0, 9))])
