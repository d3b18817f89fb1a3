"""From stage one's features to the problem that stage two solves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.features.regional import Features
from napari_pcm.model.likelihoods.counts import CountEmission
from napari_pcm.model.likelihoods.emission import Emission
from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.prior.offsets import estimate_offsets
from napari_pcm.model.sampling.chain import Problem
from napari_pcm.model.sampling.posterior import thinned
from napari_pcm.result.diagnostics import Draws

OFFSET_MAPS = 8


def counts_of(
    features: Features, monitor: Monitor, strata: np.ndarray | None = None
) -> CountEmission:
    """`strata` are a saved model's."""
    grid, pairs = features.grid, features.measure_pairs(monitor)
    emission = CountEmission.of(features.type_counts, pairs, grid.cover, grid.whole, grid.image)
    strata = emission.strata if strata is None else strata
    return replace(emission, strata=strata, n_images=len(grid.windows))


def emission_of(features: Features, model: str, monitor: Monitor) -> Emission:
    grid = features.grid
    if model == "counts":
        return counts_of(features, monitor)
    scores = features.measure_fpca(monitor).scores
    emission = GaussianEmission.of(scores, features.type_counts, grid.observed(model))
    if emission.parameters_per_regime == 0:
        raise InputError(
            f"{features.cohort.described}: every square holds the same cells in the same pattern, "
            "so there is nothing to tell regimes apart by.",
            "Try another size of grid.",
        )
    return emission


def offset_groups(cohort: Cohort) -> tuple[list[str], np.ndarray]:
    """The names of the sets of images that share offsets, and each image's set."""
    names = list(cohort.groups)
    index = [len(names) if i.group is None else names.index(i.group) for i in cohort.images]
    if len(names) in index:
        names.append("images with no group" if names else "")
    return names, np.array(index)


def group_offsets(
    features: Features, labels: np.ndarray, n_regimes: int, psi: float, seed: int
) -> np.ndarray:
    """(draws, groups, regimes), from (maps, regions) labels that were found without the groups."""
    (groups, image_group), grid = offset_groups(features.cohort), features.grid
    shape = len(groups), n_regimes
    return estimate_offsets(labels, grid.neighbours(), image_group[grid.image], shape, psi, seed)


def with_group_offsets(draws: Draws, features: Features, n_regimes: int, seed: int) -> Draws:
    labels, psi = thinned(draws.labels, OFFSET_MAPS), float(draws.psi.mean())
    return replace(draws, offsets=group_offsets(features, labels, n_regimes, psi, seed))


def problem_on(
    grid: Grid,
    emission: Emission,
    psi: float | None,
    regions: np.ndarray | None = None,
    image_group: np.ndarray | None = None,
) -> Problem:
    """Without `image_group`, all images share their offsets."""
    colour = (grid.row + grid.col) % 2
    group = np.zeros(len(grid), int) if image_group is None else image_group[grid.image]
    return Problem.of(emission, grid.neighbours(), colour, group, psi, regions)
