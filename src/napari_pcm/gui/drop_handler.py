"""Tables that reach napari while the dock is open, by a drop or by File > Open, go to the dock."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QObject

from napari_pcm.gui.canvas.open_pictures import file_of, is_open
from napari_pcm.gui.canvas.tissue_view import TissueView
from napari_pcm.gui.jobs import Job
from napari_pcm.gui.layer_data import READ_FROM, ROLE, is_for_the_dock
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.widgets.common.parts import after_a_pause
from napari_pcm.reading.pictures.layers import SHOWS


class DropHandler:
    took = Signal()
    """Files went to the dock."""

    def __init__(self, controller: Controller, view: TissueView, owner: QObject) -> None:
        self.controller, self.layers, self.view = controller, view.layers, view
        self.dock_is_open = True
        self._new: list[Layer] = []
        self._opening: tuple[Job, list[Layer]] | None = None
        # A reader's layers come one by one.
        self._settled = after_a_pause(owner, 0, self._receive)
        controller.session.cells_changed.connect(self._take_over, priority=Order.ADOPT_LAYERS)

    def take_drop(self, paths: list[Path]) -> bool:
        """Whether the drop is dealt with, so that napari must not open the files."""
        if not self.dock_is_open:
            return False
        if any(map(is_for_the_dock, paths)):
            self.controller.receive(paths)
            self.took.emit()
            return True
        staying = list(filter(self._stays, self.layers.viewer.layers))
        if repeated := all(is_open(path, staying) for path in paths):
            self.controller.session.say(f"{paths[0].name} is open already.")
        return repeated

    def layer_inserted(self, event: Any) -> None:
        is_a_copy = event.value.source.parent is not None
        if self.dock_is_open and not is_a_copy and event.value in self.layers.user_layers((Layer,)):
            self._new.append(event.value)
            self._settled.start()

    def _stays(self, layer: Layer) -> bool:
        """Whether it outlasts a change of image. The dock's own picture layers do not."""
        cells = self.controller.session.cells
        return (cells and len(cells.cohort.images) == 1) or layer in self.layers.user_layers(
            (Layer,)
        )

    def _receive(self) -> None:
        new, self._new = [layer for layer in self._new if layer in self.layers.viewer.layers], []
        read = [layer for layer in new if ROLE in layer.metadata]
        if read:
            named = (Path(path) for layer in read for path in layer.metadata[READ_FROM])
            self.controller.open(list(dict.fromkeys(named)))
            self.took.emit()
            self._opening = self.controller.jobs.active["cells"], read
        elif any(map(file_of, new)):
            self._remove_repeats(new)
            self.view.prefer_open_picture()

    def _remove_repeats(self, new: list[Layer]) -> None:
        old = [
            each.metadata.get(SHOWS)
            for each in self.layers.user_layers((Layer,))
            if each not in new
        ]
        for layer in new:
            if SHOWS in layer.metadata and layer.metadata[SHOWS] in old:
                self.controller.session.say(f"{layer.metadata[SHOWS]['name']} is open already.")
                self.layers.viewer.layers.remove(layer)

    def _take_over(self) -> None:
        """The reader's layers become the dock's, or each would be there twice."""
        if self._opening is None or self._opening[0] is self.controller.jobs.active.get("cells"):
            return
        (job, layers), self._opening = self._opening, None
        for layer in () if job.cancelled or job.error else layers:
            if layer not in self.layers.viewer.layers:
                continue
            if layer.metadata[ROLE] == "raw":  # The dock loads each image's picture itself.
                self.layers.viewer.layers.remove(layer)
            else:
                self.layers.adopt(layer.metadata[ROLE], layer)
