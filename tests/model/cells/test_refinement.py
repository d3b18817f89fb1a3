"""The cell step, against its formulas in docs/reference/counts-model.md and known borders."""

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import entropy

from napari_pcm.base.progress import SILENT
from napari_pcm.model.cells import graph as graph_module
from napari_pcm.model.cells.mean_field import mean_field_step
from napari_pcm.model.cells.refinement import Refinement, led_by, refine, tempered, tune

from ..bands import MIXES, banded, graph_of


def random_rows(seed, rows, columns=3):
    return np.random.default_rng(seed).dirichlet(np.ones(columns), rows).astype(np.float32)


def by_columns(values):
    return np.ascontiguousarray(np.transpose(values), np.float32)


@pytest.fixture(scope="module")
def misplaced():
    """A graph, its true bands, and a soft map whose borders lie 3 cell spacings to the right."""
    cohort, band = banded()
    graph = graph_of(cohort)
    x = cohort.xy[graph.cells, :1]
    beyond = np.column_stack([0 * x, x - 27, 2 * x - 27 - 56])
    return graph, band[graph.cells], softmax(beyond / 4, axis=1).astype(np.float32)


def test_one_step_is_bayes_rule_given_the_neighbours():
    graph = graph_of(banded(cells=300, left_out=("t2",))[0])
    anchors, beliefs = random_rows(0, 300), random_rows(1, 300)
    composition = by_columns(random_rows(2, 3, 2))
    updated, counts = np.empty_like(beliefs), np.zeros((2, 3))
    score = mean_field_step(
        graph.neighbours, graph.types, anchors, beliefs, composition, 4.0, updated, counts
    )

    around = beliefs[graph.neighbours].mean(axis=1)
    prior = softmax(np.log(anchors) + 4 * around, axis=1)
    joint = prior * np.where(graph.types[:, None] >= 0, composition[graph.types], 1)
    np.testing.assert_allclose(updated, joint / joint.sum(axis=1, keepdims=True), atol=1e-5)
    assert score == pytest.approx(np.log(joint.sum(axis=1)).sum(), rel=1e-5)
    cores = [(around[graph.types == kind] ** 4).sum(axis=0) for kind in range(2)]
    np.testing.assert_allclose(counts, cores, rtol=1e-5)


def test_beliefs_follow_the_documented_formulas(monkeypatch):
    monkeypatch.setattr(graph_module, "BATCH", 37)
    graph, prior = graph_of(banded(cells=300)[0]), random_rows(0, 300)
    mixes = np.array([[0.6, 0.3, 0.1], [0.3, 0.6, 0.1], [0.1, 0.2, 0.7]])
    q = prior
    for _ in range(20):
        q = (prior + 0.01) ** 0.3 * mixes.T[graph.types] * np.exp(2 * q[graph.neighbours].mean(1))
        q /= q.sum(axis=1, keepdims=True)
    expected = np.zeros_like(q)
    for a, b in np.ndindex(3, 3):
        d = (entropy(mixes[a], mixes[b]) + entropy(mixes[b], mixes[a])) / 2
        moves = d**4 / (d**4 + 0.3**4)
        expected[:, b] += prior[:, a] * q[:, b] * moves
        expected[:, a] += prior[:, a] * q[:, b] * (1 - moves)
    found = Refinement(by_columns(mixes), 0.3, 2).beliefs(graph, prior)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_regimes_with_one_mix_of_types_keep_the_squares_probabilities(misplaced):
    graph, _, prior = misplaced
    found = Refinement(by_columns(MIXES[[0, 0, 0]]), 0, 4).beliefs(graph, prior)
    np.testing.assert_allclose(found, prior, atol=1e-5)


def test_tuning_learns_the_mixes_and_moves_borders_to_the_cells(misplaced):
    graph, band, prior = misplaced
    level, beliefs = refine(tune(graph, prior, 3, 3, SILENT), graph, prior, 3, SILENT)
    np.testing.assert_allclose(level.composition.T, MIXES, atol=0.04)
    assert (prior.argmax(axis=1) != band).mean() > 0.08
    assert (beliefs.argmax(axis=1) != band).mean() < 0.025


def test_a_vague_map_still_gives_the_types_shares_in_each_band(misplaced):
    graph, band, _ = misplaced
    vague = (0.25 + 0.25 * np.eye(3, dtype=np.float32))[band]
    shares = [np.bincount(graph.types[band == each]) / (band == each).sum() for each in range(3)]
    np.testing.assert_allclose(
        tune(graph, vague, 3, 3, SILENT)[-1].composition.T, shares, atol=0.02
    )


def test_the_numbering_of_regimes_does_not_matter(misplaced):
    graph, _, prior = misplaced
    order = np.array([1, 2, 0])
    renumbered = np.ascontiguousarray(prior[:, order])
    first, second = (tune(graph, each, 3, 3, SILENT)[-1] for each in (prior, renumbered))
    expected = first.beliefs(graph, prior)[:, order]
    np.testing.assert_allclose(second.beliefs(graph, renumbered), expected, atol=1e-4)
    np.testing.assert_allclose(first.reordered(order).composition, second.composition, atol=1e-5)


def test_a_level_that_sorts_cells_by_type_is_passed_over(misplaced):
    graph, _, prior = misplaced
    smooth, by_type = Refinement(by_columns(MIXES), 2, 5), Refinement(by_columns(MIXES), 0, 0)
    free = Refinement(by_columns(MIXES), 0.3, 5)
    assert refine([smooth, free, by_type], graph, prior, 3, SILENT)[0] is free
    assert refine([smooth, by_type], graph, prior, 3, SILENT)[0] is smooth


def test_tempering_blends_in_the_likelihood_and_the_rivals(misplaced):
    graph, band, _ = misplaced
    beliefs = np.eye(3, dtype=np.float32)[band]
    alone, rivals = np.array([0.5, 0.3, 0.2]), np.array([0, 0.1, 0])
    everywhere = np.ones((len(graph), 1))
    found = tempered(
        graph, beliefs.copy(), everywhere * alone, lambda _: everywhere * rivals, SILENT
    )
    np.testing.assert_allclose(found, rivals + 0.9 * (beliefs + alone) / 2, atol=1e-3)


def test_tempering_changes_no_label(misplaced):
    graph = misplaced[0]
    beliefs, alone = random_rows(0, len(graph)), np.tile([1.0, 0, 0], (len(graph), 1))
    found = tempered(graph, beliefs.copy(), alone, None, SILENT)
    np.testing.assert_array_equal(found.argmax(axis=1), beliefs.argmax(axis=1))


def test_any_label_can_be_made_the_most_probable():
    probabilities = np.vstack([random_rows(0, 200), np.eye(3), np.full((3, 3), 1 / 3)])
    labels = np.arange(1, 207) % 3
    led = led_by(probabilities, labels)
    np.testing.assert_array_equal(led.argmax(axis=1), labels)
    np.testing.assert_allclose(led.sum(axis=1), 1)
    leading = probabilities.argmax(axis=1) == labels
    np.testing.assert_allclose(led[leading], probabilities[leading], atol=1e-3)
