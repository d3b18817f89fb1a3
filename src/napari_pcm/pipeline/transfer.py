"""Labelling new images with a fitted model, which stays as it is."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter

import numpy as np

from napari_pcm.base.cohort import UNKNOWN_UNITS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.fpca import scores_on
from napari_pcm.features.grid import lay_grid_of_size
from napari_pcm.features.regional import Features
from napari_pcm.features.window import Bounds, find_tissue
from napari_pcm.model.cells.refinement import cell_probabilities
from napari_pcm.model.likelihoods.counts import CountEmission
from napari_pcm.model.likelihoods.emission import Emission
from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.problems import offset_groups, problem_on
from napari_pcm.model.sampling.chain import Chain, ChainState, Problem
from napari_pcm.model.sampling.posterior import draws_of, thinned
from napari_pcm.model.sampling.record import Frame, Record
from napari_pcm.pipeline import cautions
from napari_pcm.result.fit import Fit

SAVED_DRAWS = 200
BURN_IN = 100
SWEEPS_PER_DRAW = 4
RARITY = 0.001
"""A region is unfamiliar if it is more extreme than all but this share of the fitted ones."""
MAX_UNKNOWN_SHARE = 0.25
DENSITY_RATIO = 2.5


def model_state(features: Features, problem: Problem, record: Record) -> dict[str, np.ndarray]:
    """What `apply` needs of the regions' model."""
    grid, parameters = features.grid, thinned(record["parameters"], SAVED_DRAWS)
    # New images get the groups' average offsets, so that their own group cannot sway their labels.
    sizes = np.diff(problem.graph.group_starts)
    offsets = np.average(thinned(record["offsets"], SAVED_DRAWS), axis=1, weights=sizes)
    whole = grid.n_cells[grid.whole] if grid.whole.any() else grid.n_cells
    state = {
        "parameters": parameters,
        "theta": np.column_stack([thinned(record["psi"], SAVED_DRAWS), offsets]),
        "lowest_fit": np.atleast_1d(np.quantile(_best_fit(problem, parameters), RARITY)),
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
    return state


def apply(fit: Fit, cohort: Cohort, monitor: Monitor = SILENT, window: Bounds | None = None) -> Fit:
    """Labels are sampled under the saved draws of every other parameter."""
    started, state = perf_counter(), fit.model_state
    notes = _check_units(fit, cohort)
    cohort, unknown = _with_types_of(fit.cohort, cohort)
    monitor.report("Finding the tissue", 0)
    if window is None and fit.settings.window is not None:
        x0, y0, x1, y1 = fit.settings.window
        if ((cohort.xy >= (x0, y0)) & (cohort.xy <= (x1, y1))).all():
            window = fit.settings.window
            notes.append("The new cells all lie in the fitted model's window, so it was used.")
    tissue = find_tissue(cohort, window, monitor)
    grid = lay_grid_of_size(cohort, tissue, fit.grid.size, fit.settings.grid_offset)
    features = Features(cohort, tissue, grid)
    observed = grid.observed(fit.settings.model)
    emission = _emission(fit, features, observed, monitor.part(0.1, 0.3))
    problem = problem_on(grid, emission, np.zeros(len(cohort.images), int), None)
    measured = perf_counter()
    record = _label(fit, problem, features, monitor.part(0.3, 0.9))
    sampled = perf_counter()

    probabilities = np.ascontiguousarray(problem.by_region(record.mean_probabilities).T)
    cells, _ = cell_probabilities(features, probabilities, fit.refined, monitor.part(0.9, 1), state)
    unfamiliar = _unfamiliar(fit, features, problem, unknown) & observed
    notes += _about_novelty(fit, features, unknown, unfamiliar)
    chain = np.zeros(len(record), int)
    draws = draws_of(record, chain, problem, grid.region_area, fit.draws.r, fit.draws.pcf)
    n_groups = len(offset_groups(cohort)[0])
    return replace(
        fit,
        cohort=cohort,
        settings=fit.settings.model_copy(update={"window": window}),
        grid=grid,
        observed=observed,
        region_probabilities=probabilities,
        cell_probabilities=cells,
        draws=replace(draws, offsets=draws.offsets.repeat(n_groups, axis=1)),
        unfamiliar=unfamiliar,
        warnings=(*notes, *cautions.about_cells(features, observed)),
        seconds={
            "features": measured - started,
            "sampling": sampled - measured,
            "total": perf_counter() - started,
        },
    )


def _check_units(fit: Fit, cohort: Cohort) -> list[str]:
    old, new = fit.cohort.units, cohort.units
    if old == new:
        return []
    if UNKNOWN_UNITS in (old, new):
        which = "the fitted cells" if old == UNKNOWN_UNITS else "the new cells"
        return [f"The units of {which} are not known. Both are taken to be in the same units."]
    raise InputError(
        f"{cohort.described}: these cells are in {new}, but the model was fitted in {old}. "
        "Give the pixel size (--pixel-size) for the table in pixels, so that both are in µm."
    )


def _with_types_of(fitted: Cohort, cohort: Cohort) -> tuple[Cohort, np.ndarray]:
    """The cohort with the model's types first and all others left out; which cells are unknown."""
    known = fitted.modelled_types
    others = tuple(name for name in cohort.cell_types if name not in known)
    if len(others) == len(cohort.cell_types):
        raise InputError(
            f"{cohort.described}: none of its cell types ({', '.join(others[:5])}) is one that the "
            f"model knows ({', '.join(known[:5])}). Check the type column, or use --rename."
        )
    if refused := [name for name in cohort.left_out if name in known]:
        raise InputError(
            f"{cohort.described}: the model was fitted with {', '.join(refused)}, which cannot be "
            "left out now. Keep those types, or fit a model without them."
        )
    names = known + others
    lookup = np.array([names.index(name) for name in cohort.cell_types], np.int32)
    expected = known + fitted.left_out + cohort.left_out
    unknown = np.array([name not in expected for name in cohort.cell_types])[cohort.type_index]
    renumbered = lookup[cohort.type_index]
    return replace(cohort, cell_types=names, type_index=renumbered, left_out=others), unknown


def _emission(fit: Fit, features: Features, observed: np.ndarray, monitor: Monitor) -> Emission:
    state, grid = fit.model_state, features.grid
    if fit.settings.model == "counts":
        pairs = features.measure_pairs(monitor)
        counts = CountEmission.of(features.type_counts, pairs, grid.cover, grid.whole)
        return replace(counts, strata=state["strata"])
    mean, components = state["fpca_mean"], state["fpca_components"]
    scores = scores_on(features.cells, grid, mean, components, monitor)
    emission = GaussianEmission.of(scores, features.type_counts, observed)
    return replace(emission, centre=state["centre"], scale=state["scale"])


def _fixed_chain(problem: Problem, parameters: np.ndarray, seed: int = 0) -> Chain:
    rng, n_regimes = np.random.default_rng(seed), len(parameters)
    start = ChainState.from_labels(problem, np.zeros(len(problem)), n_regimes, rng, psi=0)
    start.parameters = parameters
    chain = Chain(problem, problem.pseudolikelihood, start)
    chain.run(1, learn=False)
    return chain


def _label(fit: Fit, problem: Problem, features: Features, monitor: Monitor) -> Record:
    parameters, thetas = fit.model_state["parameters"], fit.model_state["theta"]
    grid, nodes = features.grid, problem.regions
    chain = _fixed_chain(problem, parameters[0], fit.settings.seed)
    chain.monitor = monitor
    chain.theta[:] = thetas[0]
    chain.run(BURN_IN, learn=False)
    frame = Frame(chain.labels[:-1], grid.image[nodes], grid.cover[nodes], len(grid.windows))
    record = Record.empty(fit.n_regimes, len(problem))
    for index, (drawn, theta) in enumerate(zip(parameters, thetas, strict=True)):
        monitor.report("Labelling", index / len(thetas))
        chain.emission.parameters[:], chain.theta[:] = drawn, theta
        chain.run(SWEEPS_PER_DRAW, learn=False)
        record.add_draw(chain, frame, with_labels=True, relabel=False)
    return record


def _best_fit(problem: Problem, parameters: np.ndarray) -> np.ndarray:
    """(regions,) the log-likelihood under the regime that suits each region best."""
    chain = _fixed_chain(problem, parameters[len(parameters) // 2])
    return problem.by_region(chain.log_likelihood.max(axis=0))


def _unfamiliar(fit: Fit, features: Features, problem: Problem, unknown: np.ndarray) -> np.ndarray:
    grid, state = features.grid, fit.model_state
    fewest, most = state["cell_range"]
    strangers = np.bincount(
        grid.cell_region[unknown & (grid.cell_region >= 0)], minlength=len(grid)
    )
    return (
        (_best_fit(problem, state["parameters"]) < state["lowest_fit"])
        | (grid.whole & (grid.n_cells < fewest))
        | (grid.n_cells > most)
        | (strangers > MAX_UNKNOWN_SHARE * (strangers + grid.n_cells))
    )


def _about_novelty(
    fit: Fit, features: Features, unknown: np.ndarray, unfamiliar: np.ndarray
) -> list[str]:
    cohort, grid, notes = features.cohort, features.grid, []
    if unknown.any():
        types, counts = np.unique(cohort.type_index[unknown], return_counts=True)
        listed = (f"{cohort.cell_types[t]} ({n:,})" for t, n in zip(types, counts, strict=True))
        notes.append(
            f"Unknown cell types, which the model was not fitted with: {', '.join(listed)}. "
            "These cells were not counted, and take the regime that they lie in."
        )
    ratio = grid.mean_cells / fit.model_state["mean_cells"][0]
    if not 1 / DENSITY_RATIO < ratio < DENSITY_RATIO:
        notes.append(
            f"The new cells are {ratio:.2g} times as dense as those the model was fitted to. "
            "Check that both are in the same units."
        )
    if unfamiliar.any():
        usual = min(3 * (RARITY + 1 / fit.model_state["fitted_regions"][0]), 1)
        notes.append(
            f"{unfamiliar.sum():,} of {len(grid):,} regions ({unfamiliar.mean():.1%}) fit no "
            f"regime well; see `unfamiliar` in regions.csv. Like tissue gives about {usual:.1%}."
        )
    return notes
