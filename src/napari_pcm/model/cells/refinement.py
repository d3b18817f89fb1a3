"""The cell step: borders move from the squares' probabilities to where the cell types put them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.regional import Features
from napari_pcm.model.cells.graph import CellGraph
from napari_pcm.model.cells.mean_field import mean_field_step
from napari_pcm.model.search.modes import patches

STEPS = 20
LEVELS = ((2, 5), (0.3, 4), (0.2, 4), (0.1, 4), (0.05, 4), (0.2, 3), (0, 4), (0.1, 3), (0, 3))
"""Anchor and coupling, from a map that keeps to the squares to one that follows single cells."""
MOST_SCATTERED = (0.0, 0.025, 0.065, 0.1, 0.15)
"""The limit on `CellGraph.scattered` at each Detail. Without one, the regimes of finely mixed
tissue would become its cell types."""
CLEAR_GAIN, FURTHER_GAIN = 0.02, 0.005
"""In nats per cell: what a level must gain over the first, and then over the last that was taken.
Cells of one type cluster even within a regime, so a freer level always gains a little."""
SEPARABLE_DIVERGENCE = 0.3
"""In nats. Cell types move a border only where the two regimes' compositions have about this
symmetric Kullback-Leibler divergence, or more."""
ANCHOR_FLOOR = 0.01
PSEUDO_CELLS = 5.0
SAMPLED_CELLS = 60_000
LIKELIHOOD_SHARE = 0.5
"""Mean-field beliefs are overconfident, so this share of a cell's probability comes from the
likelihood of the nearby squares, without the Potts prior."""
LIKELIHOOD_STEPS = 6
"""Steps of averaging over neighbours, which spread that likelihood."""


@dataclass(frozen=True, eq=False)
class Refinement:
    """The parameters of the cell step at one of `LEVELS`."""

    composition: np.ndarray
    """(types, regimes) each regime's shares of the types."""
    anchor: float
    """The power to which the squares' probabilities are raised, as each cell's prior."""
    coupling: float
    """The weight of the neighbours' mean belief."""

    @classmethod
    def saved_in(cls, state: dict[str, np.ndarray]) -> Refinement:
        anchor = float(state["anchor"][0]) if "anchor" in state else 0.0  # format 1 had none
        return cls(state["composition"], anchor, float(state["coupling"][0]))

    def state(self) -> dict[str, np.ndarray]:
        numbers = {"anchor": np.array([self.anchor]), "coupling": np.array([self.coupling])}
        return numbers | {"composition": self.composition}

    def reordered(self, order: np.ndarray) -> Refinement:
        return replace(self, composition=np.ascontiguousarray(self.composition[:, order]))

    def beliefs(self, graph: CellGraph, prior: np.ndarray, monitor: Monitor = SILENT) -> np.ndarray:
        """(nodes, regimes), from the squares' probabilities at each node."""
        return _mean_field(self, graph, prior, False, monitor)[1]


def led_by(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(rows, regimes) probabilities, adjusted so that each row's label is the most probable."""
    rows = np.arange(len(labels))
    of_label = probabilities[rows, labels]
    level = (of_label + probabilities.max(axis=1)) / 2
    led = np.minimum(probabilities, level[:, None])
    led[rows, labels] = level * 1.001
    return led / led.sum(axis=1, keepdims=True)


def sample_graph(features: Features, monitor: Monitor) -> CellGraph:
    """All cells, or patches of a large cohort: enough to tune on and to compare maps by."""
    grid = features.grid
    chosen = np.zeros(len(grid) + 1, bool)
    chosen[patches(grid, max(int(SAMPLED_CELLS / grid.mean_cells), 100), seed=0)] = True
    return CellGraph.of(features.cohort, grid, chosen[grid.cell_region], monitor)


def tune(
    graph: CellGraph, prior: np.ndarray, n_types: int, detail: int, monitor: Monitor
) -> list[Refinement]:
    """The `LEVELS` that each predict the cells' types better than the last, with compositions.

    `prior` is (nodes, regimes). It stops at the first level that scatters too many cells.
    """
    known = graph.types >= 0
    cores = [np.bincount(graph.types[known], each[known] ** 4, n_types) for each in prior.T]
    composition = _composition(np.column_stack(cores))
    levels: list[Refinement] = []
    to_beat = -np.inf
    for index, (anchor, coupling) in enumerate(LEVELS):
        part = monitor.part(index / len(LEVELS), (index + 1) / len(LEVELS))
        start = Refinement(composition, anchor, coupling)
        learnt, beliefs, score = _mean_field(start, graph, prior, True, part)
        if levels and not _is_smooth_enough(graph, beliefs, detail):
            break
        if score > to_beat:
            to_beat = score + (FURTHER_GAIN if levels else CLEAR_GAIN)
            levels.append(learnt)
    return levels


def refine(
    levels: list[Refinement], graph: CellGraph, prior: np.ndarray, detail: int, monitor: Monitor
) -> tuple[Refinement, np.ndarray]:
    """The freest level that scatters few enough of all cells, and its (nodes, regimes) beliefs."""
    for level in reversed(levels):
        beliefs = level.beliefs(graph, prior, monitor.part(0, 0.8))
        monitor = monitor.part(0.8, 1)
        if level is levels[0] or _is_smooth_enough(graph, beliefs, detail):
            break
    return level, beliefs


def tempered(
    graph: CellGraph,
    beliefs: np.ndarray,
    alone: np.ndarray,
    dissent: Callable[[np.ndarray], np.ndarray] | None,
    monitor: Monitor,
) -> np.ndarray:
    """Soften (nodes, regimes) `beliefs` in place into probabilities. No label changes.

    `alone` has each node's square's probabilities without the Potts prior. `dissent` gives, for
    any cells, the share of the runs that chose each regime against the majority.
    """
    around = graph.diffused(alone, LIKELIHOOD_STEPS, monitor)
    for part in graph.batches(monitor):
        blend = (1 - LIKELIHOOD_SHARE) * beliefs[part] + LIKELIHOOD_SHARE * around[part]
        if dissent is not None:
            claimed = dissent(graph.cells[part])
            blend = claimed + blend * (1 - claimed.sum(axis=1, keepdims=True))
        beliefs[part] = led_by(blend, beliefs[part].argmax(axis=1))
    return beliefs


def _is_smooth_enough(graph: CellGraph, beliefs: np.ndarray, detail: int) -> bool:
    return graph.scattered(beliefs.argmax(axis=1).astype(np.uint8)) <= MOST_SCATTERED[detail - 1]


def _mean_field(
    step: Refinement, graph: CellGraph, prior: np.ndarray, learn: bool, monitor: Monitor
) -> tuple[Refinement, np.ndarray, float]:
    """Run the mean-field updates. With `learn`, the composition is estimated along the way.

    Returns the parameters, the beliefs, and the mean log probability of a cell's type.
    """
    anchors = (prior + np.float32(ANCHOR_FLOOR)) ** np.float32(step.anchor)
    composition, coupling = step.composition, float(step.coupling)
    beliefs, updated, score = prior.copy(), np.empty_like(prior), 0.0
    for done in range(STEPS):
        monitor.report("Fitting borders to the cells", done / STEPS)
        counts, score = np.zeros(composition.shape), 0.0
        for part in graph.batches(monitor):
            batch = graph.neighbours[part], graph.types[part], anchors[part]
            score += mean_field_step(*batch, beliefs, composition, coupling, updated[part], counts)
        beliefs, updated = updated, beliefs
        if learn:
            composition = _composition(counts)
    separability = _separability(composition)
    for part in graph.batches(monitor):
        # Between regimes that types cannot tell apart, keep the square's probabilities.
        square, cell = prior[part], beliefs[part]
        beliefs[part] = cell * (square @ separability) + square * (cell @ (1 - separability))
    typed = max(int((graph.types >= 0).sum()), 1)
    return replace(step, composition=composition), beliefs, score / typed


def _composition(counts: np.ndarray) -> np.ndarray:
    """(types, regimes) shares, shrunk a little towards the whole tissue's."""
    overall = counts.sum(axis=1, keepdims=True) + 1
    counts = counts + PSEUDO_CELLS * overall / overall.sum()
    return np.ascontiguousarray(counts / counts.sum(axis=0), np.float32)


def _separability(composition: np.ndarray) -> np.ndarray:
    """(regimes, regimes) from 0, where two regimes have the same mix of types, to 1."""
    cross = composition.T @ np.log(composition)
    divergence = cross.diagonal()[:, None] - cross
    odds = ((divergence + divergence.T) / 2 / SEPARABLE_DIVERGENCE) ** 4
    return odds / (1 + odds)
