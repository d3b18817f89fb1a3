"""Guesses at the images' density factors, and the jumps that small steps cannot make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.model.likelihoods import density
from napari_pcm.model.likelihoods.count_kernels import RATE, SHAPE
from napari_pcm.model.likelihoods.counts import CountEmission
from napari_pcm.model.likelihoods.density import MOST_FACTOR, Squares
from napari_pcm.model.sampling.chain import Chain, ChainState, Problem

SWEEPS = 3
FACE_VALUE = 3.0
"""What each square adds to the prior's precision where an image can be read in two ways. Else the
slightest misfit could make an image of one dense regime a thick section of a sparse one."""
ALIKE = 0.1
"""That is halved where the log factors' median deviation is this: batches do differ."""


def density_ratios(problem: Problem, usual: float | None = None) -> np.ndarray:
    """(images,) the factors if all differences in density were the images' and none a regime's.

    `usual` is the cells in a square at a factor of 1, if not this cohort's mean.
    """
    emission = _counts(problem)
    cells, cover, image = emission.squares
    usual = usual or emission.typical_rate
    seen = np.bincount(image, cells, emission.n_images) + usual
    expected = usual * (np.bincount(image, cover, emission.n_images) + 1)
    return np.clip(seen / expected, 1 / MOST_FACTOR, MOST_FACTOR)


def log_prior(problem: Problem, factors: np.ndarray | None) -> float:
    return 0.0 if factors is None else density.log_prior(_counts(problem).squares, factors)


def with_best_factors(
    problem: Problem, state: ChainState, monitor: Monitor, guesses: Sequence[float] = (1,)
) -> ChainState:
    """Label each image afresh from its factor, its density and each guess, and keep the best.

    Given its labels, an image in the wrong regime has a factor that suits that regime, and given
    that factor it keeps its labels. The regimes themselves stay fixed here.
    """
    if state.factors is None:
        return state
    squares = _counts(problem).squares
    labels, factors = state.labels.copy(), state.factors.copy()
    precisions = density.prior_precisions(squares, factors)
    deviation = np.median(np.abs(np.log(factors / np.median(factors))))
    reluctance = FACE_VALUE / (1 + (deviation / ALIKE) ** 2)
    precisions += reluctance * np.bincount(squares.image, squares.cover, len(factors))
    best = np.full(len(factors), -np.inf)
    for guess in (state.factors, density_ratios(problem), *guesses):
        chain = _relabelled(
            problem, replace(state, factors=np.ones_like(factors) * guess), squares, monitor
        )
        assert chain.factors is not None
        scores = np.bincount(squares.image, chain.conditionals()[1], len(factors))
        scores -= precisions * np.log(chain.factors) ** 2 / 2
        better = scores > best
        best[better], factors[better] = scores[better], chain.factors[better]
        labels[:-1] = np.where(better[squares.image], chain.labels[:-1], labels[:-1])
    return replace(state, labels=labels, factors=factors)


def _relabelled(problem: Problem, state: ChainState, squares: Squares, monitor: Monitor) -> Chain:
    chain = Chain(problem, problem.pseudolikelihood, state, monitor)
    assert chain.factors is not None
    # Without coupling the old labels are forgotten. Without offsets no regime wins by being common.
    chain.theta[:] = 0
    chain.run(1, learn=False)
    chain.theta[0], parameters = state.theta[0], chain.emission.parameters
    for _ in range(2):
        chain.run(SWEEPS, learn=False)
        rates, shapes = parameters[:, RATE], parameters[:, SHAPE]
        density.update_factors(squares, chain.labels, rates, shapes, chain.factors, False)
    chain.run(1, learn=False)
    return chain


def _counts(problem: Problem) -> CountEmission:
    assert isinstance(problem.emission, CountEmission)
    return problem.emission
