"""Cell types as clusters of all markers, and what each cluster is high in."""

from __future__ import annotations

from functools import partial

from qtpy.QtWidgets import QSpinBox, QWidget

from napari_pcm import plots
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.figure_view import FigureView
from napari_pcm.gui.widgets.common.options_form import help_for
from napari_pcm.gui.widgets.common.parts import (
    Choice,
    Fold,
    Note,
    button,
    column,
    explain,
    labelled,
    row,
    stack,
)
from napari_pcm.reading.intensities.assign import FEW_MARKERS
from napari_pcm.reading.intensities.clusters import CLUSTERS
from napari_pcm.reading.intensities.columns import OWNERS
from napari_pcm.reading.options import MOST_CLUSTERS, ReadOptions

TOGETHER = "all cells together"
FEW = "With so few markers, gating usually gives better types."
NAMING = "Double-click a type below to name it. Clusters with one name are merged."


class ClusterPanel(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller, self.session = controller, controller.session
        self.advice = Note(tone="warning")
        self.cluster_button = button(
            "Cluster", "Make a cell type of each group of cells with like markers.", self.cluster
        )
        self.count = QSpinBox()
        self.count.setRange(2, MOST_CLUSTERS)
        self.count.setValue(CLUSTERS)
        explain(self.count, help_for(ReadOptions, "clusters"))
        self.within = Choice("Even out staining that differs between these.", lambda: None)
        self.figure = FigureView(controller, "clusters", "Red markers are high in a cluster.")
        self._map = column(
            self.figure,
            row(self.figure.enlarge_button, self.figure.save_button),
            Note(NAMING, "quiet"),
        )
        options = labelled({"Clusters": self.count, "Scale within": self.within})
        more = Fold("Options", "The number of clusters, and scaling.", options)
        stack(self, self.advice, self.cluster_button, more, self._map)
        self.session.cells_changed.connect(self._follow)

    def cluster(self) -> None:
        cells, count = self.session.cells, self.count.value()
        within = self.within.currentText() if self.within.currentIndex() else None
        if cells is not None:
            self.controller.load(
                lambda monitor: cells.retyped(monitor, clusters=count, scale_within=within),
                "Clustering the cells",
            )

    def _follow(self) -> None:
        cells = self.session.cells
        assert cells is not None
        cohort = cells.cohort
        known, model = cohort.intensities, cohort.typing and cohort.typing.clusters
        self.advice.say(FEW if known and len(known.markers) <= FEW_MARKERS else "")
        within = model.scale_within if model else None
        self.within.fill(dict.fromkeys([TOGETHER, *OWNERS, within or TOGETHER]), within or 0)
        self._map.setVisible(bool(model))
        self.figure.display(partial(plots.cluster_levels, cohort=cohort) if model else None)
        if model:
            self.count.setValue(cells.options.clusters or len(model.names))
            self.figure.setFixedHeight(190 + 13 * len(model.names))
