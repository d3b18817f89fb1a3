"""How good a grid is, in figures and in words."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.features.grid import Grid

SPARSE_CELLS = 5
FEW_REGIONS = 60
CROWDED_CELLS = 150


class Square(IntEnum):
    KEPT = 0
    SPARSE = 1
    DISCARDED = 2


def square_states(grid: Grid, model: str) -> np.ndarray:
    """(regions,) a `Square` each."""
    states = np.where(grid.n_cells < SPARSE_CELLS, Square.SPARSE, Square.KEPT)
    return np.where(grid.observed(model), states, Square.DISCARDED)


def share_lost(cohort: Cohort, grid: Grid, model: str) -> float:
    """Modelled cells outside the tissue or in discarded squares."""
    modelled = np.count_nonzero(cohort.modelled_type_index >= 0) if cohort.left_out else len(cohort)
    return 1 - float(grid.n_cells[grid.observed(model)].sum()) / max(int(modelled), 1)


def advice(grid: Grid, lost: float) -> str:
    """Empty where the grid looks sound."""
    whole = grid.n_cells[grid.whole]
    typical = np.median(whole if len(whole) else grid.n_cells)
    if typical < 8:
        return "Too fine: most squares hold under 8 cells, which shows no pattern. Enlarge them."
    if len(grid) < FEW_REGIONS:
        return f"Too coarse: {len(grid)} squares are few to tell regimes apart. Shrink them."
    if typical > CROWDED_CELLS:
        return "Coarse: structures smaller than a square will be missed. Try smaller squares."
    if lost > 0.2:
        return "Many cells are lost at the edges. Shrink or shift the grid, or check the outline."
    return ""
