"""Asking what imported drawings are measured in."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QDialog, QDialogButtonBox, QWidget

from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import validated
from napari_pcm.gui.state.wording import DRAWING_LABELS, NO_CONTROLS
from napari_pcm.gui.widgets.common.options_form import OptionsForm
from napari_pcm.gui.widgets.common.parts import Note, stack
from napari_pcm.reading.units.options import UNSTATED, DrawingUnits

ADVICE = (
    "QuPath exports drawings in pixels. If the cells are in µm and no picture states its pixel "
    "size, give that here. QuPath shows it as the pixel width in its Image tab."
)


class DrawingUnitsDialog(QDialog):
    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(360)
        self.units = UNSTATED
        self._entered: dict[str, Any] = {}
        self.form = OptionsForm(
            DrawingUnits, DRAWING_LABELS, self._entered.update, labels=DRAWING_LABELS
        )
        self.problem = Note(tone="error")
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        stack(self, Note(ADVICE), self.form, self.problem, buttons, margin=12)

    def accept(self) -> None:
        # On macOS a click on a button leaves the focus in the field, whose text is then unread.
        self.form.controls["pixel_size"].native.editingFinished.emit()
        try:
            self.units = validated(DrawingUnits, **self._entered)
        except InputError as error:
            self.problem.say(NO_CONTROLS.explained(error))
            self.adjustSize()
        else:
            super().accept()
