"""The sampler against sums over every labelling of a 3 x 3 grid."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from napari_pcm.base.progress import SILENT
from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.prior.potts import trace_statistics
from napari_pcm.model.sampling.chain import Chain, ChainState
from napari_pcm.model.sampling.normaliser import choose_treatment, fit_quadratic

from ...layouts import lattice, problem_of

M = 3
LABELLINGS = np.array(list(product(range(M), repeat=9)))
ONE_HOT = np.eye(M)[LABELLINGS]
EDGES = np.array([(a, b) for a, row in enumerate(lattice(3, 3)[0]) for b in row if b > a])
MATCHES = (LABELLINGS[:, EDGES[:, 0]] == LABELLINGS[:, EDGES[:, 1]]).sum(axis=1)
STATISTICS = np.column_stack([MATCHES, ONE_HOT.sum(axis=1)])
DISTINCT, KIND, WAYS = np.unique(STATISTICS, axis=0, return_inverse=True, return_counts=True)


def one_feature(values):
    return GaussianEmission(np.reshape(values, (-1, 1)), np.zeros(1), np.ones(1), n_scores=1)


def chain_of(problem, prior=None, labels=None):
    rng = np.random.default_rng(0)
    labels = rng.integers(M, size=len(problem)) if labels is None else labels[problem.regions]
    state = ChainState.from_labels(problem, labels, M, rng)
    return Chain(problem, prior or choose_treatment(problem, state, SILENT).prior, state)


def log_normaliser(thetas):
    return logsumexp(thetas @ DISTINCT.T + np.log(WAYS), axis=-1)


def theta_grid(psi, offsets, points=36):
    def middles(low, high):
        return low + (np.arange(points) + 0.5) * (high - low) / points

    return np.array(list(product(middles(*psi), [0], middles(*offsets), middles(*offsets))))


def moments(thetas, log_weights):
    weights = softmax(log_weights)
    mean = weights @ thetas
    return mean, np.sqrt(weights @ (thetas - mean) ** 2)


def theta_draws(chain, n, spacing):
    chain.run(1000, adaptation=0.05)
    draws = []
    for _ in range(n):
        chain.run(spacing)
        draws.append(chain.theta.copy())
    return np.array(draws)


def separated(labels, seed=0):
    """Data that leave no doubt about the labels."""
    return one_feature(labels - 1.0 + np.random.default_rng(seed).normal(0, 0.01, len(labels)))


@cache
def prior_draws(images):
    weights = softmax(STATISTICS @ [0.7, 0, -0.3, 0.2])
    return np.random.default_rng(images).choice(len(LABELLINGS), images, p=weights)


def test_label_marginals_with_a_missing_region():
    values = np.array([-1, -0.8, 0.1, -0.4, np.nan, 0.9, 0.2, 1.3, 0.6])
    means, variance, theta = np.array([-1.0, 0, 1]), 0.5, np.array([0.9, 0, -0.5, 0.4])
    fit = np.nan_to_num(-((values[:, None] - means) ** 2) / (2 * variance))
    weights = softmax(STATISTICS @ theta + (ONE_HOT * fit).sum(axis=(1, 2)))
    exact = np.tensordot(weights, ONE_HOT, 1)

    problem = problem_of(one_feature(np.tile(values, 100)), 3, 3, images=100)
    chain = chain_of(problem, problem.pseudolikelihood)
    chain.emission.parameters[:] = np.column_stack([means, np.full(M, variance)])
    chain.theta[:] = theta
    chain.run(50, learn=False)
    drawn, averaged = np.zeros((2, M, 900))
    for _ in range(1500):
        chain.run(2, learn=False)
        drawn += np.eye(M)[chain.labels[:-1]].T / 1500
        averaged += chain.conditionals()[0] / 1500
    for estimate in (drawn, averaged):
        marginals = problem.by_region(estimate).T.reshape(100, 9, M).mean(axis=0)
        np.testing.assert_allclose(marginals, exact, atol=0.006)


def test_swendsen_wang_has_the_priors_moments():
    theta = np.array([1.1, 0, 0.15, -0.2])
    weights = softmax(STATISTICS @ theta)
    problem = problem_of(one_feature(np.zeros(9)), 3, 3)
    chain, trace = chain_of(problem), np.empty((200_000, 4))
    trace_statistics(problem.graph, chain.labels, theta, 1, chain.generator, trace)
    np.testing.assert_allclose(trace.mean(axis=0), weights @ STATISTICS, atol=0.05)
    np.testing.assert_allclose(
        np.cov(trace.T), np.cov(STATISTICS.T, aweights=weights, ddof=0), atol=0.2
    )


def test_joint_posterior_of_psi_and_co_clustering_with_everything_unknown():
    values = np.array([-1.2, -0.9, 0.2, -1.0, -0.3, 0.9, 0.1, 1.2, 0.8])
    # The means integrate out in closed form, and the variance on a grid.
    variance = np.logspace(-3, 1.5, 150)[:, None, None]
    n, total = ONE_HOT.sum(axis=1), np.einsum("lrm,r->lm", ONE_HOT, values)
    by_regime = total**2 / (2 * variance * (variance + n)) - np.log1p(n / variance) / 2
    variance = variance[:, 0]
    shared = -(4.5 + 1) * np.log(variance) - (0.01 + values @ values / 2) / variance
    evidence = logsumexp(by_regime.sum(axis=2) + shared, axis=0)
    thetas = theta_grid((0, 2.5), (-5, 5), 30)
    log_prior = thetas @ DISTINCT.T - log_normaliser(thetas)[:, None]
    by_kind = np.log(np.bincount(KIND, softmax(evidence)))
    mean, sd = moments(thetas, logsumexp(log_prior + by_kind, axis=1))
    weights = softmax(evidence + logsumexp(log_prior, axis=0)[KIND])

    problem = problem_of(one_feature(values), 3, 3)
    chain, psi, matches = chain_of(problem), [], []
    assert choose_treatment(problem, chain.state(), SILENT).name == "exchange"
    chain.run(1000, adaptation=0.05)
    for _ in range(12_000):
        chain.run(25)
        labels = problem.by_region(chain.labels[:-1])
        psi.append(chain.theta[0])
        matches.append(labels[EDGES[:, 0]] == labels[EDGES[:, 1]])
    assert np.mean(psi) == pytest.approx(mean[0], abs=0.05)
    assert np.std(psi) == pytest.approx(sd[0], abs=0.04)
    exact = weights @ (LABELLINGS[:, EDGES[:, 0]] == LABELLINGS[:, EDGES[:, 1]])
    np.testing.assert_allclose(np.mean(matches, axis=0), exact, atol=0.04)


def test_exchange_gives_the_posterior_of_psi_and_offsets():
    drawn = prior_draws(4)
    labels = LABELLINGS[drawn].ravel()
    thetas = theta_grid((0, 2.5), (-5, 5), 60)
    mean, sd = moments(thetas, thetas @ STATISTICS[drawn].sum(axis=0) - 4 * log_normaliser(thetas))
    draws = theta_draws(chain_of(problem_of(separated(labels), 3, 3, 4), labels=labels), 3000, 25)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.08)


def test_quadratic_gives_the_posterior_of_psi_and_offsets():
    drawn = prior_draws(200)
    labels = LABELLINGS[drawn].ravel()
    thetas = theta_grid((0.45, 0.95), (-0.6, 0.5), 44)
    observed = STATISTICS[drawn].sum(axis=0)
    mean, sd = moments(thetas, thetas @ observed - 200 * log_normaliser(thetas))
    problem = problem_of(separated(labels), 3, 3, 200)
    start = chain_of(problem, problem.pseudolikelihood, labels).state()
    treatment = choose_treatment(problem, start, SILENT)
    assert treatment.name == "quadratic"
    draws = theta_draws(chain_of(problem, treatment.prior, labels), 2000, 5)
    assert treatment.covers(draws)
    assert not treatment.covers(draws + np.array([0.5, 0, 0, 0]))
    assert (np.abs(draws.mean(axis=0) - mean) <= 0.25 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.12)


def test_pseudolikelihood_gives_its_own_posterior_in_each_group():
    labels = LABELLINGS[prior_draws(4)].ravel()[:18]
    neighbours, _, _ = lattice(3, 3, 2)
    around = np.eye(M + 1)[np.append(labels, M)[neighbours]].sum(axis=1)[:, :M]
    thetas = theta_grid((0, 2.5), (-5, 5), 40)
    scores = thetas[:, 0, None, None] * around + thetas[:, None, 1:]
    terms = scores[:, np.arange(18), labels] - logsumexp(scores, axis=2)
    first, second = terms.reshape(40, 1600, 2, 9).sum(axis=3).transpose(2, 0, 1)
    problem = problem_of(separated(labels), 3, 3, 2, grouped=True)
    draws = theta_draws(chain_of(problem, problem.pseudolikelihood, labels), 6000, 10)
    for columns, this, other in (([0, 1, 2, 3], first, second), ([0, 4, 5, 6], second, first)):
        mean, sd = moments(thetas, (this + logsumexp(other, axis=1, keepdims=True)).ravel())
        assert (np.abs(draws[:, columns].mean(axis=0) - mean) <= 0.1 * sd).all()
        np.testing.assert_allclose(draws[:, columns].std(axis=0), sd, rtol=0.08)


def test_quadratic_is_refused_at_a_first_order_transition():
    rows, columns = np.divmod(np.arange(1600), 40)
    labels = (rows // 4 * 3 + columns // 10) % 10
    problem = problem_of(separated(labels), 40, 40)
    state = ChainState.from_labels(problem, labels[problem.regions], 10, np.random.default_rng(0))
    assert fit_quadratic(problem, state, SILENT) is None
