"""The plots of borders, patches, contrasts and survival, and the controls that they need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qtpy.QtWidgets import QWidget

from napari_pcm.analysis.findings.comparison import ComparisonSpec, compare
from napari_pcm.analysis.findings.measures import FAMILIES
from napari_pcm.analysis.findings.tables import Analysis, borders
from napari_pcm.analysis.geometry.measurements import MeasurementCache
from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import Monitor
from napari_pcm.exports.findings import of_borders, of_comparison
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.exporter import Exporter
from napari_pcm.gui.state.runs import Run
from napari_pcm.gui.widgets.common import dialogs
from napari_pcm.gui.widgets.common.figure_view import Draw
from napari_pcm.gui.widgets.common.parts import Choice, Note, button, row, stack
from napari_pcm.gui.widgets.results.comparison_form import Choices, ComparisonForm
from napari_pcm.gui.widgets.results.plot_list import PLOTS
from napari_pcm.plots import effects, findings
from napari_pcm.result.fit import Fit

FINDINGS: dict[str, tuple[str, ...]] = {
    "Borders: infiltration": ("regime", "cell_type"),
    "Borders: which regimes touch": (),
    "Patches: sizes": (),
    "Compare: pairwise contrasts": ("family",),
    "Compare: spacing by group": ("regime",),
    "Survival: hazard ratios": ("family",),
    "Survival: curves by share": ("regime",),
    "Survival: curves by group": (),
}
"""What the user chooses for each plot."""
WITH_GROUPS = (findings.infiltration, effects.contrasts, findings.group_pcfs)
OF_BORDERS = (findings.infiltration, findings.contacts, findings.patch_sizes)
Key = tuple[tuple, Choices, int | None]
"""What an analysis takes from the result, the question, and the regime: None for a comparison."""


class FindingsPanel(QWidget):
    def __init__(self, controller: Controller, refresh: Callable[[], None]) -> None:
        super().__init__()
        self.session, self.jobs, self._refresh = controller.session, controller.jobs, refresh
        self.exporter = Exporter(controller)
        self._measurements: MeasurementCache | None = None
        self._known: dict[bool, tuple[Key, Analysis]] = {}
        self._pending: Key | None = None
        self._shown: tuple[Key, Analysis] | None = None
        self._refusal = ""
        self._orders: dict[tuple[str, ...], tuple[str, ...]] = {}
        self.grouped: Cohort | None = None
        """The cohort whose groups the plot on screen shows, if it is a finding that shows any."""
        self.regime = Choice("Which regime.", self._pick)
        self.cell_type = Choice("Which cell type.", refresh)
        self.family = Choice("Which family of features.", refresh, FAMILIES)
        self._choices = {"regime": self.regime, "cell_type": self.cell_type, "family": self.family}
        self.save_button = button(
            "Save tables…", "Write the tables, figures and notes behind this plot.", self._save
        )
        self.form = ComparisonForm(self.session, refresh, self.save_button)
        self.remarks = Note(tone="quiet")
        stack(self, self.form.fold, row(*self._choices.values()))

    def show_for(self, name: str) -> None:
        self.setVisible(name in FINDINGS)
        self.remarks.say("")
        self._shown = self.grouped = None
        self.save_button.setEnabled(False)
        if name not in FINDINGS or self.session.run is None:
            return self.jobs.cancel("findings")
        for argument, choice in self._choices.items():
            choice.setVisible(argument in FINDINGS[name])

    def drawing(self, name: str, run: Run) -> Draw | None:
        """None until the analysis is ready. The plots are then refreshed."""
        plot, arguments = PLOTS[name], FINDINGS[name]
        fit, regime = run.fit, max(self.session.regime, 1)
        self.regime.fill(fit.names, regime - 1)
        self.cell_type.fill(fit.cohort.cell_types)
        result = fit.regime_stats, fit.names, fit.colours
        key: Key = (result, self.form.choices(), regime if plot in OF_BORDERS else None)
        known = self._known.get(key[2] is None)
        if known is None or known[0] != key:
            if key != self._pending or "findings" not in self.jobs.active:
                self._start(fit, key)
            return None
        analysis = self._in_order(known[1], fit.cohort)
        self._shown = key, analysis
        if plot in WITH_GROUPS or (plot is effects.kaplan_meier and not arguments):
            self.grouped = analysis.fit.cohort
        self.save_button.setEnabled(True)
        if plot not in (findings.contacts, findings.patch_sizes):  # They are of no one border.
            self.remarks.say("\n".join([*(f"⚠ {c}" for c in analysis.cautions), *analysis.notes]))
        values = {name: self._choices[name].currentText() for name in arguments}
        return partial(
            plot, analysis=analysis, **values | ({"regime": regime} if "regime" in values else {})
        )

    def order_groups(self, order: tuple[str, ...]) -> None:
        """The run's own groups keep their order with the run; those of metadata keep it here."""
        groups, run = tuple(sorted(order)), self.session.run
        if run is not None and groups == run.fit.cohort.groups:
            self.session.order_groups(order)
        else:
            self._orders[groups] = order
            self._refresh()

    def _in_order(self, analysis: Analysis, of_run: Cohort) -> Analysis:
        cohort = analysis.fit.cohort
        order = self._orders.get(cohort.groups, cohort.group_order)
        if cohort.groups == of_run.groups:
            order = of_run.group_order or order
        cohort = replace(cohort, group_order=order)
        return replace(analysis, fit=replace(analysis.fit, cohort=cohort))

    def _pick(self) -> None:
        if self.regime.currentIndex() + 1 != self.session.regime:
            self.session.pick_regime(self.regime.currentIndex() + 1)

    def _start(self, fit: Fit, key: Key) -> None:
        _, chosen, regime = self._pending = key
        if (
            self._measurements is None
            or self._measurements.fit.regime_stats is not fit.regime_stats
        ):
            self._measurements = MeasurementCache(fit)
        measurements = self._measurements

        def work(monitor: Monitor) -> Analysis:
            spec = ComparisonSpec.of(
                fit, chosen.metadata, chosen.group, chosen.adjust, chosen.outcome, chosen.distances
            )
            found = measurements.measure_maps(None, chosen.band, monitor.part(0, 0.5))
            if regime is not None:
                return borders(spec.fit, found, regime)
            return compare(spec, found, monitor.part(0.5, 1))

        def done(analysis: Analysis) -> None:
            self._known[regime is None] = key, analysis
            if self._refusal:
                self._refusal = ""
                self.session.say("")
            self._refresh()

        def failed(error: BaseException) -> None:
            self._refusal = str(error)
            self.session.complain(error)

        self.jobs.start("findings", work, done, "Measuring", failed)

    def _save(self) -> None:
        shown = self._shown
        if shown and (path := dialogs.folder(self, "A folder for the tables and figures")):
            (_, chosen, regime), analysis = shown
            kept = (
                of_borders(analysis, regime, chosen.metadata)
                if regime
                else of_comparison(analysis, chosen.metadata)
            )
            self.exporter.write(path, lambda: kept.save(path))
