"""The groups of a plot, to put in order."""

from __future__ import annotations

from collections.abc import Callable

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QAbstractItemView,
    QLabel,
    QListView,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QWidget,
)

from napari_pcm.base.cohort import Cohort
from napari_pcm.gui.widgets.common.parts import after_a_pause, button, explain, row, stack, swatch
from napari_pcm.plots.subjects import group_colour

NAME = Qt.ItemDataRole.UserRole
WIDEST = 110


class GroupOrder(QWidget):
    """One line of groups. Drag one, or pick it and press an arrow."""

    def __init__(self, changed: Callable[[tuple[str, ...]], None]) -> None:
        super().__init__()
        self.list = QListWidget()
        self.list.setFlow(QListView.Flow.LeftToRight)
        self.list.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.list.setFixedHeight(self.fontMetrics().height() + 10)
        self.list.setMinimumWidth(1)
        self.list.setIconSize(QSize(8, 8))
        explain(self.list, "The order of the groups in every plot. Drag one to move it.")
        self.earlier = button("◂", "Show the picked group earlier.", lambda: self._move(-1))
        self.later = button("▸", "Show the picked group later.", lambda: self._move(1))
        for arrow in (self.earlier, self.later):
            arrow.setFixedWidth(20)
        stack(self, row(QLabel("Order"), self.list, self.earlier, self.later))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        # Once a drop is over, as the answer fills the list anew.
        self._report = after_a_pause(self, 0, lambda: changed(self.groups))
        if model := self.list.model():
            model.rowsMoved.connect(lambda *_: self._report.start())
        self.hide()

    @property
    def groups(self) -> tuple[str, ...]:
        items = map(self.list.item, range(self.list.count()))
        return tuple(item.data(NAME) for item in items if item)

    def display(self, cohort: Cohort | None) -> None:
        """Hidden without two groups."""
        self.setVisible(cohort is not None and len(cohort.groups) > 1)
        if cohort is None or cohort.ordered_groups == self.groups:
            return
        self.list.clear()
        for group in cohort.ordered_groups:
            text = self.fontMetrics().elidedText(group, Qt.TextElideMode.ElideMiddle, WIDEST)
            QListWidgetItem(swatch(group_colour(cohort, group)), text, self.list).setData(
                NAME, group
            )
        self.list.setCurrentRow(0)

    def _move(self, by: int) -> None:
        place = self.list.currentRow()
        if place >= 0 and 0 <= place + by < self.list.count():
            self.list.insertItem(place + by, self.list.takeItem(place))
            self.list.setCurrentRow(place + by)
            self._report.start()
