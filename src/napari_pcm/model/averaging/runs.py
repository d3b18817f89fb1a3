"""Independent runs: each searches the user's grid, then carries its map to other grids."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.base.tasks import run_tasks
from napari_pcm.features.regional import Features
from napari_pcm.model.averaging.grids import GridFit, average, fit_on, placements
from napari_pcm.model.problems import problem_on
from napari_pcm.model.sampling.chain import ChainState, Problem
from napari_pcm.model.sampling.relabel import agreement, best_order
from napari_pcm.model.search.modes import SEARCHED_REGIONS, patches, spread
from napari_pcm.model.search.split_merge import Effort, Mode, search, settle

SETTLING, AVERAGED = 20, 20
QUICK = Effort(settling=6, scored_draws=2, polishing=30, fruitless_rounds=1, clustered=3000)
PSI_CAP = 0.9
"""A search keeps psi under this share of its critical value. Above it, patches freeze as they
first formed, and each search ends with a map of its own."""


@dataclass(frozen=True, eq=False)
class SearchRun:
    score: float
    state: ChainState
    fits: tuple[GridFit, ...]
    """On the user's grid, then on each other size."""

    def reordered(self, order: np.ndarray) -> SearchRun:
        state = self.state.permuted(order, np.random.default_rng(self.state.generator))
        return SearchRun(self.score, state, tuple(fit.reordered(order) for fit in self.fits))


def make_runs(
    features: Features,
    problem: Problem,
    n_regimes: int,
    numbers: range,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
) -> list[SearchRun]:
    grid, seed = features.grid, settings.seed
    emission = problem.emission_by_region
    tasks = []
    for number in numbers:
        regions = patches(grid, SEARCHED_REGIONS, [seed, number])
        part = (
            None if len(regions) == len(grid) else problem_on(grid, emission, problem.psi, regions)
        )
        tasks.append((problem, part, n_regimes, [seed, n_regimes, number]))
    modes = run_tasks(executor, _search, tasks, monitor.part(0, 0.7), "Searching for regimes")
    starts = [GridFit.of(features, problem, mode) for mode in modes]
    monitor.report("Averaging over grids", 0.7, starts[0].probabilities)
    others = [
        (features.cohort, features.tissue, start, placement, settings.psi, [seed, number, index])
        for number, start in zip(numbers, starts, strict=True)
        for index, placement in enumerate(
            placements(grid, n_regimes, settings.detail, number, seed)
        )
        if settings.refines
    ]
    fits = run_tasks(executor, fit_on, others, monitor.part(0.7, 1), "Averaging over grids")
    each = len(fits) // len(modes)
    return [
        SearchRun(mode.score, mode.state, (start, *fits[index * each : (index + 1) * each]))
        for index, (mode, start) in enumerate(zip(modes, starts, strict=True))
    ]


def contenders(runs: list[SearchRun]) -> list[SearchRun]:
    """The runs that fit about as well as the best, and at least two.

    Chance and the grid's position move a score by about sqrt(number of squares). Within that
    margin, averaging the runs is safer than taking the best.
    """
    scores = sorted(run.score for run in runs)
    least = min(scores[-1] - np.sqrt(len(runs[0].state.labels)), scores[-2])
    return [run for run in runs if run.score >= least]


def aligned(runs: list[SearchRun], cells: np.ndarray) -> list[SearchRun]:
    """The runs with their regimes matched, on these cells, to those of the most typical run."""
    maps = [average(run.fits, cells) for run in runs]
    labels = [each.argmax(axis=1) for each in maps]
    target = maps[int(np.argmax([sum(agreement(a, b) for b in labels) for a in labels]))]
    for _ in range(2):
        orders = [best_order(target.T.astype(float) @ each) for each in maps]
        target = np.mean([each[:, order] for each, order in zip(maps, orders, strict=True)], axis=0)
    return [run.reordered(order) for run, order in zip(runs, orders, strict=True)]


def fits_of(runs: list[SearchRun]) -> list[GridFit]:
    return [fit for run in runs for fit in run.fits]


def _search(
    problem: Problem, part: Problem | None, n_regimes: int, seed: list[int], monitor: Monitor
) -> Mode:
    """Search `part`, or else the whole problem, with psi capped. Then free psi and settle."""
    critical = float(np.log(1 + np.sqrt(n_regimes)))
    capped = replace(problem, most_psi=PSI_CAP * critical) if problem.psi is None else problem
    if part is None:
        found = search(capped, n_regimes, seed, monitor, QUICK)
    else:
        found = search(replace(part, most_psi=capped.most_psi), n_regimes, seed, monitor, QUICK)
        state = spread(capped, found.state, np.random.default_rng(seed), monitor)
        found = settle(capped, state, 2 * SETTLING, AVERAGED, monitor)
    return replace(settle(problem, found.state, SETTLING, AVERAGED, monitor), score=found.score)
