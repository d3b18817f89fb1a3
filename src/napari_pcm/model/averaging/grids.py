"""Short fits on grids of other sizes and origins, started from a map on the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import Monitor
from napari_pcm.features.grid import MAX_REGIONS, Grid, lay_grid_of_size
from napari_pcm.features.regional import MAX_CELLS_IN_REGION, Features
from napari_pcm.features.tally import Tally
from napari_pcm.features.window import Tissue
from napari_pcm.model.likelihoods.counts import CountEmission
from napari_pcm.model.prior.graph import smoothed
from napari_pcm.model.problems import counts_of, problem_on
from napari_pcm.model.sampling.chain import ChainState, Problem, reordered_theta
from napari_pcm.model.sampling.relabel import completed, of_regimes
from napari_pcm.model.search.split_merge import Mode, settle

AREAS = (0.25, 0.6, 1.5)
"""Areas of a square, as multiples of that on the user's grid. Each run fits one grid of each."""
AREA_BY_DETAIL = (5.0, 2.2, 1.0, 0.7, 0.5)
FEWEST_CELLS = 3
SQUARES_PER_REGIME = 8
ORIGIN_STEP = np.array([0.7548776662, 0.5698402910])
"""Successive multiples spread evenly over a square (the R2 sequence)."""
SETTLING, AVERAGED = 10, 12
"""Iterations that are discarded, then iterations that are averaged."""
WARM_PSI = 1.2


@dataclass(frozen=True, eq=False)
class GridPlacement:
    size: np.ndarray
    """(2,) width and height of a square."""
    offset: np.ndarray
    """(2,) of the origin, as shares of a square."""


@dataclass(frozen=True, eq=False)
class GridModel:
    """What labelling new images on one grid needs."""

    placement: GridPlacement
    strata: np.ndarray
    parameters: np.ndarray
    theta: np.ndarray


@dataclass(frozen=True, eq=False)
class GridFit:
    """The result of one run on one grid."""

    probabilities: np.ndarray
    """(regions, regimes)"""
    cell_region: np.ndarray
    """(cells,) each cell's square on this grid."""
    tally: Tally
    """Of one draw of the labels."""
    model: GridModel | None
    """None on the user's own grid."""
    factors: np.ndarray | None = None
    """(images,) density factors."""

    @classmethod
    def of(
        cls,
        features: Features,
        problem: Problem,
        mode: Mode,
        placement: GridPlacement | None = None,
    ) -> GridFit:
        state, model = mode.state, None
        if placement is not None:
            assert isinstance(problem.emission, CountEmission) and state.parameters is not None
            model = GridModel(placement, problem.emission.strata, state.parameters, state.theta)
        return cls(
            np.ascontiguousarray(problem.by_region(mode.probabilities).T),
            features.grid.cell_region,
            Tally.of_squares(features, problem.by_region(state.labels[:-1]), state.n_regimes),
            model,
            state.factors,
        )

    def summed(self, members: np.ndarray) -> GridFit:
        """With the probabilities of each (unions, regimes) mask of regimes, and no model."""
        probabilities = self.probabilities @ members.T.astype(np.float32)
        return GridFit(probabilities, self.cell_region, self.tally.summed(members), None)

    def reordered(self, order: np.ndarray) -> GridFit:
        """`order` may leave regimes out."""
        model, every = self.model, completed(order, self.probabilities.shape[1])
        if model is not None:
            theta = reordered_theta(model.theta, every)[: 1 + len(order)]
            model = replace(model, parameters=model.parameters[order], theta=theta)
        probabilities, tally = of_regimes(self.probabilities, order), self.tally.reordered(order)
        return replace(self, probabilities=probabilities, tally=tally, model=model)


def placements(grid: Grid, n_regimes: int, detail: int, run: int, seed: int) -> list[GridPlacement]:
    """The grids of one run. Sizes are the same in every run, and no origin comes twice."""
    cells = float(grid.n_cells.sum())
    fewest = max(FEWEST_CELLS, 2 * cells / MAX_REGIONS)
    crowding = grid.n_cells.max() / grid.mean_cells
    most = min(cells / (SQUARES_PER_REGIME * n_regimes), MAX_CELLS_IN_REGION / 4 / crowding)
    wanted = grid.mean_cells * AREA_BY_DETAIL[detail - 1] * np.array(AREAS)
    sides = np.sqrt(np.maximum(np.minimum(wanted, most), fewest) / grid.mean_cells)
    first = np.random.default_rng(seed).random((len(AREAS), 2))
    return [
        GridPlacement(grid.size * side, (origin + run * ORIGIN_STEP) % 1)
        for side, origin in zip(sides, first, strict=True)
    ]


def problem_at(
    cohort: Cohort,
    tissue: Tissue,
    placement: GridPlacement,
    psi: float | None,
    strata: np.ndarray | None,
    monitor: Monitor,
) -> tuple[Features, Problem]:
    grid = lay_grid_of_size(cohort, tissue, placement.size, tuple(placement.offset))
    features = Features(cohort, tissue, grid)
    return features, problem_on(grid, counts_of(features, monitor, strata), psi)


def fit_on(
    cohort: Cohort,
    tissue: Tissue,
    start: GridFit,
    wanted: GridPlacement | GridModel,
    psi: float | None,
    seed: list[int],
    monitor: Monitor,
) -> GridFit:
    """Fit the grid `wanted`, from the map of `start`. A saved model's parameters stay fixed."""
    saved = wanted if isinstance(wanted, GridModel) else None
    placement = wanted.placement if isinstance(wanted, GridModel) else wanted
    strata = None if saved is None else saved.strata
    features, problem = problem_at(cohort, tissue, placement, psi, strata, monitor)
    labels, rng = _carried_labels(start, features.grid, problem), np.random.default_rng(seed)
    n_regimes = start.probabilities.shape[1]
    state = ChainState.from_labels(problem, labels, n_regimes, rng, WARM_PSI, start.factors)
    if saved is not None:
        state.parameters, state.theta = saved.parameters, saved.theta
    mode = settle(problem, state, SETTLING, AVERAGED, monitor, learn=saved is None)
    return GridFit.of(features, problem, mode, placement)


def average(fits: Sequence[GridFit], cells: np.ndarray) -> np.ndarray:
    """(cells, regimes): the probabilities of each cell's square, averaged over the fits."""
    total = np.zeros((len(cells), fits[0].probabilities.shape[1]), np.float32)
    for fit in fits:
        total += fit.probabilities.take(fit.cell_region[cells], axis=0)
    total /= len(fits)
    return total


def dissent(fits: Sequence[GridFit], cells: np.ndarray) -> np.ndarray:
    """(cells, regimes): the share of the runs that choose each regime against the majority."""
    runs = [fits[first : first + 1 + len(AREAS)] for first in range(0, len(fits), 1 + len(AREAS))]
    votes = np.zeros((len(cells), fits[0].probabilities.shape[1]), np.float32)
    rows = np.arange(len(cells))
    for run in runs:
        votes[rows, average(run, cells).argmax(axis=1)] += 1 / len(runs)
    votes[rows, votes.argmax(axis=1)] = 0
    return votes


def tallies_by_size(fits: Sequence[GridFit]) -> list[list[Tally]]:
    """The other grids' tallies, grouped by size of square. Each group has one from every run."""
    others = [fit.tally for fit in fits if fit.model is not None]
    return [others[size :: len(AREAS)] for size in range(len(AREAS))] if others else []


def _carried_labels(start: GridFit, grid: Grid, problem: Problem) -> np.ndarray:
    """(nodes,) first labels for a new grid: the commonest label of each square's cells in `start`.

    Squares far from any cell get the sparsest regime.
    """
    n_regimes, inside = start.probabilities.shape[1], grid.cell_region >= 0
    labels = start.probabilities.argmax(axis=1)[start.cell_region[inside]]
    pairs = grid.cell_region[inside].astype(np.int64) * n_regimes + labels
    votes = np.bincount(pairs, minlength=len(grid) * n_regimes).reshape(-1, n_regimes)
    votes = votes[problem.regions].astype(np.float32)
    votes += 0.1 * smoothed(problem.graph, votes, 2)
    density = (start.tally.counts.sum(axis=1) + 1) / (start.tally.areas.sum(axis=0) + 1e-30)
    return np.where(votes.any(axis=1), votes.argmax(axis=1), density.argmin())
