"""A slider beside a number that can be typed."""

from __future__ import annotations

import math
from collections.abc import Callable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QHBoxLayout, QSlider, QWidget
from superqt.utils import signals_blocked

from napari_pcm.gui.widgets.common.parts import explain

STEPS = 200


class Number(QDoubleSpinBox):
    """Shows significant digits, so that 0.0943 and 1250 both read well."""

    def __init__(self, tip: str, low: float, high: float) -> None:
        super().__init__()
        explain(self, tip)
        self.setDecimals(12)
        self.setRange(low, high)
        self.setKeyboardTracking(False)
        self.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
        self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)

    def textFromValue(self, value: float) -> str:
        text = f"{value:.12f}" if value < 1e-4 else f"{float(f'{value:.6g}'):.10f}"
        return text.rstrip("0").rstrip(".").replace(".", self.locale().decimalPoint())

    def display(self, value: float) -> None:
        with signals_blocked(self):
            self.setValue(value)


class Slider(QWidget):
    """Logarithmic if its span starts above 0. A typed number may lie beyond the span."""

    def __init__(
        self, tip: str, limits: tuple[float, float], action: Callable[[float], object]
    ) -> None:
        super().__init__()
        explain(self, tip)
        self.span, self._action = limits, action
        self.bar = QSlider(Qt.Orientation.Horizontal)
        explain(self.bar, tip)
        self.bar.setRange(0, STEPS)
        self.number = Number(tip, *limits)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar)
        layout.addWidget(self.number)
        self.bar.valueChanged.connect(self._slid)
        self.number.valueChanged.connect(lambda value: action(value))

    def display(self, value: float, exact: bool = True) -> None:
        self.number.display(value if exact else float(f"{value:.3g}"))
        low, high = self.span
        share = math.log(max(value, low) / low, high / low) if low > 0 else value / high
        if abs(self.bar.value() - STEPS * share) > 1.5:
            with signals_blocked(self.bar):
                self.bar.setValue(round(STEPS * min(share, 1)))

    def _slid(self, step: int) -> None:
        (low, high), share = self.span, step / STEPS
        value = float(f"{low * (high / low) ** share:.3g}") if low > 0 else round(high * share, 2)
        self.number.display(value)
        self._action(value)
