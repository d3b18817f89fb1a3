"""Types, outlines and strokes that no run holds yet. They outlast the opening of other cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pcm.gui.state.cells import Cells
from napari_pcm.gui.state.runs import Run
from napari_pcm.gui.state.strokes import Strokes
from napari_pcm.result.fit import Fit

History = list[tuple[Strokes, Fit | None]]


class UnsavedEdits:
    def __init__(self) -> None:
        self.aside: list[Cells] = []
        """Cells with such edits that are no longer open."""
        self._histories: dict[object, History] = {}

    def history(self, cells: Cells) -> History:
        """The undo stack of strokes painted before a run. It resets if the cell count changes."""
        known = self._histories.get(cells.lineage)
        if not known or len(known[0][0].codes) != len(cells.cohort):
            known = [(Strokes(None, np.zeros(len(cells.cohort), np.uint8)), None)]
            self._histories[cells.lineage] = known
        return known

    def strokes(self, cells: Cells) -> Strokes | None:
        strokes = self.history(cells)[-1][0] if cells.lineage in self._histories else None
        painted = strokes is not None and strokes.codes.any()
        return replace(strokes, start=None, own_start=False) if strokes and painted else None

    def take_strokes(self, cells: Cells) -> Strokes | None:
        strokes = self.strokes(cells)
        self._histories.pop(cells.lineage, None)
        return strokes

    def give_strokes(self, cells: Cells, strokes: Strokes | None) -> None:
        if strokes is not None:
            self.history(cells).append((strokes, None))

    def described(self, cells: Cells, runs: Sequence[Run]) -> str:
        """What would be lost with these cells; empty if nothing."""
        is_held = any(run.cells.cohort is cells.cohort for run in runs)
        parts = [] if is_held else list(cells.edits)
        return " and ".join([*parts, *["strokes"] * (self.strokes(cells) is not None)])

    def switch(self, old: Cells | None, new: Cells, runs: Sequence[Run]) -> None:
        """Carry the edits over if `new` is `old` read again, and otherwise put `old` aside."""
        self.aside = [cells for cells in self.aside if cells is not new]
        if old is None or old.lineage is new.lineage:
            return
        is_reread = new.has_rows_of(old)
        if is_reread and self.strokes(new) is None:
            self.give_strokes(new, self.take_strokes(old))
        is_carried = is_reread and new.edits == old.edits and self.strokes(old) is None
        if self.described(old, runs) and not is_carried:
            self.aside.append(old)
