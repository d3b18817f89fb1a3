"""The layers that the workbench made. It removes no others."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

if TYPE_CHECKING:
    from napari import Viewer

STACK = (
    "raw",
    "feature",
    "regimes",
    "uncertainty",
    "probability",
    "distance",
    "strokes",
    "cells",
    "grid",
    "square",
    "gate",
)
"""Roles from bottom to top. Raw channels are 'raw 0', 'raw 1' and so on."""
SCALES = ("feature", "uncertainty", "probability", "distance")
"""Roles whose colours stand for numbers."""


class OwnedLayers:
    """One layer for each role. They are updated in place, as adding a layer is slow in napari."""

    list_changed = Signal()
    """A layer was added, removed or renamed, by anyone."""

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.units = "pixel"
        self._layers: dict[str, Layer] = {}
        self.borrowed: list[Layer] = []
        """The user's own layers of this image's picture."""
        events = viewer.layers.events
        self._watched = (events.inserted, events.removed, events.renamed)
        for emitter in self._watched:
            emitter.connect(self._announce)

    def release(self) -> None:
        for emitter in self._watched:
            emitter.disconnect(self._announce)
        for layer in self._layers.values():
            layer.editable = True

    def get(self, role: str) -> Any:
        """None if it was never made, or the user deleted it."""
        layer = self._layers.get(role)
        return layer if layer is not None and layer in self.viewer.layers else None

    def user_layers(self, kinds: tuple[type[Layer], ...]) -> list[Any]:
        """The user's own layers of these kinds."""
        ours = list(self._layers.values())
        return [each for each in self.viewer.layers if isinstance(each, kinds) and each not in ours]

    @property
    def picture(self) -> list[Any]:
        """The layers of this image's picture, whoever opened them."""
        layers = [*map(self.get, self.roles("raw")), *self.borrowed]
        return [each for each in layers if each is not None and each in self.viewer.layers]

    def roles(self, family: str = "") -> list[str]:
        return [role for role in self._layers if role.startswith(family)]

    def put(
        self, role: str, kind: str, data: Any, initial: dict[str, Any], **attributes: Any
    ) -> Layer:
        """Add or update a layer. `initial` applies to a new one only, to keep the user's edits."""
        layer = self.get(role)
        if layer is None:
            options = {"units": (self.units,) * 2} | initial | attributes
            layer = self._layers[role] = Layer.create(data, options, kind)
            self.viewer.layers.append(layer)
            self._move_to_its_level(role, layer)
        else:
            layer.data = data
            if kind in ("points", "vectors"):
                # napari puts off slicing hidden layers, and would colour them by their old rows.
                layer.set_view_slice()
            for name, value in attributes.items():
                if name not in ("scale", "translate") or np.any(getattr(layer, name) != value):
                    setattr(layer, name, value)
        if role in SCALES:
            layer.colorbar.visible = True
        # Edits here would look like edits of the result, and be lost.
        layer.editable = role == "strokes"
        return layer

    def adopt(self, role: str, layer: Layer) -> None:
        """Take over a layer that our reader has just made."""
        self.remove(role)
        self._layers[role], layer.name, layer.metadata = layer, role.capitalize(), {}
        self._move_to_its_level(role, layer)
        self._announce()

    def put_under(self, pictures: list[Layer]) -> None:
        """Move these below our layers. A picture that was opened last would cover the cells."""
        layers = self.viewer.layers
        for layer in pictures:
            ours = [layers.index(made) for role in self._layers if (made := self.get(role))]
            if ours and layers.index(layer) > min(ours):
                layers.move(layers.index(layer), min(ours))

    def show(self, role: str, visible: bool) -> None:
        layer = self.get(role)
        if layer is not None and layer.visible != visible:
            layer.visible = visible

    def select(self, role: str) -> None:
        """Make it the active layer, unless the user is working in a layer of their own."""
        selection, layer = self.viewer.layers.selection, self.get(role)
        user_layers = [each for each in self.user_layers((Layer,)) if each not in self.borrowed]
        if layer is not None and selection.active not in user_layers:
            selection.active = layer

    def remove(self, *roles: str) -> None:
        for role in roles:
            if (layer := self.get(role)) is not None:
                self.viewer.layers.remove(layer)
            self._layers.pop(role, None)

    def _announce(self, event: Any = None) -> None:
        self.list_changed.emit()

    def _move_to_its_level(self, role: str, layer: Layer) -> None:
        layers, level = self.viewer.layers, _level(role)
        above = [
            layers.index(made)
            for other in self._layers
            if _level(other) > level and (made := self.get(other)) is not None
        ]
        if above and min(above) < layers.index(layer):
            layers.move(layers.index(layer), min(above))


def _level(role: str) -> int:
    return STACK.index(role.split()[0])
