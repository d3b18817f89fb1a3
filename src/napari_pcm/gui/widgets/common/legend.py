"""A table of colour, editable name and figure, as the legends of types and regimes share."""

from __future__ import annotations

from collections.abc import Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem
from superqt.utils import signals_blocked

from napari_pcm.gui.widgets.common.parts import explain, swatch

NAME, FIGURE = 0, 1


class Legend(QTreeWidget):
    def __init__(self, tip: str, most_rows: int) -> None:
        super().__init__()
        explain(self, tip)
        self._most_rows = most_rows
        self.setColumnCount(2)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.itemDoubleClicked.connect(lambda item, _: self.editItem(item, NAME))
        header = self.header()
        assert header is not None
        header.setStretchLastSection(False)
        header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(FIGURE, QHeaderView.ResizeMode.ResizeToContents)
        self.hide()

    def item(self, row: int) -> QTreeWidgetItem:
        item = self.topLevelItem(row)
        assert item is not None
        return item

    def display(
        self, rows: Sequence[tuple[str, str, str]], ticks: Sequence[bool] | None = None
    ) -> None:
        """Items are reused: this may be called while Qt is still handling an edit of one."""
        with signals_blocked(self):
            while self.topLevelItemCount() > len(rows):
                self.takeTopLevelItem(len(rows))
            for row, (colour, name, figure) in enumerate(rows):
                item = self.topLevelItem(row) or QTreeWidgetItem(self)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                item.setIcon(NAME, swatch(colour))
                item.setText(NAME, name)
                item.setText(FIGURE, figure)
                item.setTextAlignment(
                    FIGURE, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                )
                if ticks is not None:
                    state = Qt.CheckState.Checked if ticks[row] else Qt.CheckState.Unchecked
                    item.setCheckState(NAME, state)
        self.setVisible(bool(rows))
        self.ensurePolished()
        shown = len(rows) if len(rows) <= self._most_rows else self._most_rows - 0.5
        self.setFixedHeight(round(shown * max(self.sizeHintForRow(0), 1)) + 6)
