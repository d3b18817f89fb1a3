"""Stage two, by either model: from the problem to probabilities for the squares and the cells."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.features.regional import Features
from napari_pcm.features.tally import Tally
from napari_pcm.model.averaging.consensus import Consensus, find_consensus
from napari_pcm.model.averaging.grids import GridFit, average, dissent, tallies_by_size
from napari_pcm.model.averaging.runs import fits_of
from napari_pcm.model.cells.graph import CellGraph
from napari_pcm.model.cells.refinement import Refinement, refine, sample_graph, tempered, tune
from napari_pcm.model.problems import offset_groups, problem_on
from napari_pcm.model.sampling.chain import Problem
from napari_pcm.model.sampling.posterior import Posterior
from napari_pcm.model.sampling.sampler import sample
from napari_pcm.model.search.modes import Searches
from napari_pcm.pipeline.regime_stats import MeasuredMap, measure_map


@dataclass(frozen=True, eq=False)
class Solution:
    posterior: Posterior
    cells: np.ndarray
    """(cells, regimes)"""
    measured: MeasuredMap
    fits: list[GridFit]
    """Those that were averaged, run by run; none where the map rests on the user's grid alone."""
    refinement: Refinement | None
    blind_shares: np.ndarray | None = None

    def repeats(self, features: Features) -> list[list[Tally]]:
        """Sets of other labellings, whose spread gives the intervals."""
        return tallies_by_size(self.fits) or [self.posterior.tallies(features)]

    def reordered(self, order: np.ndarray) -> Solution:
        return Solution(
            self.posterior.reordered(order),
            self.cells.take(order, axis=1),
            self.measured.reordered(order),
            [fit.reordered(order) for fit in self.fits],
            self.refinement and self.refinement.reordered(order),
            None if self.blind_shares is None else self.blind_shares[:, order],
        )


def mapped(
    features: Features,
    posterior: Posterior,
    fits: list[GridFit],
    levels: list[Refinement],
    detail: int,
    monitor: Monitor,
) -> Solution:
    """Carry the squares' probabilities to the cells, and measure the map that they make."""
    regions, grid = posterior.probabilities, features.grid
    if not levels:
        cells = np.vstack([regions, np.zeros_like(regions[:1])])[grid.cell_region]
        return Solution(posterior, cells, measure_map(features, regions, None, monitor), [], None)
    graph = CellGraph.of(features.cohort, grid, None, monitor.part(0, 0.25))
    prior = average(fits, graph.cells) if fits else regions[grid.cell_region[graph.cells]]
    refinement, cells = refine(levels, graph, prior, detail, monitor.part(0.25, 0.8))
    del prior
    alone = posterior.alone()[grid.cell_region[graph.cells]]
    cells = tempered(graph, cells, alone, partial(dissent, fits) if fits else None, monitor)
    cells = graph.by_cell(cells, len(features.cohort))
    measured = measure_map(features, regions, cells, monitor.part(0.8, 1))
    return Solution(posterior, cells, measured, fits, refinement)


def by_averaging(
    features: Features,
    problem: Problem,
    n_regimes: int,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
) -> tuple[Solution, Searches, Consensus]:
    """The default model. Short chains, started from the runs that agree, fit the user's grid."""
    searching = monitor.part(0, 0.7)
    consensus = find_consensus(features, problem, n_regimes, settings, executor, searching)
    runs = [run for run, rival in zip(consensus.runs, consensus.is_rival, strict=True) if not rival]
    runs.sort(key=lambda run: -run.score)
    best, stability = runs[0].fits[0].probabilities, float(consensus.agreements.mean())
    states = [run.state for run in runs]
    found = Searches(problem, states, runs[0].score, stability, best.mean(axis=0), consensus.tried)
    sampling = monitor.part(0.7, 0.85)
    posterior = sample(problem, found, features.grid, settings, executor, sampling, brief=True)
    posterior, fits, part = (
        posterior.matched_to(best),
        fits_of(consensus.runs),
        monitor.part(0.85, 1),
    )
    solution = mapped(features, posterior, fits, consensus.levels, settings.detail, part)
    return solution, found, consensus


def by_the_paper(
    features: Features,
    problem: Problem,
    found: Searches,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
) -> Solution:
    """The paper's model. Its prior uses the groups, so they are tested on a second fit without."""
    grid, (groups, image_group) = features.grid, offset_groups(features.cohort)

    def solved(posterior: Posterior, monitor: Monitor) -> Solution:
        levels = []
        if settings.refines:
            graph = sample_graph(features, monitor.part(0, 0.1))
            prior = posterior.probabilities[grid.cell_region[graph.cells]]
            n_types = len(features.cohort.modelled_types)
            levels = tune(graph, prior, n_types, settings.detail, monitor.part(0.1, 0.4))
        return mapped(features, posterior, [], levels, settings.detail, monitor.part(0.4, 1))

    grouped = problem
    if len(groups) > 1:
        emission = problem.emission_by_region
        grouped = problem_on(grid, emission, settings.psi, None, image_group)
    posterior = sample(grouped, found, grid, settings, executor, monitor.part(0, 0.85))
    solution = solved(posterior, monitor.part(0.85, 0.9))
    if grouped is problem:
        return solution
    part = monitor.part(0.9, 1, "Without the groups: ")
    blind = sample(problem, found, grid, settings, executor, part.part(0, 0.7), brief=True)
    shares = solved(blind.matched_to(posterior.probabilities), part.part(0.7, 1)).measured.shares
    return replace(solution, blind_shares=shares)
