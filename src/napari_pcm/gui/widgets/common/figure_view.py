"""A matplotlib figure in the dock. It is drawn in a worker, so plotting never stalls napari."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure
from qtpy.QtCore import QPointF, QSize
from qtpy.QtGui import QImage, QPainter
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_pcm import plots
from napari_pcm.base.progress import Monitor
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.figure_links import FigureLinks
from napari_pcm.gui.widgets.common.figure_saving import FigureSaving, SaveButton, as_image
from napari_pcm.gui.widgets.common.parts import after_a_pause, button, explain
from napari_pcm.plots.export import drawn
from napari_pcm.plots.record import record_of

Draw = Callable[..., None]
"""Takes a Figure, and optionally `theme`."""
DPI = 96


class FigureView(QWidget):
    def __init__(self, controller: Controller, lane: str, tip: str, height: int = 180) -> None:
        """`height` is the minimum. A plot that needs more gets it, and the page scrolls."""
        super().__init__()
        self.session, self.jobs, self._lane = controller.session, controller.jobs, lane
        self.figure: Figure | None = None
        self._draw: Draw | None = None
        self._name, self._theme = "plot", plots.PRINT
        self._picture, self._asked = QImage(), QSize()
        self._least = self._needed = height
        self._is_new = False
        self._redraw = after_a_pause(self, 60, self._render)
        self._check = after_a_pause(self, 60, self._fit)
        self.links = FigureLinks(self.session, self, lambda: self.figure)
        self.saving = FigureSaving(controller, self, lane)
        explain(self, tip)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.enlarge_button = button(
            "Enlarge", "Open this plot in a window, to zoom.", self.enlarge
        )
        self.save_button = SaveButton()
        self.save_button.clicked.connect(lambda: self._saved(self.saving.figure))
        self.size_action, self.numbers_action = (
            self.save_button.more.addAction(text, partial(self._saved, how))
            for text, how in (
                ("Save at a size and resolution…", self.saving.at_a_size),
                ("Save the numbers…", self.saving.numbers),
            )
        )

    def display(self, draw: Draw | None, name: str = "plot") -> None:
        """`name` is the suggested name for saving it."""
        self._draw, self._name, self._is_new = draw, name, True
        self.enlarge_button.setEnabled(draw is not None)
        self.save_button.setEnabled(draw is not None)
        self.jobs.cancel(self._lane)
        if draw is None:
            self._show((None, QImage()))
        self._redraw.start()

    def set_theme(self, theme: plots.Theme) -> None:
        self._theme = theme
        self._redraw.start()

    def enlarge(self) -> None:
        from napari_pcm.gui.widgets.common.figure_window import PIXELS, FigureWindow

        if (draw := self._draw) is None:
            return
        inches, themed = (PIXELS[0] / DPI, PIXELS[1] / DPI), partial(draw, theme=self._theme)
        save = partial(self.saving.at_a_size, draw, self._name)
        self.jobs.start(
            f"{self._lane} enlarged",
            lambda _: drawn(themed, inches, DPI),
            lambda figure: FigureWindow(self, self.session, figure, self._name, save).show(),
        )

    def save_at_a_size(self) -> None:
        self._saved(self.saving.at_a_size)

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self._needed)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.drawImage(QPointF(0, 0), self._picture)
        painter.end()
        self.links.paint()

    def resizeEvent(self, event: Any) -> None:
        self._check.start()

    def showEvent(self, event: Any) -> None:
        self._redraw.start()

    def mousePressEvent(self, event: Any) -> None:
        self.links.click(event.position())

    def _saved(self, how: Callable[[Draw, str], None]) -> None:
        if self._draw is not None:
            how(self._draw, self._name)

    def _fit(self) -> None:
        """Draw again unless the picture already has the size that the layout has settled on."""
        gap = self._picture.deviceIndependentSize().toSize() - self.size()
        # In a view of fixed height, a taller plot would come out the same again.
        is_off = abs(gap.width()) > 1 or abs(gap.height()) > 1
        if is_off and self._asked != self.size():
            self._render()

    def _render(self) -> None:
        draw, theme, ratio = self._draw, self._theme, self.devicePixelRatioF()
        if draw is None or not self.isVisible():
            return
        # A new plot starts from the minimum height, not from what the last one needed.
        shrinks = self._is_new and self.height() <= self._needed
        self._asked = QSize(self.width(), self._least if shrinks else self.height())
        inches = self._asked.width() / DPI, self._asked.height() / DPI

        def work(monitor: Monitor) -> tuple[Figure, QImage]:
            figure = drawn(partial(draw, theme=theme), inches, DPI * ratio, may_grow=True)
            figure.set_figheight(math.ceil(figure.get_figheight() * DPI - 1e-6) / DPI)
            monitor.check()
            return figure, as_image(figure, ratio)

        self.jobs.start(self._lane, work, self._show)

    def _show(self, rendered: tuple[Figure | None, QImage]) -> None:
        self.figure, self._picture = rendered
        if self.figure is not None:
            needed = math.ceil(record_of(self.figure).least_height * DPI - 1e-6)
            # Only a new plot shrinks: else a scroll bar could come and go without end.
            self._needed = max(needed, self._least if self._is_new else self._needed)
            self._check.start()
            self._is_new = False
            self.updateGeometry()
        self.update()
