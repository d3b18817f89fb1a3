"""Each cell's nearest neighbours within its image."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.features.pcf import SortedCells
from napari_pcm.model.cells.mean_field import neighbour_means

NEIGHBOURS = 12
BATCH = 100_000


@dataclass(frozen=True, eq=False)
class CellGraph:
    """A node is a cell. Nodes are sorted by square, so that neighbours lie close in memory."""

    cells: np.ndarray
    """(nodes,) the cell that each node is."""
    types: np.ndarray
    """(nodes,) into the modelled types, or -1."""
    neighbours: np.ndarray
    """(nodes, NEIGHBOURS) the nearest modelled cells, nearest first; itself where they run out."""

    @classmethod
    def of(
        cls, cohort: Cohort, grid: Grid, chosen: np.ndarray | None = None, monitor: Monitor = SILENT
    ) -> CellGraph:
        """Among the `chosen` cells (a mask), or all that lie in tissue."""
        ordered = SortedCells.of(cohort, grid, grid.cell_region >= 0 if chosen is None else chosen)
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
                # A modelled cell finds itself first; one that is left out does not.
                nearest = np.where(types[cells, None] >= 0, nearest[:, 1:], nearest[:, :-1])
                found = np.append(sources, -1)[nearest]
                neighbours[cells] = np.where(found < 0, cells[:, None], found)
        return cls(ordered.cells, types, neighbours)

    def __len__(self) -> int:
        return len(self.cells)

    def batches(self, monitor: Monitor) -> Iterator[slice]:
        for start in range(0, len(self), BATCH):
            monitor.check()
            yield slice(start, start + BATCH)

    def diffused(self, values: np.ndarray, steps: int, monitor: Monitor = SILENT) -> np.ndarray:
        """(nodes, columns) values, replaced `steps` times by their neighbours' mean."""
        values = np.ascontiguousarray(values, np.float32)
        for _ in range(steps):
            values, before = np.empty_like(values), values
            for part in self.batches(monitor):
                neighbour_means(self.neighbours[part], before, values[part])
        return values

    def scattered(self, labels: np.ndarray) -> float:
        """The share of nodes whose label differs from that of most of their ten nearest."""
        return float(((labels[self.neighbours[:, :10]] != labels[:, None]).sum(axis=1) > 5).mean())

    def by_cell(self, values: np.ndarray, n_cells: int) -> np.ndarray:
        """(nodes, columns) values in input order, with zeros for the cells that are no node."""
        placed = np.zeros((n_cells, values.shape[1]), np.float32)
        placed[self.cells] = values
        return placed
