"""Saving a plot: at once, at a chosen size, or as its numbers."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPixmap
from qtpy.QtWidgets import QDialog, QLabel, QMenu, QPushButton, QSpinBox, QWidget

from napari_pcm.exports.figures import SUFFIXES, save_plot
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.exporter import Exporter
from napari_pcm.gui.state.wording import NO_CONTROLS
from napari_pcm.gui.widgets.common import dialogs
from napari_pcm.gui.widgets.common.parts import Note, after_a_pause, button, explain, row, stack
from napari_pcm.plots.export import HEIGHTS, MM, PAGE, RESOLUTIONS, WIDTHS, Size, drawn
from napari_pcm.plots.record import record_of

Draw = Callable[[Figure], None]
PREVIEW = (680, 460)
ARROW = 17


def as_image(figure: Figure, ratio: float) -> QImage:
    """`ratio` is Qt's device pixel ratio."""
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())  # type: ignore[attr-defined]
    height, width = pixels.shape[:2]
    picture = QImage(pixels.tobytes(), width, height, QImage.Format.Format_RGBA8888).copy()
    picture.setDevicePixelRatio(ratio)
    return picture


class SaveButton(QPushButton):
    """Its arrow opens a menu. napari's themes garble Qt's own split button."""

    def __init__(self) -> None:
        super().__init__("Save…   ▾")
        self.more = QMenu(self)
        explain(self, "Save this plot as SVG, PDF or PNG. The arrow offers sizes, and its numbers.")

    def mousePressEvent(self, event: Any) -> None:
        if event.position().x() > self.width() - ARROW:
            self._offer_more()
        else:
            super().mousePressEvent(event)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Down:
            self._offer_more()
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        painter, x = QPainter(self), self.width() - ARROW
        painter.setPen(QColor(128, 128, 128, 150))
        painter.drawLine(x, 3, x, self.height() - 4)
        painter.end()

    def _offer_more(self) -> None:
        self.more.popup(self.mapToGlobal(self.rect().bottomLeft()))


class FigureSaving:
    def __init__(self, controller: Controller, owner: QWidget, lane: str) -> None:
        self.session, self.jobs = controller.session, controller.jobs
        self._exporter = Exporter(controller)
        self.owner, self.lane = owner, f"{lane} preview"
        self.size = PAGE
        """The last width and resolution. The height is each plot's own."""

    def figure(self, draw: Draw, name: str) -> None:
        self.write(self.owner, draw, name, self.size, SUFFIXES)

    def numbers(self, draw: Draw, name: str) -> None:
        self.write(self.owner, draw, name, self.size, (".csv",))

    def at_a_size(self, draw: Draw, name: str) -> None:
        SizeDialog(self, draw, name).show()

    def write(
        self, parent: QWidget, draw: Draw, name: str, size: Size, suffixes: tuple[str, ...]
    ) -> bool:
        stem = "_".join(re.findall(r"\w+", name))[:60] or "plot"
        path, cells = dialogs.target(parent, "Save the plot", stem, suffixes), self.session.cells
        if path is None or cells is None:
            return False
        cohort = self.session.picture.applied_to(cells.cohort)
        self.size = size.model_copy(update={"height": None})
        self._exporter.write(path, lambda: save_plot(draw, path, cohort, size))
        return True


class SizeDialog(QDialog):
    """Shows the figure as it will be saved."""

    def __init__(self, saving: FigureSaving, draw: Draw, name: str) -> None:
        super().__init__(saving.owner)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowModality(Qt.WindowModality.WindowModal)
        self.setWindowTitle("Save at a size")
        self._saving, self._draw, self._name = saving, draw, name
        self._redraw = after_a_pause(self, 200, self._render)
        tip = "A journal's column is about 85 mm, and its page 170. Text stays 8 pt."
        self.width_box = self._box(WIDTHS, "Width {} mm", saving.size.width, tip)
        automatic = HEIGHTS[0] - 1
        self.height_box = self._box(
            (automatic, HEIGHTS[1]), "Height {} mm", automatic, "Its height."
        )
        self.height_box.setSpecialValueText("Height to suit")
        tip = "Of a PNG, and of the pictures inside an SVG or PDF."
        self.dpi_box = self._box(RESOLUTIONS, "{} dpi", saving.size.dpi, tip)
        self.save_button = button("Save…", "As SVG, PDF or PNG, or its numbers as CSV.", self._save)
        self.preview, self.note = QLabel(), Note("Drawing…", "quiet")
        self.preview.setFixedSize(*PREVIEW)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        controls = row(self.width_box, self.height_box, self.dpi_box, self.save_button)
        stack(self, controls, self.preview, self.note, margin=8)
        self.finished.connect(lambda _: saving.jobs.cancel(saving.lane))
        self._render()

    def _box(self, limits: tuple[int, int], text: str, value: float, tip: str) -> QSpinBox:
        box, (prefix, suffix) = QSpinBox(), text.split("{}")
        box.setRange(*limits)
        box.setPrefix(prefix)
        box.setSuffix(suffix)
        box.setValue(round(value))
        box.setKeyboardTracking(False)
        box.valueChanged.connect(lambda _: self._redraw.start())
        explain(box, tip)
        return box

    def _size(self) -> Size:
        height = self.height_box.value() if self.height_box.value() >= HEIGHTS[0] else None
        return Size(width=self.width_box.value(), height=height, dpi=self.dpi_box.value())

    def _render(self) -> None:
        size, draw, ratio = self._size(), self._draw, self.devicePixelRatioF()

        def work(_: object) -> tuple[np.ndarray, float, QImage]:
            figure = drawn(draw, size.inches, 2 * PREVIEW[0] / size.inches[0])
            return figure.get_size_inches(), record_of(figure).least_height, as_image(figure, ratio)

        def done(made: tuple[np.ndarray, float, QImage]) -> None:
            (width, height), least, picture = made
            fit, smooth = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode
            room = self.preview.size() * ratio
            self.preview.setPixmap(QPixmap(picture.scaled(room, fit, smooth.SmoothTransformation)))
            text = f"{width * MM:.0f} × {height * MM:.0f} mm. As PNG: "
            text += f"{int(width * size.dpi + 1e-8):,} × {int(height * size.dpi + 1e-8):,} pixels."
            cramped = f" It needs {least * MM:.0f} mm of height to show all." * bool(
                least > height + 0.02
            )
            self.note.say(text + cramped, "warning" if cramped else "quiet")

        def failed(error: BaseException) -> None:
            self.note.say(NO_CONTROLS.explained(error), "error")

        self._saving.jobs.start(self._saving.lane, work, done, "", failed)

    def _save(self) -> None:
        if self._saving.write(self, self._draw, self._name, self._size(), SUFFIXES):
            self.accept()
