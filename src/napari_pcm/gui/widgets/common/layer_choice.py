"""A list of the user's layers of some kinds, kept up to date."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from napari.layers import Layer

from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.widgets.common.parts import Choice


class LayerChoice(Choice):
    def __init__(
        self,
        layers: OwnedLayers,
        kinds: tuple[type[Layer], ...],
        tip: str,
        action: Callable[[], object] = lambda: None,
        blank: str | None = None,
    ) -> None:
        """`blank` names a first entry that stands for no layer."""
        super().__init__(tip, action)
        self._layers, self._kinds, self._action, self._blank = layers, kinds, action, blank
        self._listed: list[Any] = []
        layers.list_changed.connect(self._refresh)
        self._list(None)

    @property
    def layer(self) -> Any:
        return self._listed[self.currentIndex()] if self._listed else None

    def _list(self, chosen: Any) -> None:
        user_layers = self._layers.user_layers(self._kinds)
        self._listed = [None] * (self._blank is not None) + user_layers
        self.fill(
            (str(self._blank) if layer is None else layer.name for layer in self._listed),
            self._listed.index(chosen) if chosen in self._listed else 0,
        )

    def _refresh(self) -> None:
        chosen = self.layer
        self._list(chosen)
        if self.layer != chosen:
            self._action()
