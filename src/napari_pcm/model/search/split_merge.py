"""Finding the posterior's main mode: varied starts, then split-and-merge.

Each candidate is fitted by a short run of the sampler before it is scored. The score is the log
density of each region's data given its neighbours' labels, summed over regions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.model.sampling.chain import Chain, ChainState, Problem
from napari_pcm.model.sampling.relabel import matching_order
from napari_pcm.model.search.factors import log_prior
from napari_pcm.model.search.starts import first_labels, split_in_two

STARTS = 6
RIVALS = 2
"""Losing candidates of each round that get a longer run."""
MAX_ROUNDS = 6
ADAPTATION = 0.3
SETTLING, SCORED_DRAWS = 16, 4
"""Iterations before a candidate is scored, and while it is."""
POLISHING = 60
"""Iterations for the best candidates."""
FRUITLESS_ROUNDS = 2
"""Rounds in a row without a clear gain that end the search."""
CLUSTERED = 16_000
"""The most regions that a first guess is fitted to."""


@dataclass(frozen=True, eq=False)
class Mode:
    """A chain's last state, with its score and label probabilities averaged over a few draws."""

    state: ChainState
    score: float
    probabilities: np.ndarray
    """(regimes, nodes)"""
    log_likelihood: np.ndarray
    """(regimes, nodes)"""

    def labels_merging(self, gone: int, kept: int) -> np.ndarray:
        """(nodes,) with one regime fewer. The last takes the number that is freed."""
        labels = self.probabilities.argmax(axis=0)
        labels[labels == gone] = kept
        labels[labels == len(self.probabilities) - 1] = gone
        return labels


def search(
    problem: Problem,
    n_regimes: int,
    seed: list[int],
    monitor: Monitor = SILENT,
) -> Mode:
    rng = np.random.default_rng(seed)
    embedding = problem.emission.embedding()

    def fitted(labels: np.ndarray, regimes: int, psi: float) -> Mode:
        state = ChainState.from_labels(problem, labels, regimes, rng, psi)
        return settle(problem, state, SETTLING, SCORED_DRAWS, monitor)

    starts = (
        first_labels(problem.graph, embedding, n_regimes, i, CLUSTERED, rng) for i in range(STARTS)
    )
    best = max((fitted(labels, n_regimes, 0.5) for labels in starts), key=lambda mode: mode.score)
    best = settle(problem, best.state, POLISHING, SCORED_DRAWS, monitor)
    fruitless = 0
    for attempt in range(MAX_ROUNDS if n_regimes > 1 else 0):
        before = best
        rivals: list[Mode] = []
        for regime in range(n_regimes):
            labels, psi = best.probabilities.argmax(axis=0), best.state.theta[0]
            leaving = split_in_two(problem.graph, embedding, labels == regime, attempt, rng)
            labels[leaving] = n_regimes
            split = fitted(labels, n_regimes + 1, psi)
            candidate = fitted(_merged(split, just_split=(regime, n_regimes)), n_regimes, psi)
            if candidate.score > best.score:
                best = settle(problem, candidate.state, SETTLING, SCORED_DRAWS, monitor)
            elif matching_order(best.probabilities, candidate.probabilities) is None:
                rivals = sorted([*rivals, candidate], key=lambda mode: -mode.score)[:RIVALS]
        # Regimes that differ subtly separate slowly, so the nearest misses get more time.
        for rival in rivals:
            rival = settle(problem, rival.state, POLISHING, SCORED_DRAWS, monitor)
            best = rival if rival.score > best.score else best
        gained = best.score - before.score > 0.25 * np.sqrt(len(problem)) + 2
        fruitless = 0 if gained else fruitless + 1
        if fruitless == FRUITLESS_ROUNDS:
            break
    return settle(problem, best.state, POLISHING, 5 * SCORED_DRAWS, monitor)


def settle(
    problem: Problem,
    state: ChainState,
    iterations: int,
    draws: int,
    monitor: Monitor = SILENT,
    learn: bool = True,
) -> Mode:
    """Run for a while, then average over a few more draws."""
    chain = Chain(problem, problem.pseudolikelihood, state, monitor)
    chain.run(iterations, ADAPTATION, learn)
    score, probabilities = 0.0, np.zeros_like(chain.log_likelihood)
    for _ in range(draws):
        chain.run(1, ADAPTATION, learn)
        drawn, log_predictive = chain.conditionals()
        score += log_predictive.sum() / draws
        probabilities += drawn / draws
    score += log_prior(problem, chain.factors)
    return Mode(chain.state(), score, probabilities, chain.log_likelihood)


def _merged(mode: Mode, just_split: tuple[int, int]) -> np.ndarray:
    """Labels with one regime fewer, by the merge that loses the least likelihood.

    The pair `just_split` is not merged.
    """
    labels = mode.probabilities.argmax(axis=0)
    n = len(mode.probabilities)
    fits = np.array([np.bincount(labels, row, n) for row in mode.log_likelihood]).T
    loss = fits.diagonal()[:, None] - fits
    np.fill_diagonal(loss, np.inf)
    loss[just_split] = loss[just_split[::-1]] = np.inf
    gone, kept = np.unravel_index(loss.argmin(), loss.shape)
    return mode.labels_merging(int(gone), int(kept))
