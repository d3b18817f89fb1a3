"""Running the chains: for a given length, or in ever longer rounds until they converge."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.base.tasks import run_tasks
from napari_pcm.features.grid import Grid
from napari_pcm.model.sampling import convergence
from napari_pcm.model.sampling.chain import ChainState, Problem
from napari_pcm.model.sampling.normaliser import Treatment, choose_treatment
from napari_pcm.model.sampling.posterior import Posterior
from napari_pcm.model.sampling.record import Alignment, Record, burn, draw
from napari_pcm.model.search.modes import Searches, chain_starts

DRAWS = 1000
SNAPSHOTS = 200
"""Kept over all chains, however long they run."""
BURN_IN = 200
FIRST_ROUND = 500
WORK_CAP = 10_000_000_000
ITERATION_CAPS = (2000, 20_000)
"""A chain stops at `WORK_CAP`, within these numbers of iterations."""
BRIEF_WORK = 150_000_000
BRIEF_LENGTHS = (40, 200)
WORK_PER_TASK = 200_000_000
SHORTEST_TASK = 25


def sample(
    problem: Problem,
    found: Searches,
    grid: Grid,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
    brief: bool = False,
) -> Posterior:
    """A `brief` run has one short round, and spends nothing on simulating the prior."""
    rng = np.random.default_rng(settings.seed)
    states = chain_starts(problem, found, settings.chains, rng, monitor)
    first_map = np.eye(states[0].n_regimes, dtype=np.float32)[
        problem.by_region(states[0].labels[:-1])
    ]
    monitor.report("Calibrating the spatial prior", 0, first_map)
    treatment = choose_treatment(problem, states[0], monitor, simulate=not brief)
    nodes = problem.regions
    alignment = Alignment(
        states[0].labels[:-1], grid.image[nodes], grid.cover[nodes], len(grid.windows)
    )
    run = _Run(problem, treatment, alignment, states, executor)

    if brief and settings.iterations is None:
        length = int(np.clip(BRIEF_WORK // run.work, *BRIEF_LENGTHS))
        burn_in = length // 3 if settings.burn_in is None else settings.burn_in
        cap = burn_in + length
    elif settings.iterations is None:
        burn_in = BURN_IN if settings.burn_in is None else settings.burn_in
        length, cap = FIRST_ROUND, burn_in + int(np.clip(WORK_CAP // run.work, *ITERATION_CAPS))
    else:
        burn_in = settings.iterations // 3 if settings.burn_in is None else settings.burn_in
        length, cap = settings.iterations - burn_in, settings.iterations
    done, remaining = 0, monitor.part(0.1, 1)
    warming = burn_in
    while True:
        # No one knows how many rounds will be needed, so each takes half of the bar that is left.
        is_last = done + warming + 2 * length > cap
        share = 1.0 if is_last else 0.5
        split = share * warming / (warming + length)
        run.burn(warming, remaining.part(0, split))
        records = run.draw(length, remaining.part(split, share))
        remaining = remaining.part(share, 1)
        if not run.treatment.covers(np.concatenate([record["theta"] for record in records])):
            run.treatment, warming = Treatment(problem.pseudolikelihood), burn_in
            done = done if settings.iterations is None else 0
            continue
        done, warming = done + warming + length, 0
        kept = convergence.in_best_mode(records)
        # Chains that are still apart after a long round will not be brought together by a longer.
        if is_last or (len(kept) < settings.chains and length > 4 * FIRST_ROUND):
            break
        groups = [str(group) for group in range(problem.n_groups)]
        quantities = convergence.measure(list(kept.values()), problem.emission, groups)
        if len(kept) == settings.chains and convergence.is_enough(quantities):
            break
        ess = convergence.worst(quantities)[1].ess or 1
        length = min(int(length * np.clip(1.7 * convergence.MIN_ESS / ess, 2, 10)), cap - done)
    fitted = [state.factors for state in run.states if state.factors is not None]
    factors = np.mean(fitted, axis=0) if fitted else None
    return Posterior(
        problem, kept, settings.chains, done, done - length, run.treatment.name, factors
    )


@dataclass(eq=False)
class _Run:
    """The chains, advanced together in tasks that are short enough to show progress between."""

    problem: Problem
    treatment: Treatment
    alignment: Alignment
    states: list[ChainState]
    executor: Executor

    @property
    def work(self) -> int:
        n_regimes = self.states[0].n_regimes
        exchanges = 400 * len(self.problem) * (self.treatment.name == "exchange")
        return self.problem.work(n_regimes) + exchanges

    @property
    def task_length(self) -> int:
        return max(WORK_PER_TASK // self.work, SHORTEST_TASK)

    def burn(self, iterations: int, monitor: Monitor) -> None:
        # Step sizes settle as the rate of adaptation falls.
        self._advance(iterations // 2, 0.3, "Burning in", monitor.part(0, 0.5))
        self._advance(iterations - iterations // 2, 0.05, "Burning in", monitor.part(0.5, 1))

    def draw(self, iterations: int, monitor: Monitor) -> list[Record]:
        chains = len(self.states)
        n_draws = min(max(DRAWS // chains, 100), iterations)
        spacing = max(n_draws * chains // SNAPSHOTS, 1)
        gaps = np.diff(np.arange(n_draws + 1) * iterations // n_draws).tolist()
        per_task = max(self.task_length // max(gaps), 1)
        records = [Record.empty(self.states[0].n_regimes, len(self.problem)) for _ in self.states]
        frames = [replace(self.alignment, reference=state.labels[:-1]) for state in self.states]
        for first in range(0, n_draws, per_task):
            last = min(first + per_task, n_draws)
            excess = max(gaps[first] - self.task_length, 0)
            self._advance(excess, 0.0, "Sampling", monitor.part(first / n_draws, last / n_draws))
            plan = [(min(gaps[i], self.task_length), i % spacing == 0) for i in range(first, last)]
            common = (self.problem, self.treatment.prior)
            tasks = [(*common, *chain, plan) for chain in zip(self.states, frames, strict=True)]
            outcomes = run_tasks(self.executor, draw, tasks, monitor)
            self.states = [state for state, _ in outcomes]
            for record, (_, more) in zip(records, outcomes, strict=True):
                record.extend(more)
            preview = self.problem.by_region(records[0].mean_probabilities).T
            monitor.report("Sampling", last / n_draws, preview)
        return records

    def _advance(self, iterations: int, adaptation: float, stage: str, monitor: Monitor) -> None:
        for done in range(0, iterations, self.task_length):
            monitor.report(stage, done / iterations)
            size = min(self.task_length, iterations - done)
            common = (self.problem, self.treatment.prior)
            tasks = [(*common, state, size, adaptation) for state in self.states]
            self.states = run_tasks(self.executor, burn, tasks, monitor)
