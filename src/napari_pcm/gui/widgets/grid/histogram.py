"""Cells per square. Painted by Qt, because matplotlib cannot keep up with a slider."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from napari_pcm.gui.canvas.grid_lines import COLOURS
from napari_pcm.gui.state.grid_advice import Square
from napari_pcm.gui.widgets.common.parts import explain

MOST_BARS = 50


class Histogram(QWidget):
    def __init__(self) -> None:
        super().__init__()
        explain(self, "How many squares hold how many cells, over all images.")
        self.setFixedHeight(76)
        self.counts = np.zeros((len(Square), 0), int)
        self._bar_width = 1

    def display(self, n_cells: np.ndarray, states: np.ndarray) -> None:
        top = max(int(np.percentile(n_cells, 99.5)), 9)
        self._bar_width = top // MOST_BARS + 1
        bars = top // self._bar_width + 1
        keys = states * bars + np.minimum(n_cells // self._bar_width, bars - 1)
        self.counts = np.bincount(keys, minlength=len(Square) * bars).reshape(-1, bars)
        self.update()

    def paintEvent(self, event: Any) -> None:
        if not self.counts.size:
            return
        painter, bars = QPainter(self), self.counts.shape[1]
        floor = self.height() - self.fontMetrics().height() - 2
        step, tops = self.width() / bars, self.counts.cumsum(axis=0)
        unit = (floor - 2) / tops.max()
        for (state, bar), count in np.ndenumerate(self.counts):
            box = QRectF(bar * step, floor - tops[state, bar] * unit, step - 1, count * unit)
            painter.fillRect(box, QColor.fromRgbF(*COLOURS[state].tolist()))
        axis, align = QRectF(0, floor, self.width(), self.height() - floor), Qt.AlignmentFlag
        for where, text in (
            (align.AlignLeft, "0"),
            (align.AlignHCenter, "cells in a square"),
            (align.AlignRight, f"{(bars - 1) * self._bar_width}+"),
        ):
            painter.drawText(axis, where | align.AlignBottom, text)
        painter.end()
