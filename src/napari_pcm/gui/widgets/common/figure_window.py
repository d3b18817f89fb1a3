"""A plot in a window of its own, to zoom."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg, NavigationToolbar2QT
from matplotlib.figure import Figure
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QWidget

from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.common.figure_links import FigureLinks
from napari_pcm.gui.widgets.common.parts import GAP, button, row, stack

PIXELS = (860, 560)


class FigureWindow(QDialog):
    def __init__(
        self, parent: QWidget, session: Session, figure: Figure, name: str, save: Callable[[], None]
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(name)
        self.canvas = _Canvas(session, figure)
        self.save_button = button("Save…", "Save the whole plot, at a size.", save)
        top = row(_Tools(self.canvas, self), self.save_button)
        stack(self, top).addWidget(self.canvas, 1)
        self.resize(PIXELS[0], PIXELS[1] + top.sizeHint().height() + GAP)
        self.finished.connect(lambda _: self.canvas.links.release())


class _Tools(NavigationToolbar2QT):
    """Without matplotlib's Save, which would write the theme's colours and outlines for text."""

    toolitems: list = [  # noqa: RUF012
        item for item in NavigationToolbar2QT.toolitems if item[0] in ("Home", "Pan", "Zoom")
    ]


class _Canvas(FigureCanvasQTAgg):
    def __init__(self, session: Session, figure: Figure) -> None:
        super().__init__(figure)
        self.links = FigureLinks(session, self, lambda: figure)

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        self.links.paint()

    def mousePressEvent(self, event: Any) -> None:
        if self.widgetlock.locked():  # By panning or zooming.
            super().mousePressEvent(event)
        else:
            self.links.click(event.position())

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self.mousePressEvent(event)
