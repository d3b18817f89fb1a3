"""A fitted model as plain arrays: all that labelling new images needs."""

from __future__ import annotations

import numpy as np

from napari_pcm.features.grid import Grid
from napari_pcm.features.regional import Features
from napari_pcm.model.averaging.grids import GridModel, GridPlacement
from napari_pcm.model.cells.refinement import Refinement
from napari_pcm.model.likelihoods.counts import CountEmission
from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.sampling.posterior import thinned
from napari_pcm.pipeline.mapping import Solution

SAVED_DRAWS = 200
RARITY = 0.001
"""A region is unfamiliar if it is more extreme than all but this share of the fitted ones."""
GRID_KEYS = ("grid_sizes", "grid_offsets", "grid_strata", "grid_parameters", "grid_thetas")


def model_state(features: Features, solution: Solution) -> dict[str, np.ndarray]:
    problem, record = solution.posterior.problem, solution.posterior.record
    grid, parameters = features.grid, thinned(record["parameters"], SAVED_DRAWS)
    # New images get the groups' average offsets, so that their own group cannot sway their labels.
    sizes = np.diff(problem.graph.group_starts)
    offsets = np.average(thinned(record["offsets"], SAVED_DRAWS), axis=1, weights=sizes)
    cells = cells_at_usual_density(grid, solution.posterior.factors)
    whole = cells[grid.whole] if grid.whole.any() else cells
    best_fit = solution.posterior.log_likelihood.max(axis=1)
    state = {
        "parameters": parameters,
        "theta": np.column_stack([thinned(record["psi"], SAVED_DRAWS), offsets]),
        "lowest_fit": np.atleast_1d(np.quantile(best_fit, RARITY)),
        "cell_range": np.quantile(whole, [RARITY, 1 - RARITY]),
        "fitted_regions": np.array([len(grid)]),
        "mean_cells": np.atleast_1d(grid.mean_cells),
    }
    if isinstance(problem.emission, GaussianEmission):
        state |= {
            "fpca_mean": features.fpca.mean,
            "fpca_components": features.fpca.components,
            "centre": problem.emission.centre,
            "scale": problem.emission.scale,
        }
    elif isinstance(problem.emission, CountEmission):
        state["strata"] = problem.emission.strata
    rows = [
        (model.placement.size, model.placement.offset, model.strata, model.parameters, model.theta)
        for model in (fit.model for fit in solution.fits)
        if model is not None
    ]
    if rows:
        state |= dict(zip(GRID_KEYS, map(np.array, zip(*rows, strict=True)), strict=True))
    for index, refinement in enumerate(solution.refinements):
        state |= {_numbered(key, index): value for key, value in refinement.state().items()}
    return state


def refinements(state: dict[str, np.ndarray]) -> list[Refinement]:
    """The cell step, or that of each level of a tree; none where the map was not refined."""
    found: list[Refinement] = []
    while _numbered("composition", index := len(found)) in state:
        keys = (
            key for key in ("composition", "anchor", "coupling") if _numbered(key, index) in state
        )
        found.append(Refinement.saved_in({key: state[_numbered(key, index)] for key in keys}))
    return found


def _numbered(key: str, index: int) -> str:
    return f"{key}_{index}" if index else key


def cells_at_usual_density(grid: Grid, factors: np.ndarray | None) -> np.ndarray:
    """(regions,)"""
    return grid.n_cells if factors is None else grid.n_cells / factors[grid.image]


def grid_models(state: dict[str, np.ndarray]) -> list[GridModel]:
    """Those of the other grids; none where the map rested on the user's grid alone."""
    rows = zip(*(state.get(key, ()) for key in GRID_KEYS), strict=True)
    return [GridModel(GridPlacement(size, offset), *rest) for size, offset, *rest in rows]
