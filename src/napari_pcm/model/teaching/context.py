"""Each cell's surroundings at several scales, as a few numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.model.cells.graph import CellGraph

SCALES = (0, 1, 4, 16, 64)
"""Steps of averaging over neighbours: from a cell's own type to some hundreds of cells."""
MOST_TYPES = 48
COMPONENTS = 12
SAMPLED = 20_000
SPACING_RANK = 8
"""Local spacing is measured by the distance to this nearest neighbour."""
CHANCE_SPACING = 0.1
"""Added to the variance of log distances before scaling, so that noise in evenly spaced tissue
is not magnified."""
BLOCKS = (*(f"types {scale}" for scale in SCALES), "spacing", "nearest")
BROAD = np.array([0, 0, 0.5, 1, 0.7, 0.5, 0.2])
"""Weights for `BLOCKS` that favour the wide scales, so that clustering finds patches of tissue
and not cell types."""


@dataclass(frozen=True, eq=False)
class Context:
    """Arrays are in the order of the graph's nodes."""

    graph: CellGraph
    blocks: dict[str, np.ndarray]
    """(nodes, columns) for each of `BLOCKS`, centred, with a total variance near 1."""
    places: np.ndarray
    """(nodes, 2) in cell spacings."""
    images: np.ndarray
    """(nodes,)"""
    basis: dict[str, np.ndarray]
    """The spacing, types and principal axes behind `blocks`. New images reuse them."""

    @classmethod
    def of(
        cls, cohort: Cohort, grid: Grid, basis: dict[str, np.ndarray], monitor: Monitor
    ) -> Context:
        """What a saved `basis` lacks is fitted to these cells."""
        graph, basis = CellGraph.of(cohort, grid, None, monitor.part(0, 0.3)), dict(basis)
        xy = cohort.xy[graph.cells]
        far, near = (np.hypot(*(xy - xy[graph.neighbours[:, k]]).T) for k in (SPACING_RANK - 1, 0))
        usual = np.median(far[far > 0]) if far.any() else 1.0
        spacing = basis.setdefault("spacing", np.array([usual * np.sqrt(np.pi / SPACING_RANK)]))
        counts = np.bincount(graph.types + 1, minlength=len(cohort.modelled_types) + 1)[1:]
        types = basis.setdefault("types", np.argsort(-counts, kind="stable")[:MOST_TYPES])
        values = np.empty((len(graph), len(types) + 2), np.float32)
        values[:, :-2] = graph.types[:, None] == types
        values[:, -2:] = np.log(np.column_stack([far, near]) / spacing + 0.1)
        blocks, distances, done = {}, [], 0
        for scale in SCALES:
            monitor.report("Describing each cell's surroundings", 0.3 + 0.7 * done / SCALES[-1])
            values, done = graph.diffused(values, scale - done, monitor), scale
            name = f"types {scale}"
            blocks[name] = _projected(np.sqrt(values[:, :-2]), name, basis)
            distances += [values[:, -2:].copy()] if scale else []
        for column, name in enumerate(BLOCKS[-2:]):
            log_distances = np.column_stack([each[:, column] for each in distances])
            blocks[name] = _projected(log_distances, name, basis, CHANCE_SPACING)
        return cls(graph, blocks, xy / spacing, cohort.image_index[graph.cells], basis)

    def described(self, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(nodes, columns): the blocks side by side, each times its weight."""
        parts = zip(BLOCKS, weights.astype(np.float32), strict=True)
        return np.hstack([self.blocks[name][nodes] * weight for name, weight in parts])


def _projected(
    values: np.ndarray, name: str, basis: dict[str, np.ndarray], floor: float = 1e-4
) -> np.ndarray:
    """Principal component scores of `values`, which are centred in place. Adds to `basis`."""
    if f"{name} axes" not in basis:
        sample = values[:: -(-len(values) // SAMPLED)].astype(float)
        centred = sample - sample.mean(axis=0)
        variances, axes = np.linalg.eigh(centred.T @ centred / len(sample))
        total = variances[::-1][:COMPONENTS].sum()
        scale = 1 / np.sqrt(total + floor)
        basis[f"{name} centre"] = sample.mean(axis=0).astype(np.float32)
        basis[f"{name} axes"] = (axes[:, ::-1][:, :COMPONENTS] * scale).astype(np.float32)
    values -= basis[f"{name} centre"]
    return values @ basis[f"{name} axes"]
