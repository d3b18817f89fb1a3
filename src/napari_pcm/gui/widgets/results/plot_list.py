"""The list of plots, in sections, with only those that apply to the result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QModelIndex, QSize, Qt
from qtpy.QtGui import QFont, QPalette
from qtpy.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from napari_pcm import plots
from napari_pcm.gui.widgets.common.parts import Choice
from napari_pcm.plots import effects, findings
from napari_pcm.plots.catalogue import Plot, applies
from napari_pcm.result.fit import Fit

CROSS, DISTANCES = "Spacing of two types", "Spacing at chosen distances"
SQUARE, SENSITIVITY = "The clicked square", "Sensitivity to the grid"
MAP, UNCERTAINTY = "Map of this image", "Uncertainty of this image"
ANNOTATION = "Against an annotation"
SECTIONS: dict[str, dict[str, Plot]] = {
    "Regimes": {
        "Cell types: percentages": plots.percentages,
        "Spacing of cells (PCF)": plots.pcfs,
        "Tree of regimes": plots.regime_tree,
        "Cell types: enrichment": plots.enrichment,
        "Cell types: density": plots.intensities,
        "Markers by regime": plots.marker_levels,
        CROSS: plots.cross_pcfs,
        DISTANCES: plots.pcf_at,
        "The paper's rebuilt curves": plots.rebuilt_pcfs,
    },
    "This image": {
        MAP: plots.regime_map,
        UNCERTAINTY: plots.uncertainty_map,
        SQUARE: plots.region_pcf,
    },
    "Subjects and groups": {
        "Shares by subject": plots.subject_shares,
        "Groups: shares and tests": plots.group_tests,
        "Compare: pairwise contrasts": effects.contrasts,
        "Compare: spacing by group": findings.group_pcfs,
        "Survival: hazard ratios": effects.hazard_ratios,
        "Survival: curves by share": effects.kaplan_meier,
        "Survival: curves by group": effects.kaplan_meier,
    },
    "Borders and patches": {
        "Borders: infiltration": findings.infiltration,
        "Borders: which regimes touch": findings.contacts,
        "Patches: sizes": findings.patch_sizes,
    },
    "Checks": {
        "Number of regimes": plots.regime_choice,
        "Convergence": plots.traces,
        SENSITIVITY: plots.sensitivity,
        "Groups: model offsets": plots.offsets,
        ANNOTATION: plots.confusion,
    },
}
PLOTS = {name: plot for section in SECTIONS.values() for name, plot in section.items()}
_SECTION_OF = {name: title for title, section in SECTIONS.items() for name in section}
INDENT = 10


class PlotList(Choice):
    def __init__(self, action: Callable[[], object]) -> None:
        super().__init__("Which plot to show.", action, PLOTS)
        self.setMaxVisibleItems(len(PLOTS))
        self.setItemDelegate(_Headings(self))

    def offer_for(self, fit: Fit) -> None:
        # The form can bring groups to any subjects.
        needs_like = {plots.group_tests: plots.subject_shares}
        self.fill(name for name, plot in PLOTS.items() if applies(needs_like.get(plot, plot), fit))


class _Headings(QStyledItemDelegate):
    """Paints a section's title above its first plot, so that every entry is a plot."""

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        line = option.fontMetrics.height() + 2
        width = super().sizeHint(option, index).width() + INDENT
        return QSize(width, 2 * line + 3 if _title(index) else line)

    def paint(self, painter: Any, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        entry = QStyleOptionViewItem(option)
        entry.rect = option.rect.adjusted(INDENT, 0, 0, 0)
        if title := _title(index):
            line = option.fontMetrics.height() + 2
            entry.rect = entry.rect.adjusted(0, line + 3, 0, 0)
            font, colour = QFont(option.font), option.palette.color(QPalette.ColorRole.Text)
            font.setBold(True)
            colour.setAlpha(170)
            painter.save()
            painter.setFont(font)
            painter.setPen(colour)
            painter.drawText(option.rect.adjusted(3, 3, 0, 0), Qt.AlignmentFlag.AlignTop, title)
            painter.restore()
        super().paint(painter, entry, index)


def _title(index: QModelIndex) -> str | None:
    section, before = (
        _SECTION_OF.get(each.data()) for each in (index, index.siblingAtRow(index.row() - 1))
    )
    return None if section == before else section
