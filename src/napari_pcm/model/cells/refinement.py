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
"""For each Detail. Left free, finely mixed tissue would turn its regimes into cell types."""
CLEAR_GAIN, FURTHER_GAIN = 0.02, 0.005
"""Nats a cell. Like types clump even within a regime, so any freedom predicts a little better."""
TELLING_DIVERGENCE = 0.3
"""Nats a cell. Types place the border between regimes whose mixes differ by more than this."""
ANCHOR_FLOOR = 0.01
PSEUDO_CELLS = 5.0
SAMPLED_CELLS = 60_000
DOUBT = 0.5
"""Beliefs are too sure, as tissue is no Potts field. This share of a cell's probability is what
the squares around it say by their own cells, without their neighbours."""
AROUND = 6
"""Steps of averaging over neighbours."""


@dataclass(frozen=True, eq=False)
class Refinement:
    composition: np.ndarray
    """(types, regimes)"""
    anchor: float
    """The power to which the squares' probabilities are raised, as each cell's prior."""
    coupling: float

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
        return _relax(self, graph, prior, False, monitor)[1]


def led_by(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Probabilities in which each label is the most probable, if only just."""
    rows = np.arange(len(labels))
    own = probabilities[rows, labels]
    level = (own + probabilities.max(axis=1)) / 2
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
    """Ever freer levels that each predict the cells' types better, while the map is patches."""
    known = graph.types >= 0
    cores = [np.bincount(graph.types[known], each[known] ** 4, n_types) for each in prior.T]
    composition = _composition(np.column_stack(cores))
    levels: list[Refinement] = []
    to_beat = -np.inf
    for index, (anchor, coupling) in enumerate(LEVELS):
        part = monitor.part(index / len(LEVELS), (index + 1) / len(LEVELS))
        start = Refinement(composition, anchor, coupling)
        learnt, beliefs, score = _relax(start, graph, prior, True, part)
        if levels and not _is_patches(graph, beliefs, detail):
            break
        if score > to_beat:
            to_beat = score + (FURTHER_GAIN if levels else CLEAR_GAIN)
            levels.append(learnt)
    return levels


def refine(
    levels: list[Refinement], graph: CellGraph, prior: np.ndarray, detail: int, monitor: Monitor
) -> tuple[Refinement, np.ndarray]:
    """The freest level whose whole map is patches, and its (nodes, regimes) beliefs."""
    for level in reversed(levels):
        beliefs = level.beliefs(graph, prior, monitor.part(0, 0.8))
        monitor = monitor.part(0.8, 1)
        if level is levels[0] or _is_patches(graph, beliefs, detail):
            break
    return level, beliefs


def tempered(
    graph: CellGraph,
    beliefs: np.ndarray,
    alone: np.ndarray,
    dissent: Callable[[np.ndarray], np.ndarray] | None,
    monitor: Monitor,
) -> np.ndarray:
    """(nodes, regimes) probabilities with the beliefs' labels, in their place.

    `dissent` gives the probability that rival maps claim outright, for any cells.
    """
    around = graph.diffused(alone, AROUND, monitor)
    for part in graph.batches(monitor):
        blend = (1 - DOUBT) * beliefs[part] + DOUBT * around[part]
        if dissent is not None:
            claimed = dissent(graph.cells[part])
            blend = claimed + blend * (1 - claimed.sum(axis=1, keepdims=True))
        beliefs[part] = led_by(blend, beliefs[part].argmax(axis=1))
    return beliefs


def _is_patches(graph: CellGraph, beliefs: np.ndarray, detail: int) -> bool:
    return graph.scattered(beliefs.argmax(axis=1).astype(np.uint8)) <= MOST_SCATTERED[detail - 1]


def _relax(
    step: Refinement, graph: CellGraph, prior: np.ndarray, learn: bool, monitor: Monitor
) -> tuple[Refinement, np.ndarray, float]:
    """The step with its composition learnt if asked, the beliefs, and the mean score."""
    anchors = (prior + np.float32(ANCHOR_FLOOR)) ** np.float32(step.anchor)
    composition, coupling = step.composition, float(step.coupling)
    beliefs, updated, score = prior.copy(), np.empty_like(prior), 0.0
    for done in range(STEPS):
        monitor.report("Fitting borders to the cells", done / STEPS)
        counts, score = np.zeros(composition.shape), 0.0
        for part in graph.batches(monitor):
            own = graph.neighbours[part], graph.types[part], anchors[part]
            score += mean_field_step(*own, beliefs, composition, coupling, updated[part], counts)
        beliefs, updated = updated, beliefs
        if learn:
            composition = _composition(counts)
    trust = _trust(composition)
    for part in graph.batches(monitor):
        # Probability flows from the square's regime to the cell's, as far as types can be trusted.
        square, cell = prior[part], beliefs[part]
        beliefs[part] = cell * (square @ trust) + square * (cell @ (1 - trust))
    typed = max(int((graph.types >= 0).sum()), 1)
    return replace(step, composition=composition), beliefs, score / typed


def _composition(counts: np.ndarray) -> np.ndarray:
    """(types, regimes) shares, shrunk a little towards the whole tissue's."""
    overall = counts.sum(axis=1, keepdims=True) + 1
    counts = counts + PSEUDO_CELLS * overall / overall.sum()
    return np.ascontiguousarray(counts / counts.sum(axis=0), np.float32)


def _trust(composition: np.ndarray) -> np.ndarray:
    """(regimes, regimes) from 0, where two regimes have the same mix of types, to 1."""
    cross = composition.T @ np.log(composition)
    divergence = cross.diagonal()[:, None] - cross
    telling = ((divergence + divergence.T) / 2 / TELLING_DIVERGENCE) ** 4
    return telling / (1 + telling)
