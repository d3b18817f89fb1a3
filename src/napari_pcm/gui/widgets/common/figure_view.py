"""A matplotlib figure in the dock. It is drawn in a worker, so plotting never stalls napari."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.backend_bases import MouseButton, MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QImage, QPainter
from qtpy.QtWidgets import QDialog, QSizePolicy, QWidget

from napari_pcm import plots
from napari_pcm.base.progress import Monitor
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.keeping import Keeping
from napari_pcm.gui.widgets.common import dialogs
from napari_pcm.gui.widgets.common.parts import after_a_pause, button, explain, stack

Draw = Callable[..., None]
"""Takes a Figure, and optionally `theme`."""
DPI = 96


class FigureView(QWidget):
    def __init__(self, controller: Controller, lane: str, tip: str) -> None:
        super().__init__()
        self.session, self.jobs, self._lane = controller.session, controller.jobs, lane
        self.keeping = Keeping(controller)
        self.figure: Figure | None = None
        self._draw: Draw | None = None
        self._theme = plots.PRINT
        self._picture = QImage()
        self._redraw = after_a_pause(self, 60, self._render)
        explain(self, tip)
        self.setMinimumHeight(180)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.enlarge_button = button(
            "Enlarge", "Open this plot in a window, to zoom.", self.enlarge
        )
        self.save_button = button("Save…", "Save this plot as SVG, PDF or PNG.", self.save)

    def display(self, draw: Draw | None) -> None:
        self._draw = draw
        self.enlarge_button.setEnabled(draw is not None)
        self.save_button.setEnabled(draw is not None)
        self.jobs.cancel(self._lane)
        if draw is None:
            self._show((None, QImage()))
        self._redraw.start()

    def set_theme(self, theme: plots.Theme) -> None:
        self._theme = theme
        self._redraw.start()

    def save(self) -> None:
        draw = self._draw
        path = dialogs.target(self, "Save the plot", "plot", (".svg", ".pdf", ".png"))
        if draw is None or path is None:
            return

        self.keeping.write(path, lambda: plots.save_figure(draw, path))

    def enlarge(self) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg, NavigationToolbar2QT

        if self._draw is None:
            return
        window, canvas = QDialog(self), FigureCanvasQTAgg(Figure())
        window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        window.setWindowTitle("Plot")
        window.resize(860, 600)
        with self.session.reporting():
            self._draw(canvas.figure, theme=self._theme)
        canvas.mpl_connect("pick_event", lambda event: self._pick([event.artist]))
        stack(window, NavigationToolbar2QT(canvas, window), canvas)
        window.show()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.drawImage(QPointF(0, 0), self._picture)
        painter.end()

    def resizeEvent(self, event: Any) -> None:
        self._redraw.start()

    def showEvent(self, event: Any) -> None:
        self._redraw.start()

    def mousePressEvent(self, event: Any) -> None:
        if self.figure is None:
            return
        ratio, hits = self._picture.devicePixelRatio(), []
        x, y = event.position().x() * ratio, self._picture.height() - event.position().y() * ratio
        canvas = self.figure.canvas
        listener = canvas.mpl_connect("pick_event", lambda picked: hits.append(picked.artist))
        self.figure.pick(MouseEvent("button_press_event", canvas, x, y, MouseButton.LEFT))
        canvas.mpl_disconnect(listener)
        self._pick(hits)

    def _pick(self, artists: list[Any]) -> None:
        regimes = [regime for artist in artists if (regime := plots.regime_of(artist))]
        if regimes:
            self.session.pick_regime(regimes[-1])

    def _render(self) -> None:
        draw, theme, ratio = self._draw, self._theme, self.devicePixelRatioF()
        if draw is None or not self.isVisible():
            return
        inches = (self.width() / DPI, self.height() / DPI)

        def work(monitor: Monitor) -> tuple[Figure, QImage]:
            canvas = FigureCanvasAgg(Figure(inches, DPI * ratio))
            draw(canvas.figure, theme=theme)
            monitor.check()
            canvas.draw()
            pixels = np.asarray(canvas.buffer_rgba())
            height, width = pixels.shape[:2]
            picture = QImage(pixels.tobytes(), width, height, QImage.Format.Format_RGBA8888).copy()
            picture.setDevicePixelRatio(ratio)
            return canvas.figure, picture

        self.jobs.start(self._lane, work, self._show)

    def _show(self, rendered: tuple[Figure | None, QImage]) -> None:
        self.figure, self._picture = rendered
        self.update()
