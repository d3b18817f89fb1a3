"""The slider that goes through the levels of a run's tree."""

from __future__ import annotations

from typing import Any

from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QPainter, QPalette
from qtpy.QtWidgets import QSlider, QStyle, QStyleOptionSlider, QWidget
from superqt.utils import signals_blocked

from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.parts import Note, explain, labelled, stack

TIP = (
    "How many regimes to show. Each step splits one regime in two, and nothing is refitted. "
    "★ marks the suggested level. Amber levels are not stable."
)
UNSTABLE = "#d98e04"


class LevelSlider(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.session = session = controller.session
        self.bar = _Bar(Qt.Orientation.Horizontal)
        self.bar.setPageStep(1)
        self.bar.valueChanged.connect(controller.levels.choose)
        self.bar.sliderPressed.connect(lambda: controller.levels.hold(True))
        self.bar.sliderReleased.connect(lambda: controller.levels.hold(False))
        self.marks = _Marks(self.bar)
        for widget in (self.bar, self.marks):
            explain(widget, TIP)
        self.note = Note(tone="quiet")
        self._slider = labelled({"Regimes": self.bar, "": self.marks})
        stack(self, self._slider, self.note)
        for signal in (session.run_changed, session.level_changed, controller.teaching.changed):
            signal.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        run = self.session.run
        tree, choice = (run.fit.tree, run.fit.choice) if run else (None, None)
        self.setVisible(tree is not None)
        if run is None or tree is None or choice is None:
            return
        self._slider.setVisible(run.has_levels and len(tree.levels) > 1)
        if not run.has_levels:
            return self.note.say("For other levels, choose the untaught run.")
        level = self.session.coming_level or tree.level
        with signals_blocked(self.bar):
            self.bar.setRange(tree.levels[0], tree.levels[-1])
            self.bar.setValue(level)
        stable = {n: split.halves.agree for n, split in zip(tree.levels, tree.splits, strict=True)}
        self.marks.display(stable, choice.suggested)
        trust = "stable" if stable[level] else "not stable between seeds"
        self.note.say(f"Level {level}{' (suggested)' * (level == choice.suggested)} is {trust}.")


class _Bar(QSlider):
    def wheelEvent(self, event: Any) -> None:
        """A scroll through the page must not change the result."""
        event.ignore()

    def place_of(self, level: int) -> int:
        """The x of the handle's middle at this level."""
        option, style = QStyleOptionSlider(), self.style()
        assert style is not None
        self.initStyleOption(option)
        option.sliderPosition = level
        parts = QStyle.ComplexControl.CC_Slider, option, QStyle.SubControl.SC_SliderHandle
        return style.subControlRect(*parts, self).center().x()


class _Marks(QWidget):
    """The levels' numbers under the bar. A click on one goes there."""

    def __init__(self, bar: _Bar) -> None:
        super().__init__()
        self._bar, self._suggested = bar, 0
        self._stable: dict[int, bool] = {}

    def display(self, stable: dict[int, bool], suggested: int) -> None:
        self._stable, self._suggested = stable, suggested
        self.setFixedHeight(self.fontMetrics().height())
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        x = event.pos().x()
        self._bar.setValue(min(self._stable, key=lambda n: abs(self._bar.place_of(n) - x)))

    def paintEvent(self, event: Any) -> None:
        painter, font, shown = QPainter(self), self.font(), self._bar.value()
        drawn: list[QRect] = []
        # Where numbers would overlap, those that matter most come first.
        for level in sorted(self._stable, key=lambda n: (n != shown, n != self._suggested)):
            text = f"{level}★" if level == self._suggested else str(level)
            font.setBold(level == shown)
            painter.setFont(font)
            width = painter.fontMetrics().horizontalAdvance(text) + 2
            digits = painter.fontMetrics().horizontalAdvance(str(level))
            left = min(max(self._bar.place_of(level) - digits // 2, 0), self.width() - width)
            box = QRect(left, 0, width, self.height())
            if not any(map(box.intersects, drawn)):
                usual = self.palette().color(QPalette.ColorRole.WindowText)
                painter.setPen(usual if self._stable[level] else QColor(UNSTABLE))
                painter.drawText(box, Qt.AlignmentFlag.AlignLeft, text)
                drawn.append(box)
