"""The regimes with their shares. Here they are picked, renamed and recoloured."""

from __future__ import annotations

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QColorDialog, QTreeWidgetItem

from napari_pcm.analysis.summaries import regime_shares
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.common.legend import NAME, Legend
from napari_pcm.gui.widgets.common.parts import button


class RegimeLegend(Legend):
    def __init__(self, session: Session) -> None:
        super().__init__(
            "Each regime and its share of the tissue. Click one to pick it out, and again to see "
            "all. Double-click to rename it.",
            most_rows=6,
        )
        self.session = session
        # Kin differ at the end of their names.
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self.rename_button = button("Rename", "Rename the picked regime.", self._edit_name)
        self.colour_button = button("Colour…", "Recolour the picked regime.", self.recolour)
        self.itemClicked.connect(lambda item, _: session.pick_regime(self._regime(item)))
        self.itemChanged.connect(self._renamed)
        for signal in (session.run_changed, session.style_changed, session.image_changed):
            signal.connect(self._follow)
        session.level_previewed.connect(self._show_unmeasured)
        session.regime_picked.connect(self._mark_picked)

    def recolour(self) -> None:
        run, regime = self.session.run, self.session.regime
        if run is not None and regime:
            colour = QColorDialog.getColor(QColor(run.fit.colours[regime - 1]), self)
            if colour.isValid():
                self.session.restyle(regime, colour=colour.name())

    def _regime(self, item: QTreeWidgetItem) -> int:
        return self.indexOfTopLevelItem(item) + 1

    def _edit_name(self) -> None:
        if self.session.regime:
            self.editItem(self.item(self.session.regime - 1), NAME)

    def _renamed(self, item: QTreeWidgetItem) -> None:
        self.session.restyle(self._regime(item), name=item.text(NAME).strip())

    def _follow(self) -> None:
        if (shown := self.session.shown) is None:
            return self.display([])
        fit, image = shown
        shares = {"Of tissue": fit.regime_stats.shares.value[image]}
        if len(fit.cohort.images) > 1:
            shares = {"This image": shares["Of tissue"], "Cohort": regime_shares(fit).value}
        rows = [
            (colour, name, str(index + 1), *(_percent(column[index]) for column in shares.values()))
            for index, (colour, name) in enumerate(zip(fit.colours, fit.names, strict=True))
        ]
        self.display(rows, headings=("Regime", "#", *shares))
        self._mark_picked()

    def _show_unmeasured(self, _: object, names: tuple, colours: tuple) -> None:
        rows = [
            (colour, name, str(number), "…")
            for number, (colour, name) in enumerate(zip(colours, names, strict=True), 1)
        ]
        self.display(rows, headings=("Regime", "#", "Of tissue"))
        self.clearSelection()

    def _mark_picked(self) -> None:
        for row in range(self.topLevelItemCount()):
            self.item(row).setSelected(row + 1 == self.session.regime)
        self.rename_button.setEnabled(self.session.regime > 0)
        self.colour_button.setEnabled(self.session.regime > 0)


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"
