"""One marker's intensities, with a threshold to drag. Painted by Qt, to keep up with the mouse."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from napari_pcm.gui.canvas.gate_view import POSITIVE
from napari_pcm.gui.widgets.common.parts import explain
from napari_pcm.reading.intensities.gates import rounded

BARS = 70
NEGATIVE = "#8c8c8c"


class GateHistogram(QWidget):
    dragged = Signal(float)
    released = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        explain(
            self,
            "Drag the line: cells to its right are positive. Both axes are square roots, so that "
            "dim and rare cells show.",
        )
        self.setFixedHeight(84)
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.threshold, self._low, self._span = 0.0, 0.0, 1.0
        self._sorted, self._heights = np.empty(0), np.zeros(BARS)

    def display(self, values: np.ndarray, threshold: float) -> None:
        self._sorted, self.threshold = np.sort(values[np.isfinite(values)]), threshold
        low, high = np.quantile(self._sorted, [0.001, 0.999]) if len(self._sorted) else (0, 0)
        self._low = float(min(low, threshold))
        self._span = 1.05 * (float(max(high, threshold)) - self._low) or 1.0
        counts = np.histogram(self.place_of(self._sorted), BARS, (0, 1))[0]
        self._heights = np.sqrt(counts / max(counts.max(), 1))
        self.update()

    def place_of(self, values: Any) -> Any:
        """From 0 at the left to 1 at the right."""
        return np.sqrt(np.clip((values - self._low) / self._span, 0, 1))

    def mousePressEvent(self, event: Any) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        place = float(np.clip(event.position().x() / self.width(), 0, 1))
        self.threshold = rounded(self._low + self._span * place**2, self._span)
        self.update()
        self.dragged.emit(self.threshold)

    def mouseReleaseEvent(self, event: Any) -> None:
        self.released.emit(self.threshold)

    def paintEvent(self, event: Any) -> None:
        painter, step = QPainter(self), self.width() / BARS
        floor = self.height() - self.fontMetrics().height() - 2
        line = float(self.place_of(self.threshold)) * self.width()
        for bar, height in enumerate(self._heights * (floor - 2)):
            colour = POSITIVE if (bar + 0.5) * step > line else NEGATIVE
            painter.fillRect(QRectF(bar * step, floor - height, step - 1, height), QColor(colour))
        painter.fillRect(QRectF(line - 1, 0, 2, floor), painter.pen().color())
        cells = len(self._sorted)
        above = cells - int(np.searchsorted(self._sorted, np.float32(self.threshold), "right"))
        axis, align = QRectF(0, floor, self.width(), self.height() - floor), Qt.AlignmentFlag
        for where, text in (
            (align.AlignLeft, f"{rounded(self._low, self._span):g}"),
            (align.AlignHCenter, f"{above:,} positive ({above / max(cells, 1):.0%})"),
            (align.AlignRight, f"{rounded(self._low + self._span, self._span):g}"),
        ):
            painter.drawText(axis, where | align.AlignBottom, text)
        painter.end()
