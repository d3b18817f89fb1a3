"""The offer to bring back work that was unsaved when an earlier window closed."""

from __future__ import annotations

from pathlib import Path

from qtpy.QtWidgets import QMessageBox, QWidget

from napari_pcm.gui.state import recovery
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.parts import Note, button, row, stack

LONGEST = 120


class RecoveryOffer(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller = controller
        self._offers = recovery.offers()
        self.note = Note(tone="info")
        self.recover_button = button("Recover", "Open this work again.", self._recover)
        self.discard_button = button("Discard…", "Delete this work for good.", self._discard)
        stack(self, self.note, row(self.recover_button, self.discard_button))
        self._show_next()

    def _recover(self) -> None:
        folder = next(iter(self._offers))
        self.controller.recover(folder, lambda: self._show_next(folder))

    def _discard(self) -> None:
        folder = next(iter(self._offers))
        answer = QMessageBox.question(self, "Discard", "Delete this unsaved work for good?")
        if answer == QMessageBox.StandardButton.Yes:
            recovery.discard(folder)
            self._show_next(folder)

    def _show_next(self, dealt_with: Path | None = None) -> None:
        self._offers = {path: label for path, label in self._offers.items() if path != dealt_with}
        if not self._offers:
            return self.hide()
        label, older = next(iter(self._offers.values())), len(self._offers) - 1
        what = label.what if len(label.what) <= LONGEST else f"{label.what[:LONGEST]}…"
        more = f" ({older} older to follow.)" if older else ""
        self.note.say(f"Unsaved when napari closed on {label.when:%d %b, %H:%M}: {what}.{more}")
