"""The cell types with their counts. Here they are renamed, merged and left out."""

from __future__ import annotations

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTreeWidgetItem

from napari_pcm.gui.canvas.styles import cell_colours
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.legend import NAME, Legend


class TypeLegend(Legend):
    """One row for each type as it was read, so that a merge can be undone."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(
            "Cell types and their counts. Untick one to leave it out of the model. Double-click to "
            "rename: types given one name are merged, and an empty name restores the original.",
            most_rows=9,
        )
        self.controller, self.session = controller, controller.session
        self.itemChanged.connect(self._edited)
        self.session.cells_changed.connect(self._follow)

    def _names(self) -> dict[str, str]:
        cells = self.session.cells
        assert cells is not None
        return {name: cells.options.rename.get(name, name) for name in cells.as_read.cell_types}

    def _follow(self) -> None:
        cells, names = self.session.cells, self._names()
        assert cells is not None
        colours = cell_colours(cells.cohort)
        counts = np.bincount(cells.as_read.type_index, minlength=len(names))
        self.display(
            [
                (colours[new], new, f"{count:,}" if new == old else f"was {old[:14]} · {count:,}")
                for (old, new), count in zip(names.items(), counts, strict=True)
            ],
            [new not in cells.cohort.left_out for new in names.values()],
        )

    def _edited(self, item: QTreeWidgetItem) -> None:
        cells, names = self.session.cells, self._names()
        assert cells is not None
        original = list(names)[self.indexOfTopLevelItem(item)]
        names[original] = name = item.text(NAME).strip() or original
        left_out = set(cells.cohort.left_out) - {name}
        if item.checkState(NAME) != Qt.CheckState.Checked:
            left_out.add(name)
        if left_out >= set(names.values()):
            self.session.say("Keep at least one cell type.", True)
        else:
            rename = {old: new for old, new in names.items() if new != old}
            leave_out = tuple(sorted(left_out & set(names.values())))
            with self.session.reporting():
                self.session.set_cells(cells.with_types(rename, leave_out))
        self._follow()
