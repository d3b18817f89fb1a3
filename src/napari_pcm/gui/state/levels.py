"""Changing the level of the chosen run's tree: the map at once, and the whole result after."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from napari_pcm.gui.state import teaching
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.state.runs import Run
from napari_pcm.gui.state.session import Session
from napari_pcm.pipeline.levels import at_level, tree_with
from napari_pcm.pipeline.mapping import at_nodes
from napari_pcm.result import kinship, maps
from napari_pcm.result.fit import Fit
from napari_pcm.result.tree import Tree

if TYPE_CHECKING:
    from napari_pcm.gui.jobs import Jobs

PAINTING, MEASURING = "level map", "level"
"""Two lanes, so that a map never waits for a cancelled measurement to end."""
QUICK_PIXELS = 250_000
"""A large image is painted on about this many pixels until its level is measured."""
MOST_BYTES = 256_000_000
"""Of cells' probabilities, in the measured levels that are kept."""


class Levels:
    def __init__(self, session: Session, jobs: Jobs) -> None:
        self.session, self.jobs = session, jobs
        self._run: Run | None = None
        self._measured: dict[int, Fit] = {}
        """Levels of `_run`, in the order in which they were last shown."""
        self._is_held = False
        session.run_changed.connect(self._follow_run, priority=Order.FORGET)
        session.image_changed.connect(self._follow_image, priority=Order.LAST)

    def choose(self, level: int) -> None:
        session, run = self.session, self.session.run
        if (
            run is None
            or not run.has_levels
            or level == (session.coming_level or run.fit.n_regimes)
        ):
            return
        if teaching.LANE in self.jobs.active:
            session.say("The last change is still being learnt. Try again in a moment.", True)
            return session.run_changed.emit()
        self._keep(run.fit)
        self.jobs.cancel(MEASURING, "prepare")
        session.set_coming_level(level)
        self._paint(run, level)

    def hold(self, is_held: bool) -> None:
        """While the slider is dragged, levels are only painted."""
        self._is_held = is_held
        if PAINTING not in self.jobs.active:
            self._measure()

    def _paint(self, run: Run, level: int) -> None:
        tree, shown = tree_with(run.fit, level), self.session.shown
        if shown is None:
            return self._measure()

        def done(painted: maps.RegimeMap) -> None:
            self.session.level_previewed.emit(painted, *kinship.styled(tree, level))
            self._measure()

        self.jobs.cancel("map", "distance")
        self.jobs.start(PAINTING, lambda _: quick_map(*shown, tree, level), done, "", self._give_up)

    def _measure(self) -> None:
        run, level = self.session.run, self.session.coming_level
        if run is None or level is None or self._is_held or MEASURING in self.jobs.active:
            return
        if level in self._measured:
            return self._deliver(run, self._measured[level])
        work, done = partial(at_level, run.fit, level), partial(self._deliver, run)
        label = f"Measuring {level} regimes"
        self.jobs.start(MEASURING, work, done, label, self._give_up, stoppable=False)

    def _deliver(self, run: Run, measured: Fit) -> None:
        """With the names, colours and order of groups of the present, not of the measuring."""
        tree = replace(kinship.remembered(run.fit), level=measured.n_regimes)
        names, colours = kinship.styled(tree, tree.level)
        fit = replace(measured, cohort=run.fit.cohort, tree=tree, names=names, colours=colours)
        if fit.n_regimes != run.fit.n_regimes:
            run.history.clear()
        self.session.set_fit(fit)

    def _keep(self, fit: Fit) -> None:
        kept = self._measured
        kept.pop(fit.n_regimes, None)
        kept[fit.n_regimes] = fit
        while (
            len(kept) > 1 and sum(f.cell_probabilities.nbytes for f in kept.values()) > MOST_BYTES
        ):
            del kept[next(iter(kept))]

    def _give_up(self, error: BaseException) -> None:
        self.session.run_changed.emit()
        self.session.complain(error)

    def _follow_run(self) -> None:
        """Whatever changed the result ends the wait for a level."""
        self.jobs.cancel(PAINTING, MEASURING)
        self.session.set_coming_level(None)
        if self.session.run is not self._run:
            self._run, self._measured = self.session.run, {}

    def _follow_image(self) -> None:
        if (run := self.session.run) and (level := self.session.coming_level):
            self._paint(run, level)


def quick_map(fit: Fit, image: int, tree: Tree, level: int) -> maps.RegimeMap:
    """One image's regimes at this level. Only its own cells are labelled."""
    branching, nodes = tree.branching, tree.regimes_at(level)
    regions = at_nodes(tree.leaves.regions, branching, nodes)
    if not fit.refined:
        return maps.paint_squares(fit.grid, regions, image)
    rows = fit.cohort.cells_by_image[image]
    cells = np.zeros((len(fit.cohort), level), np.uint8)
    cells[rows, branching.of_leaves(nodes)[branching.descended(tree.leaves.cells[rows])]] = 1
    fineness = int(np.clip(np.sqrt(QUICK_PIXELS / max(len(rows), 1)), 1, maps.FINE))
    return maps.paint_cells(fit.cohort, fit.grid, regions, cells, image, fineness)
