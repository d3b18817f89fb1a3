"""A table of colour, editable name and figures, as the legends of types and regimes share."""

from __future__ import annotations

from collections.abc import Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem
from superqt.utils import signals_blocked

from napari_pcm.gui.widgets.common.parts import as_tip, explain, swatch

NAME = 0
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Legend(QTreeWidget):
    def __init__(self, tip: str, most_rows: int) -> None:
        super().__init__()
        explain(self, tip)
        self._tip, self._most_rows = tip, most_rows
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.itemDoubleClicked.connect(lambda item, _: self.editItem(item, NAME))
        self.hide()

    def item(self, row: int) -> QTreeWidgetItem:
        item = self.topLevelItem(row)
        assert item is not None
        return item

    def display(
        self,
        rows: Sequence[tuple[str, ...]],
        ticks: Sequence[bool] | None = None,
        headings: Sequence[str] = (),
    ) -> None:
        """Each row is a colour, a name and its figures.

        Items are reused: this may be called while Qt is still handling an edit of one.
        """
        header, columns = self.header(), len(rows[0]) - 1 if rows else 2
        assert header is not None
        with signals_blocked(self):
            self.setColumnCount(columns)
            self.setHeaderLabels(headings)
            self.setHeaderHidden(not headings)
            header.setStretchLastSection(False)
            header.setMinimumSectionSize(16)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
            while self.topLevelItemCount() > len(rows):
                self.takeTopLevelItem(len(rows))
            for row, (colour, name, *figures) in enumerate(rows):
                item = self.topLevelItem(row) or QTreeWidgetItem(self)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                item.setIcon(NAME, swatch(colour))
                item.setText(NAME, name)
                item.setToolTip(NAME, as_tip(f"{name}\n\n{self._tip}"))
                for column, figure in enumerate(figures, 1):
                    item.setText(column, figure)
                    item.setTextAlignment(column, RIGHT)
                if ticks is not None:
                    state = Qt.CheckState.Checked if ticks[row] else Qt.CheckState.Unchecked
                    item.setCheckState(NAME, state)
        self.setVisible(bool(rows))
        self.ensurePolished()
        shown = len(rows) if len(rows) <= self._most_rows else self._most_rows - 0.5
        top = header.sizeHint().height() if headings else 0
        self.setFixedHeight(top + round(shown * max(self.sizeHintForRow(0), 1)) + 6)
