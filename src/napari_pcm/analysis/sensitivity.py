"""How much a result depends on the size and the origin of its grid."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from napari_pcm import pipeline
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.pipeline.levels import at_level
from napari_pcm.pipeline.remapping import features_of
from napari_pcm.result.fit import Fit

SAME_GRID = "same grid, another seed"
CHANGES = {
    SAME_GRID: (1.0, (0.0, 0.0)),
    "half a square along x": (1.0, (0.5, 0.0)),
    "half a square along y": (1.0, (0.0, 0.5)),
    "half a square along both": (1.0, (0.5, 0.5)),
    "smaller squares": (2**-0.5, (0.0, 0.0)),
    "larger squares": (2**0.5, (0.0, 0.0)),
}
"""The factor on a square's side, and the shift in squares."""
ROBUST = 0.8
FRAGILE = 0.6


def grid_sensitivity(
    fit: Fit, monitor: Monitor = SILENT, executor: Executor | None = None
) -> pd.DataFrame:
    """Fit again on other grids, and compare each cell's regime with its regime in `fit`.

    The fits run one after another in the caller's thread and hand their own tasks to `executor`.
    A task that waited for other tasks of the same executor could starve it.
    """
    if fit.is_applied:
        raise InputError(
            "These images were labelled by a saved model, which fixes the grid.",
            "Check the result that the model was fitted on.",
        )
    if fit.corrections is not None:
        raise InputError(
            "This map was taught, and a refit would not be.", "Check the result that it began from."
        )
    tissue = features_of(fit).tissue
    rows = []
    for index, (change, (factor, shift)) in enumerate(CHANGES.items()):
        part = monitor.part(
            index / len(CHANGES), (index + 1) / len(CHANGES), f"{change.capitalize()}: "
        )
        settings = _changed(fit, factor, shift, new_seed=change == SAME_GRID)
        row: dict[str, Any] = {
            "change": change,
            "grid_size": np.nan,
            "offset_x": settings.grid_offset[0],
            "offset_y": settings.grid_offset[1],
            "cells_per_region": np.nan,
            "ari": np.nan,
            "converged": False,
            "note": "",
        }
        try:
            features = pipeline.extract(fit.cohort, settings, part.part(0, 0.1), tissue)
            other = pipeline.run(fit.cohort, settings, part.part(0.1, 1), executor, features)
            if other.tree is not None:
                other = at_level(other, min(fit.n_regimes, other.tree.levels[-1]))
        except InputError as error:
            row["note"] = str(error)
        else:
            both = (fit.cell_regimes > 0) & (other.cell_regimes > 0)
            row["grid_size"] = np.sqrt(other.grid.region_area)
            row["cells_per_region"] = other.grid.mean_cells
            row["ari"] = adjusted_rand_score(fit.cell_regimes[both], other.cell_regimes[both])
            row["converged"] = other.diagnostics.converged
        rows.append(row)
    return pd.DataFrame(rows)


def verdict(table: pd.DataFrame) -> str:
    """The table in plain words."""
    ari = table.set_index("change")["ari"].dropna()
    grids = ari.drop(SAME_GRID, errors="ignore")
    if grids.empty:
        return "No other grid could be fitted, so nothing is known of the grid's effect."
    worst = grids.min()
    if worst >= ROBUST:
        reading = "The regimes hardly depend on the grid"
    elif worst >= FRAGILE:
        reading = "The regimes depend somewhat on the grid, so treat fine detail with care"
    else:
        reading = "The regimes depend strongly on the grid; fewer regimes may hold better"
    text = f"{reading}. The lowest agreement is ARI {worst:.2f} ({grids.idxmin()})."
    if SAME_GRID in ari:
        text += f" Another seed on the same grid gives {ari[SAME_GRID]:.2f}."
    if failed := len(table) - len(ari):
        text += f" Grids that could not be fitted: {failed}."
    return text


def _changed(fit: Fit, factor: float, shift: tuple[float, float], new_seed: bool) -> Settings:
    settings = fit.settings
    changes: dict[str, Any] = {
        "regimes": settings.regimes if fit.tree or settings.regimes != "auto" else fit.n_regimes,
        "seed": settings.seed ^ 1 if new_seed else settings.seed,
        "grid_offset": tuple((np.add(settings.grid_offset, shift) % 1).tolist()),
    }
    if factor != 1:
        changes |= {"grid": None, "grid_size": factor * float(np.sqrt(fit.grid.region_area))}
    return settings.model_copy(update=changes)
