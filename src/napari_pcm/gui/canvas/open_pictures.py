"""A picture that the user has open already serves as the raw image, and is not loaded again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.coordinates import physical, swapped
from napari_pcm.gui.from_layers import finest
from napari_pcm.reading.pictures.layers import SHOWS, Placed, napari_units
from napari_pcm.reading.pictures.placement import PixelMap

_CORNERS = ((0, 0), (9, 0), (0, 9))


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
        and _shape(layer) == tuple(picture.shape)
    ]


def is_open(path: Path, layers: Iterable[Layer]) -> bool:
    """Whether these layers show every channel of the picture."""
    shown = [layer.metadata.get(SHOWS, {}) for layer in layers if file_of(layer) == path.resolve()]
    return bool(shown) and len({channel.get("name") for channel in shown}) >= shown[0].get("of", 1)


def drawn_on(pictures: list[Layer], layers: Iterable[Layer]) -> list[Layer]:
    """The other layers that lie on these pixel for pixel, such as annotations and masks."""
    frames = [(_frame(picture), _shape(picture)) for picture in pictures]
    return [layer for layer in layers if layer not in pictures and _lies_on(layer, frames)]


def masks_of(placed: Placed, before: Placed | None, layers: Iterable[Layer]) -> list[Layer]:
    """Masks of the picture: rasters of its size that lie where it lay `before`, or unmoved."""
    picture = placed.picture
    places = [PixelMap.plain(1), PixelMap.plain(picture.pixel_size or 1, aspect=picture.aspect)]
    places += [before.pixels] if before else []
    frames = [(_frame_of(pixels), picture.shape) for pixels in places]
    rasters = (layer for layer in layers if isinstance(layer, Labels) or file_of(layer))
    return [layer for layer in rasters if _lies_on(layer, frames)]


def lying_on(placed: Placed, layers: Iterable[Layer]) -> list[Layer]:
    """Layers of any kind that lie on the picture pixel for pixel."""
    frames = [(_frame_of(placed.pixels), placed.picture.shape)]
    return [layer for layer in layers if _lies_on(layer, frames)]


def lay(pictures: list[Layer], placed: Placed, others: Iterable[Layer]) -> list[Layer]:
    """Align pictures, and the layers drawn on them, with the cells. Returns those that moved."""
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
    """The user's layers that stand in for an image's picture."""

    def __init__(self, layers: OwnedLayers) -> None:
        self.layers = layers
        self._hidden: list[Layer] = []
        self._laid: WeakKeyDictionary[Layer, object] = WeakKeyDictionary()

    def use(
        self, found: list[Layer], placed: Placed | None, along: list[Layer], others: list[Layer]
    ) -> list[Layer]:
        """Align the `found` picture layers with the cells, and return the layers that moved.

        The layers in `along` move too, as do any `others` that are drawn on the picture.
        The previous image's picture is hidden until that image is shown again.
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
        # Align a layer only when its placement changes, so that the user's adjustments last.
        place = placed.pixels.matrix, self.layers.units
        new = [layer for layer in found if self._laid.get(layer) != place]
        along = [layer for layer in along if layer not in found and self._laid.get(layer) != place]
        self._laid.update(dict.fromkeys([*new, *along], place))
        self.layers.put_under(new)
        return [*lay(new, placed, others), *lay(along, placed, ())]


def _lies_on(layer: Layer, frames: Sequence[tuple[np.ndarray, tuple[int, ...]]]) -> bool:
    if layer.source.reader_plugin == "napari-pcm" and SHOWS not in layer.metadata:
        return False  # It came from a table, and is in the cells' units.
    return any(
        np.allclose(_frame(layer), frame)
        and (not isinstance(layer, Image | Labels) or _shape(layer) == tuple(shape))
        for frame, shape in frames
    )


def _shape(layer: Layer) -> tuple[int, ...]:
    return tuple(finest(layer).shape[: layer.ndim][-2:])


def _frame(layer: Layer) -> np.ndarray:
    """Where three of its pixels lie in the plane."""
    lead = (0,) * (layer.ndim - 2)
    return np.array([layer.data_to_world((*lead, *at))[-2:] for at in _CORNERS])


def _frame_of(pixels: PixelMap) -> np.ndarray:
    return swapped(pixels.to_cells(swapped(_CORNERS)))
