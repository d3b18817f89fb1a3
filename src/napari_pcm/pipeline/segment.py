"""Fitting a model to a cohort."""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import suppress
from time import perf_counter

import numpy as np

from napari_pcm.base.cohort import Cohort, ImageInfo
from napari_pcm.base.compiled import cache_folder
from napari_pcm.base.errors import InputError
from napari_pcm.base.palette import regime_colours
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.base.tasks import executor_or_threads
from napari_pcm.features.grid import lay_grid
from napari_pcm.features.regional import Features
from napari_pcm.features.window import Tissue, find_tissue
from napari_pcm.model.cells.refinement import cell_probabilities
from napari_pcm.model.problems import emission_of, offset_groups, problem_on
from napari_pcm.model.sampling.chain import Problem
from napari_pcm.model.sampling.posterior import draws_of, regime_pcfs
from napari_pcm.model.sampling.sampler import sample
from napari_pcm.model.search.modes import SEARCHED_REGIONS, Searches, patches, run_searches
from napari_pcm.pipeline import cautions
from napari_pcm.pipeline.regime_count import choose_regimes
from napari_pcm.pipeline.transfer import model_state
from napari_pcm.result.fit import Fit, RegimeChoice
from napari_pcm.result.names import default_names


def extract(
    cohort: Cohort, settings: Settings, monitor: Monitor = SILENT, tissue: Tissue | None = None
) -> Features:
    """Stage one."""
    monitor.report("Finding the tissue", 0)
    if tissue is None:
        tissue = find_tissue(cohort, settings.window, monitor)
    monitor.report("Counting cells", 0.5)
    return Features(cohort, tissue, lay_grid(cohort, tissue, settings))


def run(
    cohort: Cohort,
    settings: Settings,
    monitor: Monitor = SILENT,
    executor: Executor | None = None,
    features: Features | None = None,
) -> Fit:
    """Both stages. `features` from `extract` are reused if given."""
    started = perf_counter()
    if features is None:
        features = extract(cohort, settings, monitor.part(0, 0.03))
    grid = features.grid
    observed = grid.observed(settings.model)
    most = _most_regimes(features, observed, settings)
    emission = emission_of(features, settings.model, monitor.part(0.03, 0.08))
    measured = perf_counter()

    groups, image_group = offset_groups(cohort)
    problem = problem_on(grid, emission, image_group, settings.psi)
    with executor_or_threads(executor) as pool:
        middle = 0.6 if settings.regimes == "auto" else 0.3
        found, choice = _search(features, problem, most, settings, pool, monitor.part(0.08, middle))
        sampling = monitor.part(middle, 0.9)
        posterior = sample(problem, found, grid, groups, settings, pool, sampling)
    sampled = perf_counter()

    monitor.report("Summarising", 0.9)
    record = posterior.record
    r, pcf = regime_pcfs(record, problem, features, settings.seed, monitor)
    draws = draws_of(record, posterior.chain, problem, grid.region_area, r, pcf)
    probabilities = np.ascontiguousarray(problem.by_region(record.mean_probabilities).T)
    cells, refinement = cell_probabilities(
        features, probabilities, settings.refines, monitor.part(0.92, 1)
    )
    notes = cautions.about_cells(features, observed)
    notes += cautions.about_sampling(posterior.diagnostics)
    notes += cautions.about_regimes(probabilities, pcf)
    state = model_state(features, problem, record) | refinement
    with suppress(OSError):
        (cache_folder() / f"{settings.model}.compiled").touch()
    finished = perf_counter()
    monitor.report("Done", 1)
    return Fit(
        cohort=cohort,
        settings=settings,
        grid=grid,
        observed=observed,
        region_probabilities=probabilities,
        cell_probabilities=cells,
        refined=settings.refines,
        draws=draws,
        diagnostics=posterior.diagnostics,
        model_state=state,
        names=default_names(cohort.modelled_types, draws),
        colours=regime_colours(probabilities.shape[1]),
        choice=choice,
        warnings=tuple(notes),
        seconds={
            "features": measured - started,
            "sampling": sampled - measured,
            "total": finished - started,
        },
    )


def _search(
    features: Features,
    problem: Problem,
    most: int,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
) -> tuple[Searches, RegimeChoice | None]:
    grid, image_group = features.grid, offset_groups(features.cohort)[1]
    regions = patches(grid, SEARCHED_REGIONS, settings.seed)

    def searched(model: str) -> Problem:
        if model == settings.model and len(regions) == len(grid):
            return problem
        emission = emission_of(features, model, monitor.part(0, 0))
        return problem_on(grid, emission, image_group, settings.psi, regions)

    regimes, choice = settings.regimes, None
    if regimes == "auto":
        # The paper's likelihood gains from splitting any regime, so it cannot judge by fit.
        judge = "counts" if settings.regime_rule == "fit" else settings.model
        choosing, monitor = monitor.part(0, 0.9), monitor.part(0.9, 1)
        found, choice = choose_regimes(searched(judge), most, settings, executor, choosing)
        if judge == settings.model:
            return found, choice
        regimes = choice.suggested
        choice.reason += " The fit was judged with the counts model."
    return run_searches(searched(settings.model), regimes, settings.seed, executor, monitor), choice


def _most_regimes(features: Features, observed: np.ndarray, settings: Settings) -> int:
    usable = int(np.count_nonzero(observed & (features.grid.n_cells > 0)))
    needed = 2 if settings.regimes == "auto" else settings.regimes
    if usable < needed:
        which = (
            "lie wholly in the tissue and hold cells" if settings.model == "paper" else "hold cells"
        )
        raise InputError(
            f"{features.cohort.described}: only {usable} of the grid's regions {which}, fewer than "
            f"the {needed} regimes asked for. Use smaller squares or fewer regimes."
        )
    return min(settings.max_regimes, usable)


def kernels_are_cached(model: str = "counts") -> bool:
    """Whether a run of this model will start without compiling its sampler."""
    return (cache_folder() / f"{model}.compiled").exists()


def warm_up() -> None:
    """Compile or load every kernel, by fitting a few made-up cells with each model."""
    rng = np.random.default_rng(0)
    types = rng.integers(2, size=300, dtype=np.int32)
    image = ImageInfo("warm-up", "warm-up")
    cohort = Cohort(rng.random((300, 2)), types, np.zeros_like(types), ("a", "b"), (image,))
    for model in ("counts", "paper"):
        run(cohort, Settings(model=model, regimes=2, chains=1, iterations=20))
