"""The way back to cells whose gates, outlines or strokes were put aside."""

from __future__ import annotations

from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.parts import Choice


class UnsavedEditsList(Choice):
    def __init__(self, controller: Controller) -> None:
        super().__init__("You worked on these cells, and opened others before a run.", self._choose)
        self.controller, self.session = controller, controller.session
        self.setPlaceholderText("Go back to work that was put aside…")
        self.hide()
        self.session.cells_changed.connect(self._follow)

    def _follow(self) -> None:
        unsaved_edits, runs = self.session.unsaved_edits, self.session.runs
        self.fill(
            f"{cells.name}: {unsaved_edits.described(cells, runs)}" for cells in unsaved_edits.aside
        )
        self.setCurrentIndex(-1)
        self.setVisible(bool(unsaved_edits.aside))

    def _choose(self) -> None:
        if self.currentIndex() >= 0:
            self.controller.go_back_to(self.session.unsaved_edits.aside[self.currentIndex()])
