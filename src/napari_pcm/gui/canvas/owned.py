"""The layers that the workbench made. It changes and removes no others."""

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


class OwnedLayers:
    """One layer a role. They are updated in place, because adding a layer is slow in napari."""

    list_changed = Signal()
    """A layer was added, removed or renamed, by anyone."""

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.units = "pixel"
        self._layers: dict[str, Layer] = {}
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

    def theirs(self, kinds: tuple[type[Layer], ...]) -> list[Any]:
        """The user's own layers of these kinds."""
        ours = list(self._layers.values())
        return [each for each in self.viewer.layers if isinstance(each, kinds) and each not in ours]

    def roles(self, family: str = "") -> list[str]:
        return [role for role in self._layers if role.startswith(family)]

    def put(
        self, role: str, kind: str, data: Any, first: dict[str, Any], **attributes: Any
    ) -> Layer:
        """`first` applies to a new layer only, so that the user's own adjustments last."""
        layer = self.get(role)
        if layer is None:
            options = {"units": (self.units,) * 2} | first | attributes
            layer = self._layers[role] = Layer.create(data, options, kind)
            self._insert(role, layer)
        else:
            layer.data = data
            if kind in ("points", "vectors"):
                # napari puts off slicing hidden layers, and would colour them by their old rows.
                layer.set_view_slice()
            for name, value in attributes.items():
                if name not in ("scale", "translate") or np.any(getattr(layer, name) != value):
                    setattr(layer, name, value)
        # Edits here would look like edits of the result, and be lost.
        layer.editable = role == "strokes"
        return layer

    def show(self, role: str, visible: bool) -> None:
        layer = self.get(role)
        if layer is not None and layer.visible != visible:
            layer.visible = visible

    def select(self, role: str) -> None:
        """Unless the user is working in a layer of their own."""
        selection, layer = self.viewer.layers.selection, self.get(role)
        if layer is not None and selection.active not in self.theirs((Layer,)):
            selection.active = layer

    def remove(self, *roles: str) -> None:
        for role in roles:
            if (layer := self.get(role)) is not None:
                self.viewer.layers.remove(layer)
            self._layers.pop(role, None)

    def _announce(self, event: Any = None) -> None:
        self.list_changed.emit()

    def _insert(self, role: str, layer: Layer) -> None:
        layers, level = self.viewer.layers, _level(role)
        above = [
            layers.index(own)
            for other in self._layers
            if _level(other) > level and (own := self.get(other)) is not None
        ]
        layers.append(layer)
        if above:
            layers.move(len(layers) - 1, min(above))


def _level(role: str) -> int:
    return STACK.index(role.split()[0])
