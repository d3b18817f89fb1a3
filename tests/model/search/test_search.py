"""The search for the best mode, against brute force and planted maps."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax
from sklearn.metrics import adjusted_rand_score

from napari_pcm.base.progress import SILENT
from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.sampling.chain import ChainState, Problem
from napari_pcm.model.search import split_merge
from napari_pcm.model.search.modes import PATCH, chain_starts, patches, run_searches
from napari_pcm.model.search.split_merge import Mode, search, settle

from ...layouts import lattice, problem_of
from ..bands import banded, features_of

SIDE = 20
TRUTH = np.searchsorted([10, 16], np.arange(SIDE**2) % SIDE, side="right")
"""Bands with 50%, 30% and 20% of the squares."""


def planted(means, noise, seed=0):
    values = np.random.default_rng(seed).normal(np.array(means)[TRUTH], noise)
    return GaussianEmission(values[:, None], np.zeros(1), np.ones(1), n_scores=1)


def labels_of(problem, state):
    return problem.by_region(state.labels[:-1])


def test_the_score_is_the_density_of_the_data_given_the_neighbours():
    emission, means, rng = planted([-1, 0, 1], 0.7), np.array([-1, 0, 1]), np.random.default_rng(0)
    problem = problem_of(emission, SIDE, SIDE)
    state = ChainState.from_labels(problem, TRUTH[problem.regions], 3, rng)
    state.parameters = np.column_stack([means, np.full(3, 0.49)])
    state.theta = np.array([0.8, 0, -0.3, 0.4])
    # With the same random stream, these are the two draws that are averaged below.
    draws = [settle(problem, state, before, 1, learn=False).state for before in (3, 4)]
    scores, probabilities = [], []
    for draw in draws:
        around = np.eye(4, 3)[np.append(labels_of(problem, draw), 3)[lattice(SIDE, SIDE)[0]]]
        prior = softmax(0.8 * around.sum(axis=1) + state.theta[1:], axis=1)
        joint = np.log(prior) + stats.norm.logpdf(emission.features, means, 0.7)
        scores.append(logsumexp(joint, axis=1).sum())
        probabilities.append(softmax(joint, axis=1).T)
    mode = settle(problem, state, 3, 2, learn=False)
    assert mode.score == pytest.approx(np.mean(scores), rel=1e-5)
    found = problem.by_region(mode.probabilities)
    np.testing.assert_allclose(found, np.mean(probabilities, axis=0), atol=1e-5)


@pytest.mark.parametrize("pair", list(permutations(range(4), 2)))
def test_the_merge_is_the_best_of_all_but_the_pair_that_was_split(pair):
    rng, labels = np.random.default_rng(pair), np.arange(40) % 4
    log_likelihood = rng.normal(size=(4, 40)) + 3 * np.eye(4)[labels].T
    log_likelihood[pair[0]] = log_likelihood[pair[1]] = log_likelihood[list(pair)].max(axis=0)
    merges = [
        np.where(labels == gone, kept, labels)
        for gone, kept in permutations(range(4), 2)
        if {gone, kept} != set(pair)
    ]
    best = max(merges, key=lambda merged: log_likelihood[merged, np.arange(40)].sum())
    found = split_merge._merged(Mode(None, 0, np.eye(4)[labels].T, log_likelihood), pair)
    assert adjusted_rand_score(found, best) == 1
    assert set(found) == {0, 1, 2}


@pytest.mark.parametrize("seed", range(3))
def test_any_seed_finds_a_map_that_single_squares_do_not_show(seed):
    emission = planted([-1, 0, 1], 0.45)
    problem = problem_of(emission, SIDE, SIDE)
    found = problem.by_region(search(problem, 3, [seed]).probabilities).argmax(axis=0)
    assert adjusted_rand_score(np.digitize(emission.features[:, 0], [-0.5, 0.5]), TRUTH) < 0.7
    assert adjusted_rand_score(found, TRUTH) > 0.93


@pytest.mark.parametrize("second_chances", [0, split_merge.RIVALS])
def test_split_and_merge_leaves_a_mode_that_sampling_cannot(second_chances, monkeypatch):
    monkeypatch.setattr(split_merge, "RIVALS", second_chances)
    problem = problem_of(planted([-2, 1.5, 2], 0.1), SIDE, SIDE)
    # Two regimes share the first band, and the third holds both others.
    wrong = np.where(TRUTH == 0, np.arange(SIDE**2) < SIDE**2 // 2, 2)[problem.regions]
    monkeypatch.setattr(split_merge, "first_labels", lambda *_: wrong.copy())
    assert adjusted_rand_score(labels_of(problem, search(problem, 3, [0]).state), TRUTH) > 0.98
    monkeypatch.setattr(split_merge, "MAX_ROUNDS", 0)
    assert adjusted_rand_score(labels_of(problem, search(problem, 3, [0]).state), TRUTH) < 0.8


def test_searches_number_regimes_by_size_on_any_number_of_threads():
    problem, found = problem_of(planted([0, 1, -1], 0.1), SIDE, SIDE), []
    for threads in (1, 3):
        with ThreadPoolExecutor(threads) as pool:
            found.append(run_searches(problem, 3, 0, pool, SILENT))
    assert found[0].score == found[1].score
    assert found[0].stability == 1
    assert len(found[0].states) == found[0].tried
    for state in found[0].states:
        np.testing.assert_array_equal(labels_of(problem, state), TRUTH)


def test_searches_of_noise_do_not_agree():
    with ThreadPoolExecutor(1) as pool:
        found = run_searches(problem_of(planted([0, 0, 0], 1), SIDE, SIDE), 4, 0, pool, SILENT)
    assert found.stability < 0.5


def test_a_map_found_on_part_of_the_squares_spreads_to_all():
    emission, (neighbours, colour, image) = planted([0, 1, -1], 0.1), lattice(SIDE, SIDE)
    part = Problem.of(emission, neighbours, colour, image, None, np.arange(6 * SIDE))
    with ThreadPoolExecutor(1) as pool:
        found = run_searches(part, 3, 0, pool, SILENT)
    whole = problem_of(emission, SIDE, SIDE)
    starts = chain_starts(whole, found, 5, np.random.default_rng(0), SILENT)
    assert len({int(start.generator[0]) for start in starts}) == 5
    for start in starts:
        np.testing.assert_array_equal(labels_of(whole, start), TRUTH)


def test_a_sample_of_squares_is_whole_patches_but_for_one():
    grid = features_of(banded(images=4)[0]).grid
    chosen = patches(grid, 250, seed=0)
    assert len(set(chosen)) == 250
    patch = grid.image * 100 + grid.row // PATCH * 10 + grid.col // PATCH
    shares = [np.isin(np.flatnonzero(patch == each), chosen).mean() for each in np.unique(patch)]
    assert sum(0 < share < 1 for share in shares) == 1
    assert set(patches(grid, 250, seed=1)) != set(chosen)
