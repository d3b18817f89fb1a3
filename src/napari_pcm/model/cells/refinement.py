"""Each cell's regime probabilities: its square's, or refined so that borders follow the cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_pcm.base.progress import Monitor
from napari_pcm.features.pcf import SortedCells
from napari_pcm.features.regional import Features
from napari_pcm.model.cells.mean_field import mean_field_step
from napari_pcm.model.search.modes import patches

NEIGHBOURS = 12
STEPS = 20
COUPLINGS = (3.0, 4.0, 5.0, 6.0)
TOLERATED_LOSS = 0.025
"""Nats a cell. Like types clump even within one regime, so the coupling that predicts types best
is too weak for regimes: take the strongest that predicts almost as well."""
TELLING_DIVERGENCE = 0.3
"""Nats a cell. Types place the border between regimes whose mixes differ by more than this."""
TUNING_REGIONS = 5000
PSEUDO_CELLS = 5.0
BATCH = 100_000


def cell_probabilities(
    features: Features,
    regions: np.ndarray,
    refine: bool,
    monitor: Monitor,
    state: dict[str, np.ndarray] | None = None,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """(cells, regimes), and the refinement's parameters, which are estimated unless given."""
    grid = features.grid
    if not refine:
        return np.vstack([regions, np.zeros_like(regions[:1])])[grid.cell_region], {}
    graph = _CellGraph.of(features, grid.cell_region >= 0, monitor.part(0, 0.3))
    if state is None:
        sample = graph
        if len(grid) > TUNING_REGIONS:
            chosen = np.isin(grid.cell_region, patches(grid, TUNING_REGIONS, seed=0))
            sample = _CellGraph.of(features, chosen, monitor.part(0.3, 0.3))
        state = _tuned(sample, regions, features, monitor.part(0.3, 0.6))
    composition, coupling = state["composition"], float(state["coupling"][0])
    beliefs, _, _ = graph.relax(regions, composition, coupling, False, monitor.part(0.6, 1))

    trust = _trust(composition)
    probabilities = np.zeros((len(features.cohort), regions.shape[1]), np.float32)
    for start in range(0, len(beliefs), BATCH):
        monitor.check()
        part = np.s_[start : start + BATCH]
        square, own = regions[graph.regions[part]], beliefs[part]
        # Probability flows from the square's regime to the cell's, as far as types can be trusted.
        probabilities[graph.cells[part]] = own * (square @ trust) + square * (own @ (1 - trust))
    return probabilities, {"composition": composition, "coupling": np.array([coupling])}


@dataclass(frozen=True, eq=False)
class _CellGraph:
    cells: np.ndarray
    regions: np.ndarray
    types: np.ndarray
    neighbours: np.ndarray
    """(cells, NEIGHBOURS) the nearest modelled cells of the same image."""

    @classmethod
    def of(cls, features: Features, chosen: np.ndarray, monitor: Monitor) -> _CellGraph:
        cohort, grid = features.cohort, features.grid
        ordered = SortedCells.of(cohort, grid, chosen)
        types = cohort.modelled_type_index[ordered.cells]
        neighbours = np.empty((len(types), NEIGHBOURS), np.uint32)
        for image in range(len(cohort.images)):
            regions = grid.regions_of(image)
            first, last = ordered.starts[regions.start], ordered.starts[regions.stop]
            sources = first + np.flatnonzero(types[first:last] >= 0)
            tree = KDTree(ordered.xy[sources], balanced_tree=False, compact_nodes=False)
            for start in range(first, last, BATCH):
                monitor.report("Finding each cell's neighbours", start / len(types))
                cells = np.arange(start, min(start + BATCH, last))
                _, nearest = tree.query(ordered.xy[cells], NEIGHBOURS + 1)
                found = np.append(sources, -1)[nearest[:, 1:]]
                neighbours[cells] = np.where(found < 0, cells[:, None], found)
        return cls(ordered.cells, grid.cell_region[ordered.cells], types, neighbours)

    def relax(
        self,
        regions: np.ndarray,
        composition: np.ndarray,
        coupling: float,
        learn: bool,
        monitor: Monitor,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """From the squares' probabilities to the cells' beliefs, composition and mean score."""
        beliefs = regions[self.regions]
        updated, score = np.empty_like(beliefs), 0.0
        for step in range(STEPS):
            counts, score = np.zeros(composition.shape), 0.0
            for start in range(0, len(beliefs), BATCH):
                monitor.report("Fitting borders to the cells", step / STEPS)
                part = np.s_[start : start + BATCH]
                near, types = self.neighbours[part], self.types[part]
                score += mean_field_step(
                    near, types, beliefs, composition, coupling, updated[part], counts
                )
            beliefs, updated = updated, beliefs
            if learn:
                composition = _composition(counts)
        return beliefs, composition, score / max(int((self.types >= 0).sum()), 1)


def _tuned(
    graph: _CellGraph, regions: np.ndarray, features: Features, monitor: Monitor
) -> dict[str, np.ndarray]:
    first = _composition(features.type_counts.T @ regions.astype(float))
    compositions, scores = [], []
    for index, coupling in enumerate(COUPLINGS):
        part = monitor.part(index / len(COUPLINGS), (index + 1) / len(COUPLINGS))
        _, composition, score = graph.relax(regions, first, coupling, True, part)
        compositions.append(composition)
        scores.append(score)
    chosen = np.flatnonzero(np.array(scores) >= max(scores) - TOLERATED_LOSS)[-1]
    return {"composition": compositions[chosen], "coupling": np.array([COUPLINGS[chosen]])}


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
