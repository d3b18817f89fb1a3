"""Teaching in the window: each change of the strokes makes a new result, in a worker."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from psygnal import Signal

from napari_pcm import pipeline
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.progress import Monitor
from napari_pcm.base.text import tidy
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.state.runs import Run, Taught
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.state.strokes import Strokes
from napari_pcm.gui.state.wording import ANNOTATIONS
from napari_pcm.pipeline import teaching
from napari_pcm.pipeline.examples import Examples, checked, coded
from napari_pcm.reading.annotations.read import read_annotations
from napari_pcm.reading.units.options import UNSTATED, DrawingUnits
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import RegimeMap

if TYPE_CHECKING:
    from napari_pcm.gui.jobs import Jobs

LANE = "teach"
HISTORY = 50
QUICK_START = {"chains": 2, "iterations": 60, "burn_in": None, "model": "counts", "refine": None}


class Teaching:
    changed = Signal()
    """The strokes or the brushes changed, and may need drawing again."""

    def __init__(self, session: Session, jobs: Jobs) -> None:
        self.session, self.jobs = session, jobs
        self._run: Run | None = None
        self._last_fit: Fit | None = None
        self._teacher: teaching.Teacher | None = None
        session.run_changed.connect(self._follow_run, priority=Order.DERIVE)
        session.style_changed.connect(self._follow_style, priority=Order.DERIVE)

    @property
    def history(self) -> list[tuple[Strokes, Fit | None]]:
        """Each state, with its result once that is known. The last is the present one."""
        run, cells = self.session.run, self.session.cells
        if run is not None:
            if not run.history:
                run.history.append((Strokes.on(run.fit), run.fit))
            return run.history
        return [] if cells is None else self.session.unsaved_edits.history(cells)

    @property
    def strokes(self) -> Strokes | None:
        return self.history[-1][0] if self.history else None

    def resume(self) -> None:
        """Strokes that were painted before the chosen run now correct it."""
        run = self.session.run
        if run and self.strokes and (first := self.session.unsaved_edits.take_strokes(run.cells)):
            self._push(self.strokes.repainted_as(replace(first, keep=True)))
            self.session.say("Your strokes correct this run. The list also has it untaught.")

    def prepare(self) -> None:
        """Do the slow part before the first stroke."""
        if self.strokes and (start := self.strokes.start) and LANE not in self.jobs.active:
            self.jobs.start(
                "prepare", lambda monitor: self._teacher_for(start, monitor), lambda _: None
            )

    def add_brush(self, name: str) -> str:
        """Returns the name, tidied."""
        name = tidy(name)
        if self.strokes and name:
            self.session.given_names.add(name)
            self.history[-1] = self.strokes.with_brushes([name]), self.history[-1][1]
            self.changed.emit()
        return name

    def paint(
        self, cells: np.ndarray, codes: np.ndarray, drawn: Callable[[np.ndarray], None]
    ) -> None:
        """`drawn` is told the new codes first, so that the canvas need not draw them again."""
        if self.strokes:
            strokes = self.strokes.painted(cells, codes)
            drawn(strokes.codes)
            self._push(strokes)

    def set_keep(self, keep: bool) -> None:
        if self.strokes and keep != self.strokes.keep:
            self._push(replace(self.strokes, keep=keep))

    def undo(self) -> None:
        if len(self.history) > 1:
            self.history.pop()
            self.jobs.cancel(LANE)
            self.session.say("")
            self._show()

    def read(
        self, paths: Sequence[Path], column: str | None, units: DrawingUnits = UNSTATED
    ) -> None:
        session, before = self.session, self.strokes
        if session.cells is None or before is None or session.grid is None:
            return
        source = session.run.cells if session.run else session.cells
        cohort = session.picture_of(source).applied_to(source.cohort)
        spacing, options = session.grid.spacing, source.options

        def work(monitor: Monitor) -> tuple[Strokes, list[Message], list[str]]:
            given, notes = read_annotations(paths, cohort, spacing, column, units, options)
            codes, names = coded(given, cohort)
            if not names:
                raise InputError(f"{paths[0]} names no cell's regime.", "Choose another column.")
            return before.with_examples(codes, names), notes, names

        def done(outcome: tuple[Strokes, list[Message], list[str]]) -> None:
            session.given_names.update(outcome[2])
            self._push(outcome[0])
            session.say(ANNOTATIONS.worded(*outcome[1]))

        failed = partial(session.complain, place=ANNOTATIONS)
        self.jobs.start(LANE, work, done, "Reading the examples", failed)

    def merge(self, regimes: Sequence[int]) -> None:
        numbers = [word for regime in regimes for word in ("--merge", str(regime))]
        self._merge_or_split(lambda fit, monitor: teaching.merge(fit, regimes, monitor), numbers)

    def split(self, regime: int) -> None:
        def work(fit: Fit, monitor: Monitor) -> Fit:
            return self._teacher_for(fit, monitor.part(0, 0.4)).split(regime, monitor.part(0.4, 1))

        self._merge_or_split(work, ["--split", str(regime)])

    def _merge_or_split(self, work: Callable[[Fit, Monitor], Fit], flags: list[str]) -> None:
        if LANE in self.jobs.active:
            self.session.say("The last change is still being learnt. Try again in a moment.", True)
        elif run := self.session.run:
            before = run.fit

            def done(fit: Fit) -> None:
                run.taught_by[fit.corrections] = Taught(before, tuple(flags))
                self._taught_run().history.append((Strokes.on(fit), fit))
                self._show()

            self.session.say("")
            self.jobs.start(LANE, lambda monitor: work(before, monitor), done, "Changing the map")

    def _push(self, strokes: Strokes) -> None:
        history = self._taught_run().history if self.session.run else self.history
        history.append((strokes, None))
        del history[1:-HISTORY]
        self.session.say("")
        self._show()

    def _taught_run(self) -> Run:
        """The run that teaching may change: a copy, so that the fitted run stays in the list."""
        session, run = self.session, self.session.run
        assert run is not None
        if run.is_taught:
            return run
        title = f"taught from run {session.runs.index(run) + 1}"
        copy = replace(run, title=title, saved_in=None, sensitivities={}, is_taught=True)
        copy.history = self.history.copy()
        self._run = copy
        session.runs.append(copy)
        session.run = copy
        return copy

    def _show(self) -> None:
        """Show the present state's result, after learning it if need be."""
        (strokes, fit), session = self.history[-1], self.session
        self.changed.emit()
        if fit is None and strokes.start and not strokes.own_start and not strokes.codes.any():
            fit = strokes.start
        if fit is not None:
            self._deliver(strokes, fit)
        elif strokes.painted_regimes < 2 - strokes.keep:
            self.jobs.cancel(LANE)
            session.say("Paint a second regime too, and the map will follow.")
        elif strokes.start is None:
            self._fit_start(strokes)
        else:
            self._learn(strokes, strokes.start)

    def _fit_start(self, strokes: Strokes) -> None:
        """Without a run, a quick fit gives the strokes a map to correct."""
        cells = self.session.cells
        assert cells is not None
        regimes = {"regimes": min(strokes.painted_regimes + 1, 10)}
        settings = self.session.settings.model_copy(update=QUICK_START | regimes)

        def done(start: Fit) -> None:
            names = tuple(f"Untaught {number}" for number in range(1, start.n_regimes + 1))
            start, history = replace(start, names=names), self.history
            history[:] = [(replace(each, start=start, own_start=True), None) for each, _ in history]
            self._show()

        self.jobs.start(
            LANE, lambda monitor: pipeline.run(cells.cohort, settings, monitor), done, "Starting"
        )

    def _learn(self, strokes: Strokes, start: Fit) -> None:
        session, image = self.session, self.session.image

        def first(monitor: Monitor) -> tuple[Examples, RegimeMap]:
            colours = dict(zip(strokes.names, strokes.colours, strict=True))
            examples = checked(start, strokes.codes, list(strokes.names), strokes.keep, colours)
            teacher = self._teacher_for(start, monitor.part(0, 0.3))
            return examples, teacher.preview(examples, image, monitor.part(0.3, 0.4))

        def then(outcome: tuple[Examples, RegimeMap]) -> None:
            examples, painted = outcome
            if session.image == image:
                session.teaching_previewed.emit(painted, examples.names, examples.colours)
            self.jobs.start(
                LANE,
                lambda monitor: self._teacher_for(start, monitor).teach(
                    examples, monitor.part(0.4, 1)
                ),
                lambda fit: self._deliver(strokes, fit, learnt=True),
                "Learning",
            )

        self.jobs.start(LANE, first, then, "Learning")

    def _deliver(self, strokes: Strokes, fit: Fit, learnt: bool = False) -> None:
        session, history = self.session, self.history
        history[-1] = history[-1][0], fit
        # Results are large. Older states are learnt again when they are needed.
        history[:-3] = [(old, old.start if was is old.start else None) for old, was in history[:-3]]
        if session.run is None:
            assert session.cells is not None
            self._run = Run(fit, session.cells, "from strokes", is_taught=True, history=history)
            session.unsaved_edits.take_strokes(session.cells)
            session.runs.append(self._run)
            session.run = self._run
        if learnt and strokes.start is not None:
            flags = () if strokes.keep else ("--no-keep",)
            session.run.taught_by[fit.corrections] = Taught(strokes.start, flags, by_examples=True)
        session.set_fit(fit)

    def _teacher_for(self, start: Fit, monitor: Monitor) -> teaching.Teacher:
        """Called in workers, so the cached teacher is replaced and never changed in place."""
        known = self._teacher
        if known is None or known.fit.cell_probabilities is not start.cell_probabilities:
            same = known is not None and known.fit.grid is start.grid
            known = teaching.Teacher(start, monitor, known.context if known and same else None)
        self._teacher = known = known.restyled(start)
        return known

    def _follow_run(self) -> None:
        run = self.session.run
        self._last_fit = None if run is None else run.fit
        # A change of level clears the history, as the brushes are the level's regimes.
        if run is not None and run is self._run and run.history:
            return
        self.jobs.cancel(LANE, "prepare")
        self._run = run
        self.changed.emit()
        strokes = self.strokes
        if (
            strokes
            and self.history[-1][1] is None
            and (run is not None or strokes.painted_regimes > 1)
        ):
            self._show()

    def _follow_style(self) -> None:
        run, before = self.session.run, self._last_fit
        if run is None or before is None or before is run.fit:
            return
        self._last_fit, pending = run.fit, self.history[-1][1] is None
        step = run.fit.corrections and run.taught_by.get(run.fit.corrections)
        if step and step.by_examples:
            start = Strokes.on(step.start).restyled(before, run.fit).start
            run.taught_by[run.fit.corrections] = replace(step, start=start)
        run.history[:] = [(each.restyled(before, run.fit), None) for each, _ in run.history]
        if not pending:
            run.history[-1] = run.history[-1][0], run.fit
            self.changed.emit()
        else:
            self._show()
