"""Step 2: tuning the grid, with live figures."""

from __future__ import annotations

import numpy as np
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLabel, QWidget

from napari_pcm.base.settings import Settings
from napari_pcm.gui.canvas.grid_lines import COLOURS
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.state import grid_advice
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.options_form import OptionsForm, help_for
from napari_pcm.gui.widgets.common.parts import (
    Fold,
    Note,
    after_a_pause,
    check_box,
    explain,
    labelled,
    row,
    stack,
)
from napari_pcm.gui.widgets.common.slider import Slider
from napari_pcm.gui.widgets.grid.feature_panel import FeaturePanel
from napari_pcm.gui.widgets.grid.histogram import Histogram

CELLS_SPAN = (3.0, 500.0)
KEY = ("□ {:,} kept", "╱ {:,} sparse", "╳ {:,} discarded")


class GridPage(QWidget):
    def __init__(self, controller: Controller, layers: OwnedLayers) -> None:
        super().__init__()
        self.controller, self.session = controller, controller.session
        self.cells = Slider(
            "How many cells a square holds on average. About 20 suits most tissue.",
            (2, 10_000),
            lambda count: controller.change(cells_per_region=count, grid_size=None, grid=None),
        )
        self.cells.span = CELLS_SPAN
        self.side = Slider(
            help_for(Settings, "grid_size") + " Keep it below the size of the structures you seek.",
            (1e-9, 1e9),
            lambda side: controller.change(grid_size=side, grid=None),
        )
        shift_tip = help_for(Settings, "grid_offset")
        self.shift_x = Slider(shift_tip, (0, 0.99), lambda _: self._shift())
        self.shift_y = Slider(shift_tip, (0, 0.99), lambda _: self._shift())
        self.drag = check_box(
            "Drag the grid", "While ticked, dragging on the image moves the grid.", lambda _: None
        )
        self.live = check_box(
            "Live preview", "Show a rough map of regimes after each change.", self._toggle_preview
        )
        self.histogram, self.key = Histogram(), QLabel()
        explain(
            self.key,
            f"Sparse squares hold under {grid_advice.SPARSE_CELLS} cells and lean on their "
            "neighbours. The paper's model discards empty squares and those cut by the tissue's "
            "edge; they take their neighbours' regime. Bare glass has no squares.",
        )
        self.figures, self.advice = Note(), Note(tone="warning")
        explain(
            self.figures,
            "Lost cells lie outside the tissue or in discarded squares. A square's own pair "
            "correlation function (PCF) measures the spacing of its cells up to half its side.",
        )
        self.exact = OptionsForm(Settings, ("grid", "window"), self._change_exactly)
        self.features = FeaturePanel(controller, layers)
        sliders = {"Cells a square": self.cells, "Side": self.side}
        stack(
            self,
            labelled({**sliders, "Shift x": self.shift_x, "Shift y": self.shift_y}),
            row(self.drag, self.live),
            self.histogram,
            self.key,
            self.figures,
            self.advice,
            self.features,
            Fold("Exact grid", "Give rows and columns, or the imaged rectangle.", self.exact),
            margin=6,
            stretch=True,
        )
        self._preview = after_a_pause(self, 250, self._preview_if_live)
        self.session.settings_changed.connect(self._follow_settings)
        self.session.grid_changed.connect(self._follow_grid)
        self._follow_settings()

    def _shift(self) -> None:
        self.controller.change(
            grid_offset=(self.shift_x.number.value(), self.shift_y.number.value())
        )

    def _change_exactly(self, **options: object) -> None:
        self.controller.change(**({"grid_size": None} if options.get("grid") else {}), **options)

    def _toggle_preview(self, live: bool) -> None:
        if live:
            self.controller.preview()
        else:
            self.controller.jobs.cancel("preview")
            self.session.previewed.emit(None, None)

    def _preview_if_live(self) -> None:
        if self.live.isChecked() and self.isVisible():
            self.controller.preview()

    def _follow_settings(self) -> None:
        settings = self.session.settings
        self.shift_x.display(settings.grid_offset[0])
        self.shift_y.display(settings.grid_offset[1])
        self.exact.display(settings)
        self._follow_grid()

    def _follow_grid(self) -> None:
        grid, cells, settings = self.session.grid, self.session.cells, self.session.settings
        if grid is None or cells is None:
            return
        units, side = cells.cohort.units, float(np.sqrt(grid.region_area))
        mean = max(grid.mean_cells, 1e-9)
        low, high = side * np.sqrt(np.array(CELLS_SPAN) / mean)
        self.side.span = (float(low), float(high))
        self.side.number.setSuffix(f" {units}")
        self.side.display(settings.grid_size or side, exact=settings.grid_size is not None)
        by_count = settings.grid_size is None and settings.grid is None
        self.cells.display(settings.cells_per_region if by_count else mean, exact=by_count)
        states = grid_advice.square_states(grid, settings.model)
        self.histogram.display(grid.n_cells, states)
        self.key.setText(_key(np.bincount(states, minlength=len(KEY))))
        lost = grid_advice.share_lost(cells.cohort, grid, settings.model)
        self.figures.say(f"{lost:.1%} of cells lost · PCF up to {grid.pcf_range:.3g} {units}")
        self.advice.say(grid_advice.advice(grid, lost))
        self._preview.start()


def _key(counts: np.ndarray) -> str:
    entries = []
    for entry, count, colour in zip(KEY, counts, COLOURS, strict=True):
        mark, words = entry.format(count).split(" ", 1)
        entries.append(
            f"<b style='color:{QColor.fromRgbF(*colour.tolist()).name()}'>{mark}</b> {words}"
        )
    return " &nbsp; ".join(entries)
