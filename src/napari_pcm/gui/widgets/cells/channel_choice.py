"""Which of the user's Image layers to measure, and how far to grow the mask first."""

from __future__ import annotations

from typing import Any

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QWidget

from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.state.wording import GROW_LABEL
from napari_pcm.gui.widgets.common.options_form import help_for
from napari_pcm.gui.widgets.common.parts import explain, labelled, stack
from napari_pcm.gui.widgets.common.slider import Number
from napari_pcm.reading.options import ReadOptions


class ChannelChoice(QWidget):
    def __init__(self, layers: OwnedLayers) -> None:
        super().__init__()
        self._layers = layers
        self._items: dict[Any, QListWidgetItem] = {}
        self.list = QListWidget()
        self.list.setFixedHeight(90)
        explain(self.list, "The layers to measure. A stack gives a channel for each plane.")
        self.grow = Number(help_for(ReadOptions, "grow"), 0, 1000)
        stack(self, self.list, labelled({GROW_LABEL: self.grow}))
        layers.list_changed.connect(self._refresh)
        self._refresh()

    @property
    def chosen(self) -> list[Image]:
        ticked = Qt.CheckState.Checked
        return [layer for layer, item in self._items.items() if item.checkState() == ticked]

    def _refresh(self) -> None:
        unticked = set(self._items) - set(self.chosen)
        self.list.clear()
        self._items = {
            layer: QListWidgetItem(layer.name, self.list)
            for layer in self._layers.user_layers((Image,))
        }
        for layer, item in self._items.items():
            item.setCheckState(
                Qt.CheckState.Unchecked if layer in unticked else Qt.CheckState.Checked
            )
