"""Small building blocks that every page shares."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt.utils import signals_blocked

GAP = 5
LONGEST_TITLE = 42


def as_tip(text: str) -> str:
    """Escaped, so that a user's text stays text; as rich text, so that Qt wraps it."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>"


def explain(widget: QWidget, tip: str) -> None:
    widget.setToolTip(as_tip(tip))


def button(text: str, tip: str, action: Callable[[], object]) -> QPushButton:
    widget = QPushButton(text)
    explain(widget, tip)
    widget.clicked.connect(lambda: action())
    return widget


def check_box(text: str, tip: str, action: Callable[[bool], object]) -> QCheckBox:
    widget = QCheckBox(text)
    explain(widget, tip)
    widget.toggled.connect(lambda checked: action(checked))
    return widget


class Note(QLabel):
    """Wrapped plain text that takes no room while it is empty."""

    def __init__(self, text: str = "", tone: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setProperty("tone", tone)
        self.setText(text)
        if not text:
            self.hide()

    def say(self, text: str, tone: str | None = None) -> None:
        self.setText(text)
        self.setVisible(bool(text))
        if tone is not None and tone != self.property("tone"):
            self.setProperty("tone", tone)
            if style := self.style():
                style.unpolish(self)
                style.polish(self)


class Choice(QComboBox):
    """A list whose long entries do not widen the dock, and that ignores a passing scroll."""

    def __init__(self, tip: str, action: Callable[[], object], items: Iterable[str] = ()) -> None:
        super().__init__()
        explain(self, tip)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setMaxVisibleItems(20)
        self.addItems(list(items))
        self.currentIndexChanged.connect(lambda _: action())

    def fill(self, items: Iterable[str], current: str | int | None = None) -> None:
        """Replace the entries quietly, keeping the chosen one where it is still there."""
        current = self.currentText() if current is None else current
        with signals_blocked(self):
            self.clear()
            self.addItems(list(items))
            index = self.findText(current) if isinstance(current, str) else current
            self.setCurrentIndex(max(index, 0))

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class Fold(QWidget):
    """A heading that shows and hides what is under it."""

    def __init__(self, title: str, tip: str, *contents: QWidget) -> None:
        super().__init__()
        self.heading, self._body = QPushButton(), column(*contents)
        explain(self.heading, tip)
        self.heading.setCheckable(True)
        self.heading.toggled.connect(lambda _: self.set_title(self._title))
        stack(self, self.heading, self._body)
        self.set_title(title)

    @property
    def is_open(self) -> bool:
        return self.heading.isChecked()

    def open(self) -> None:
        self.heading.setChecked(True)

    def set_title(self, title: str) -> None:
        """It may hold a user's text. A long one would widen the dock."""
        self._title = title
        cut = title if len(title) <= LONGEST_TITLE else f"{title[: LONGEST_TITLE - 1]}…"
        self.heading.setText(f"{'▾' if self.is_open else '▸'} {cut.replace('&', '&&')}")
        self._body.setVisible(self.is_open)


def stack(owner: QWidget, *widgets: QWidget, margin: int = 0, stretch: bool = False) -> QVBoxLayout:
    layout = QVBoxLayout(owner)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(GAP)
    for widget in widgets:
        layout.addWidget(widget)
    if stretch:
        layout.addStretch()
    return layout


def column(*widgets: QWidget) -> QWidget:
    owner = QWidget()
    stack(owner, *widgets)
    return owner


def row(*widgets: QWidget) -> QWidget:
    owner = QWidget()
    layout = QHBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(GAP)
    for widget in widgets:
        layout.addWidget(widget)
    return owner


def labelled(rows: dict[str, QWidget], owner: QWidget | None = None) -> QWidget:
    owner = QWidget() if owner is None else owner
    layout = QFormLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(GAP)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for text, widget in rows.items():
        label = QLabel(text)
        label.setToolTip(widget.toolTip())
        layout.addRow(label, widget)
    return owner


def swatch(colour: str) -> QIcon:
    pixmap = QPixmap(14, 14)
    pixmap.fill(QColor(colour[:7]))
    icon = QIcon(pixmap)
    for mode in (QIcon.Mode.Selected, QIcon.Mode.Disabled):
        icon.addPixmap(pixmap, mode)
    return icon


def after_a_pause(owner: QObject, milliseconds: int, action: Callable[[], object]) -> QTimer:
    """Each `start()` puts the action off again, so that a burst of changes acts once."""
    timer = QTimer(owner)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer
