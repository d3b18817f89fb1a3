"""Labelling new images with a fitted model, which stays as it is."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter

import numpy as np

from napari_pcm.base.cohort import UNKNOWN_UNITS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Kind, Message, Severity, warning
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.tasks import executor_or_threads, run_tasks
from napari_pcm.features.fpca import scores_on
from napari_pcm.features.grid import lay_grid_of_size
from napari_pcm.features.regional import Features
from napari_pcm.features.window import Bounds, find_tissue
from napari_pcm.model.averaging.grids import AREAS, GridFit, fit_on
from napari_pcm.model.likelihoods.emission import Emission
from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.problems import counts_of, offset_groups, problem_on
from napari_pcm.model.sampling.chain import Chain, Problem
from napari_pcm.model.sampling.posterior import Posterior
from napari_pcm.model.sampling.record import Alignment, Record
from napari_pcm.model.search.factors import density_ratios, with_best_factors
from napari_pcm.pipeline import cautions
from napari_pcm.pipeline.levels import cut, leaves_of
from napari_pcm.pipeline.mapping import Mapper
from napari_pcm.pipeline.regime_stats import measure_regimes
from napari_pcm.pipeline.saved_model import RARITY, cells_at_usual_density, grid_models, refinements
from napari_pcm.pipeline.teaching import repeat_corrections
from napari_pcm.reading.units.cells import DENSITY_RATIO
from napari_pcm.result.fit import Fit
from napari_pcm.result.kinship import remembered
from napari_pcm.result.tree import Tree

BURN_IN = 100
SWEEPS_PER_DRAW = 4
FACTOR_GUESSES = (0.42, 0.56, 0.75, 1, 1.33, 1.8, 2.4)
FACTOR_PASSES = 2
"""The first finds how widely the new images' factors spread, which sets the prior of the next."""
MAX_UNKNOWN_SHARE = 0.25


def apply(fit: Fit, cohort: Cohort, monitor: Monitor = SILENT, window: Bounds | None = None) -> Fit:
    """Labels are sampled under the saved draws of every other parameter."""
    if fit.corrections is None:
        return _untaught(fit, fit.tree and remembered(fit), cohort, monitor, window)
    untaught = replace(fit, corrections=None)
    untaught = _untaught(untaught, fit.tree, cohort, monitor.part(0, 0.6), window)
    return repeat_corrections(untaught, fit, monitor.part(0.6, 1))


def _untaught(
    fit: Fit, tree: Tree | None, cohort: Cohort, monitor: Monitor, window: Bounds | None
) -> Fit:
    started, state = perf_counter(), fit.model_state
    notes = [
        note for note in cohort.notes if note.severity > Severity.NOTE and note.kind is Kind.UNITS
    ]
    notes += _check_units(fit, cohort)
    cohort, unknown = _with_types_of(fit.cohort, cohort)
    monitor.report("Finding the tissue", 0)
    if window is None and fit.settings.window is not None:
        x0, y0, x1, y1 = fit.settings.window
        if ((cohort.xy >= (x0, y0)) & (cohort.xy <= (x1, y1))).all():
            window = fit.settings.window
            notes.append(
                Message(
                    "The new cells all lie in the fitted model's window, so it was used.",
                    kind=Kind.BOOKKEEPING,
                )
            )
    tissue = find_tissue(cohort, window, monitor)
    grid = lay_grid_of_size(cohort, tissue, fit.grid.size, fit.settings.grid_offset)
    features = Features(cohort, tissue, grid)
    observed = grid.observed(fit.settings.model)
    emission = _emission(fit, features, observed, monitor.part(0.1, 0.3))
    problem = problem_on(grid, emission, None)
    measured = perf_counter()
    posterior = _label(fit, problem, features, monitor.part(0.3, 0.5))
    fits = _on_other_grids(fit, features, posterior, monitor.part(0.5, 0.75))
    steps, branching = refinements(state), tree.branching if tree else None
    mapper = Mapper(features, bool(steps), fit.settings.detail, monitor.part(0.75, 0.75))
    solution = mapper.mapped(posterior, fits, monitor.part(0.75, 0.95), branching, steps)
    sampled = perf_counter()

    repeats, seed = solution.repeats(features), fit.settings.seed
    regime_stats = measure_regimes(features, solution.measured, solution.cells, repeats, seed)
    unfamiliar = _unfamiliar(fit, features, posterior, unknown) & observed
    notes += _about_novelty(fit, features, unknown, unfamiliar)
    draws, n_groups = posterior.draws(), len(offset_groups(cohort)[0])
    applied = replace(
        fit,
        cohort=cohort,
        settings=fit.settings.model_copy(update={"window": window}),
        grid=grid,
        observed=observed,
        region_probabilities=posterior.probabilities,
        cell_probabilities=solution.cells,
        refined=bool(steps),
        regime_stats=regime_stats,
        density_factors=posterior.factors,
        draws=replace(draws, offsets=draws.offsets.repeat(n_groups, axis=1)),
        unfamiliar=unfamiliar,
        warnings=(*notes, *cautions.about_cells(features, observed)),
        seconds={
            "features": measured - started,
            "sampling": sampled - measured,
            "total": perf_counter() - started,
        },
    )
    if tree is None:
        return applied
    # The fitted areas stay, so that regimes keep their numbers at every level.
    leaves = replace(leaves_of(applied, solution, features), areas=tree.leaves.areas)
    return cut(applied, replace(tree, leaves=leaves), tree.level, monitor.part(0.95, 1))


def usually_unfamiliar(fit: Fit) -> float:
    """The share of regions expected to fit no regime, in tissue like the training data."""
    return float(min(3 * (RARITY + 1 / fit.model_state["fitted_regions"][0]), 1))


def _check_units(fit: Fit, cohort: Cohort) -> list[Message]:
    old, new = fit.cohort.units, cohort.units
    if old == new:
        return []
    if UNKNOWN_UNITS in (old, new):
        which = "the fitted cells" if old == UNKNOWN_UNITS else "the new cells"
        return [
            Message(
                f"The units of {which} are not known. Both are taken to be in the same units.",
                kind=Kind.UNITS,
            )
        ]
    raise InputError(
        f"{cohort.described}: these cells are in {new}, but the model was fitted in {old}.",
        "Give the pixel size (--pixel-size) for the table in pixels, so that both are in µm.",
    )


def _with_types_of(fitted: Cohort, cohort: Cohort) -> tuple[Cohort, np.ndarray]:
    """The cohort with the model's types first and all others left out; which cells are unknown."""
    known = fitted.modelled_types
    others = tuple(name for name in cohort.cell_types if name not in known)
    if len(others) == len(cohort.cell_types):
        raise InputError(
            f"{cohort.described}: none of its cell types ({', '.join(others[:5])}) is one that "
            f"the model knows ({', '.join(known[:5])}).",
            "Check the type column.",
            "Use --rename.",
        )
    if refused := [name for name in cohort.left_out if name in known]:
        raise InputError(
            f"{cohort.described}: the model was fitted with {', '.join(refused)}, which cannot be "
            "left out now.",
            "Keep those types, or fit a model without them.",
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
        return counts_of(features, monitor, state["strata"])
    mean, components = state["fpca_mean"], state["fpca_components"]
    scores = scores_on(features.cells, grid, mean, components, monitor)
    emission = GaussianEmission.of(scores, features.type_counts, observed)
    return replace(emission, centre=state["centre"], scale=state["scale"])


def _on_other_grids(
    fit: Fit, features: Features, posterior: Posterior, monitor: Monitor
) -> list[GridFit]:
    models, grid = grid_models(fit.model_state), features.grid
    tally = posterior.tallies(features)[0]
    main_fit = GridFit(posterior.probabilities, grid.cell_region, tally, None, posterior.factors)
    tasks = [
        (features.cohort, features.tissue, main_fit, model, None, [fit.settings.seed, index])
        for index, model in enumerate(models)
    ]
    with executor_or_threads(None) as pool:
        fits = run_tasks(pool, fit_on, tasks, monitor, "Labelling")
    runs = (
        [main_fit, *fits[first : first + len(AREAS)]] for first in range(0, len(fits), len(AREAS))
    )
    return [each for run in runs for each in run]


def _label(fit: Fit, problem: Problem, features: Features, monitor: Monitor) -> Posterior:
    parameters, thetas = fit.model_state["parameters"], fit.model_state["theta"]
    grid, nodes = features.grid, problem.regions
    chain = Chain.under(problem, parameters[0], fit.settings.seed)
    chain.monitor = monitor
    chain.theta[:] = thetas[0]
    if fit.settings.fits_density:
        usual = fit.model_state["mean_cells"][0]
        start = replace(chain.state(), factors=density_ratios(problem, usual))
        for _ in range(FACTOR_PASSES):
            start = with_best_factors(problem, start, monitor, FACTOR_GUESSES)
        chain = Chain(problem, problem.pseudolikelihood, start, monitor)
    chain.run(BURN_IN, learn=False)
    alignment = Alignment(
        chain.labels[:-1], grid.image[nodes], grid.cover[nodes], len(grid.windows)
    )
    record = Record.empty(parameters.shape[1], len(problem))
    for index, (drawn, theta) in enumerate(zip(parameters, thetas, strict=True)):
        monitor.report("Labelling", index / len(thetas))
        chain.emission.parameters[:], chain.theta[:] = drawn, theta
        chain.run(SWEEPS_PER_DRAW, learn=False)
        record.add_draw(chain, alignment, with_labels=True, relabel=False)
    return Posterior(problem, {0: record}, 1, 0, 0, "pseudolikelihood", chain.factors)


def _unfamiliar(
    fit: Fit, features: Features, posterior: Posterior, unknown: np.ndarray
) -> np.ndarray:
    grid, state = features.grid, fit.model_state
    fewest, most = state["cell_range"]
    cells = cells_at_usual_density(grid, posterior.factors)
    unknown_cells = np.bincount(
        grid.cell_region[unknown & (grid.cell_region >= 0)], minlength=len(grid)
    )
    return (
        (posterior.log_likelihood.max(axis=1) < state["lowest_fit"])
        | (grid.whole & (cells < fewest))
        | (cells > most)
        | (unknown_cells > MAX_UNKNOWN_SHARE * (unknown_cells + grid.n_cells))
    )


def _about_novelty(
    fit: Fit, features: Features, unknown: np.ndarray, unfamiliar: np.ndarray
) -> list[Message]:
    cohort, grid, notes = features.cohort, features.grid, []
    if unknown.any():
        types, counts = np.unique(cohort.type_index[unknown], return_counts=True)
        listed = (f"{cohort.cell_types[t]} ({n:,})" for t, n in zip(types, counts, strict=True))
        notes.append(
            warning(
                f"Unknown cell types, which the model was not fitted with: {', '.join(listed)}. "
                "These cells were not counted, and take the regime that they lie in.",
                kind=Kind.UNKNOWN_TYPES,
            )
        )
    ratio = grid.mean_cells / fit.model_state["mean_cells"][0]
    if not 1 / DENSITY_RATIO < ratio < DENSITY_RATIO:
        notes.append(
            Message(
                f"The new cells are {ratio:.2g} times as dense as those the model was fitted to.",
                "Check that both are in the same units.",
                kind=Kind.DENSITY,
                severity=Severity.GRAVE,
            )
        )
    if unfamiliar.any():
        usual = usually_unfamiliar(fit)
        notes.append(
            warning(
                f"{unfamiliar.sum():,} of {len(grid):,} regions ({unfamiliar.mean():.1%}) fit no "
                f"regime well, where like tissue gives about {usual:.1%}.",
                "If far more do, check the units and the cell types. In regions.csv they are "
                "marked `unfamiliar`.",
                kind=Kind.UNFAMILIAR,
            )
        )
    return notes
