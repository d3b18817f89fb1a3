import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score

from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.sampling import convergence
from napari_pcm.model.sampling.chain import Chain, ChainState
from napari_pcm.model.sampling.record import Alignment, Record, draw
from napari_pcm.model.sampling.relabel import adjusted_rand, contingency, undo_switch

from ...layouts import problem_of

STRIPES = np.repeat([0, 1, 2], [50, 30, 20])


@pytest.fixture
def problem():
    values = STRIPES - 1.0 + np.random.default_rng(0).normal(0, 0.1, 100)
    return problem_of(GaussianEmission(values[:, None], np.zeros(1), np.ones(1), 1), 10, 10, psi=0)


def record_from(problem, labels, reference, seed=0):
    n = labels.max() + 1
    state = ChainState.from_labels(problem, labels[problem.regions], n, np.random.default_rng(seed))
    chain = Chain(problem, problem.pseudolikelihood, state)
    chain.run(100, adaptation=0.1)
    alignment = Alignment(reference[problem.regions], np.zeros(100, int), np.ones(100), 1)
    return draw(problem, chain.prior, chain.state(), alignment, [(10, True)] * 300)[1]


def test_switched_labels_are_undone_in_labels_means_and_offsets(problem):
    record = record_from(problem, (STRIPES + 1) % 3, STRIPES)
    assert (problem.by_region(record.mean_probabilities).argmax(axis=0) == STRIPES).all()
    assert (problem.by_region(record["labels"]) == STRIPES).mean() > 0.999
    np.testing.assert_allclose(record["parameters"][..., 0].mean(axis=0), [-1, 0, 1], atol=0.06)
    np.testing.assert_allclose(record["offsets"].mean(axis=0)[0], np.log([1, 0.6, 0.4]), atol=0.08)


def test_chains_in_different_modes_are_not_averaged(problem):
    good, bad = (STRIPES > 0).astype(int), (STRIPES > 1).astype(int)
    records = [record_from(problem, labels, good, i) for i, labels in enumerate([good] * 3)]
    rival = Record.empty(2, 100)
    rival.probabilities += np.eye(2)[bad[problem.regions]].T
    rival.log_density += records[0].log_density - 1
    swapped = records[2].reordered(np.array([1, 0]))
    kept = convergence.in_best_mode([records[0], rival, records[1], swapped])
    assert list(kept) == [0, 2, 3]
    np.testing.assert_allclose(kept[3].mean_probabilities, kept[0].mean_probabilities, atol=0.05)
    quantities = convergence.measure(records, problem.emission, [""])
    assert "different maps" in convergence.verdict(quantities, 4, 3, 3000)


def test_a_drift_to_another_mode_is_not_taken_for_a_switch():
    reference = np.repeat([0, 1, 2], [50, 30, 20])
    drifted = np.repeat([0, 1, 0, 2], [35, 15, 30, 20])
    assert undo_switch(reference, drifted, 3).tolist() == [0, 1, 2]
    assert undo_switch(reference, np.array([1, 0, 2])[reference], 3).tolist() == [1, 0, 2]


def test_one_drifting_chain_fails_the_check(problem):
    records = [record_from(problem, STRIPES, STRIPES, seed) for seed in range(4)]
    assert convergence.is_enough(convergence.measure(records, problem.emission, [""]))
    records[0].series["log_likelihood"] = list(
        records[0]["log_likelihood"] + np.linspace(0, 9, 300)
    )
    quantities = convergence.measure(records, problem.emission, [""])
    assert not convergence.is_enough(quantities)
    assert "for the log-likelihood" in convergence.verdict(quantities, 4, 4, 3000)


def test_information_criteria_follow_their_definitions(problem):
    record = record_from(problem, STRIPES, STRIPES)
    means, variances = record["parameters"][:, None].transpose(3, 0, 1, 2)
    weights = record["offsets"] - logsumexp(record["offsets"], axis=2, keepdims=True)
    values = problem.emission.features
    density = logsumexp(weights + norm.logpdf(values, means, np.sqrt(variances)), axis=2)
    pointwise = (logsumexp(density, axis=0) - np.log(len(density))).sum()
    dic = -4 * density.sum(axis=1).mean() + 2 * pointwise
    waic = -2 * (pointwise - density.var(axis=0, ddof=1).sum())
    assert record.information_criteria() == pytest.approx((dic, waic), abs=0.02)


def test_adjusted_rand_is_scikit_learns():
    first, noise = np.random.default_rng(0).integers(4, size=(2, 300))
    second = np.where(np.arange(300) < 200, first, noise)
    expected = adjusted_rand_score(first, second)
    assert adjusted_rand(contingency(first, second, 4)) == pytest.approx(expected)
