"""Adding runs until two independent halves of them give the same map and shares."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.features.regional import Features
from napari_pcm.model.averaging.grids import average
from napari_pcm.model.averaging.runs import SearchRun, aligned, contenders, fits_of, make_runs
from napari_pcm.model.cells.graph import CellGraph
from napari_pcm.model.cells.refinement import Refinement, sample_graph, tune
from napari_pcm.model.sampling.chain import Problem
from napari_pcm.model.sampling.relabel import agreement, cosines
from napari_pcm.result.fit import SplitHalfAgreement

ROUNDS = (2, 5)
CELLS_OVER_ROUNDS = 150_000
"""The most rounds of runs is this over the number of cells, clipped to `ROUNDS`."""
RIVAL_COSINE = 0.6
RIVAL_SHARE = 0.02
"""A run disputes a regime of at least this share if its map of it and the average's have a cosine
under `RIVAL_COSINE`."""


@dataclass(frozen=True, eq=False)
class Consensus:
    runs: list[SearchRun]
    """Those that are averaged, with their regimes matched."""
    tried: int
    """Runs made, with those that scored too low to be averaged."""
    levels: list[Refinement]
    """Settings for the cell step, from `tune`. Empty where the map is not refined."""
    halves: SplitHalfAgreement
    disputed: np.ndarray
    """(runs, regimes) whether a run puts a sizeable regime somewhere else than the average does."""
    agreements: np.ndarray
    """(runs,) each run's ARI with the average."""

    @property
    def is_rival(self) -> np.ndarray:
        """(runs,) whether a run disputes any regime. The run nearest the average never counts."""
        return self.disputed.any(axis=1) & (self.agreements < self.agreements.max())


def find_consensus(
    features: Features,
    problem: Problem,
    n_regimes: int,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
) -> Consensus:
    sample = sample_graph(features, monitor.part(0, 0.02))
    each = max(settings.chains, 2)
    allowed = int(np.clip(CELLS_OVER_ROUNDS // len(features.cohort), *ROUNDS))
    runs: list[SearchRun] = []
    monitor = monitor.part(0.02, 1)
    for done in range(allowed if settings.iterations is None else 1):
        # No one knows how many rounds will be needed, so each takes most of the bar that is left.
        part, monitor = monitor.part(0, 0.7), monitor.part(0.7, 1)
        numbers = range(done * each, (done + 1) * each)
        runs += make_runs(
            features, problem, n_regimes, numbers, settings, executor, part.part(0, 0.9)
        )
        consensus = _consensus_of(runs, features, sample, settings, part.part(0.9, 1))
        # With few runs, each half may hold the same mix of rival maps and agree by luck.
        if consensus.halves.agree and (done or not consensus.is_rival.any()):
            break
    return consensus


def _consensus_of(
    tried: list[SearchRun],
    features: Features,
    sample: CellGraph,
    settings: Settings,
    monitor: Monitor,
) -> Consensus:
    runs = aligned(contenders(tried), sample.cells)
    prior, levels = average(fits_of(runs), sample.cells), []
    halves = [average(fits_of(runs[half::2]), sample.cells) for half in range(2)]
    if settings.refines:
        n_types = len(features.cohort.modelled_types)
        levels = tune(sample, prior, n_types, settings.detail, monitor)
        halves = [levels[-1].beliefs(sample, half, monitor.part(1, 1)) for half in halves]
    first, second = (half.argmax(axis=1) for half in halves)
    shares = [np.bincount(half, minlength=prior.shape[1]) / len(half) for half in (first, second)]
    maps = [average(run.fits, sample.cells) for run in runs]
    sizeable = prior.mean(axis=0) >= RIVAL_SHARE
    return Consensus(
        runs=runs,
        tried=len(tried),
        levels=levels,
        halves=SplitHalfAgreement(
            grids=len(fits_of(runs)),
            same_cells=float((first == second).mean()),
            ari=agreement(first, second),
            share_gap=float(np.abs(shares[0] - shares[1]).max()),
            collapsed=bool(np.count_nonzero(shares[0] + shares[1]) == 1),
        ),
        disputed=np.array([(cosines(each.T, prior.T) < RIVAL_COSINE) & sizeable for each in maps]),
        agreements=np.array(
            [agreement(each.argmax(axis=1), prior.argmax(axis=1)) for each in maps]
        ),
    )
