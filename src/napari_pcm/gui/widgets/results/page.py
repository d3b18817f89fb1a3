"""Step 4: the runs so far, and the chosen one's maps and plots."""

from __future__ import annotations

from qtpy.QtWidgets import QWidget

from napari_pcm.base.settings import GRID_OPTIONS
from napari_pcm.gui.canvas.result_view import SCALES, VIEWS, ResultView
from napari_pcm.gui.canvas.strokes_view import StrokesView
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.label_matching import agreement
from napari_pcm.gui.state.runs import Run
from napari_pcm.gui.widgets.common.parts import (
    Choice,
    Note,
    button,
    column,
    row,
    stack,
)
from napari_pcm.gui.widgets.results.level_slider import LevelSlider
from napari_pcm.gui.widgets.results.plot_panel import PlotPanel
from napari_pcm.gui.widgets.results.regime_legend import RegimeLegend
from napari_pcm.gui.widgets.results.teach_panel import TeachPanel
from napari_pcm.gui.widgets.results.verdict_panel import VerdictPanel


class ResultsPage(QWidget):
    def __init__(self, controller: Controller, view: ResultView, strokes: StrokesView) -> None:
        super().__init__()
        self.controller, self.session = controller, controller.session
        self._last_shown: Run | None = None
        self._shown_before: Run | None = None
        self.empty = Note(
            "No result for these cells yet. Press Run, or teach one from strokes.", "quiet"
        )
        self.runs = Choice("Every run since the window opened. Choose one to see it.", self._choose)
        self.level = LevelSlider(controller)
        self.stale = Note(tone="warning")
        self.restore_button = button(
            "Restore", "Go back to the cells and settings of this run.", controller.restore_run
        )
        self.restore_button.setFixedWidth(70)
        self._stale_row = row(self.stale, self.restore_button)
        self.verdict, self.agreement = VerdictPanel(), Note(tone="quiet")
        self.view: Choice = Choice(
            "What to draw over the image.", lambda: self._show_view(view), VIEWS
        )
        self.scale = Note(tone="quiet")
        self.legend = RegimeLegend(self.session)
        self.plots = PlotPanel(controller, view.layers)
        self.body = column(
            self.verdict,
            self._stale_row,
            self.agreement,
            self.legend,
            row(self.view, self.legend.rename_button, self.legend.colour_button),
            self.scale,
        )
        self.teach = TeachPanel(strokes)
        layout = stack(self, self.runs, self.level, self.empty, self.body, self.teach, margin=6)
        layout.addWidget(self.plots, 100)
        layout.addStretch(1)
        self.session.run_changed.connect(self._follow)
        self.session.settings_changed.connect(self._mark_stale)
        self.session.level_changed.connect(self._wait_for_level)
        self._follow()

    def _show_view(self, view: ResultView) -> None:
        view.set_view(self.view.currentText())
        self.scale.say(SCALES.get(view.view, ""))

    def _choose(self) -> None:
        if self.runs.currentIndex() >= 0:
            self.session.say("")
            self.session.show_run(self.session.runs[self.runs.currentIndex()])

    def _follow(self) -> None:
        run, runs = self.session.run, self.session.runs
        self.runs.setPlaceholderText("Earlier runs")
        names = (f"{n}. {each.cells.name}: {each.described}" for n, each in enumerate(runs, 1))
        self.runs.fill(names, runs.index(run) if run else 0)
        if run is None:
            self.runs.setCurrentIndex(-1)
        self.runs.setVisible(bool(runs))
        self.empty.setVisible(run is None)
        self.body.setVisible(run is not None)
        self.plots.setVisible(run is not None)
        self._mark_stale()
        if run is not None:
            self.verdict.display(run.fit, self.session.place)
            if run is not self._last_shown:
                self._shown_before, self._last_shown = self._last_shown, run
            self._compare(run, None if run.is_taught else self._shown_before)

    def _wait_for_level(self) -> None:
        """These are still of the level before."""
        for part in (self.body, self.teach, self.plots):
            part.setEnabled(self.session.coming_level is None)

    def _compare(self, run: Run, other: Run | None) -> None:
        self.agreement.say("")
        self.controller.jobs.cancel("compare")
        if other is None or not run.cells.has_rows_of(other.cells):
            return
        number, fits = self.session.runs.index(other) + 1, (run.fit, other.fit)
        self.controller.jobs.start(
            "compare",
            lambda _: agreement(*fits),
            lambda ari: self.agreement.say(
                f"Agreement with run {number}: {ari:.2f} (ARI; 1 is full)"
            ),
        )

    def _mark_stale(self) -> None:
        changed = self.session.changed_since_run
        words = dict.fromkeys("grid" if n in GRID_OPTIONS else n.replace("_", " ") for n in changed)
        self.stale.say(f"Changed since this run: {', '.join(words)}." if changed else "")
        self._stale_row.setVisible(bool(changed))
