"""The classifier, against its kernel written out, a general optimiser and known bands."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import log_softmax, softmax
from sklearn.metrics.pairwise import rbf_kernel

from napari_pcm.base.progress import SILENT
from napari_pcm.model.teaching import learner as module
from napari_pcm.model.teaching.checking import without_strokes
from napari_pcm.model.teaching.learner import Learner
from napari_pcm.model.teaching.pseudo_labels import PseudoLabels
from napari_pcm.model.teaching.start import Start
from napari_pcm.model.teaching.strokes import strokes_of

from ..bands import banded, context_of

NONE_STAY = np.array([-1, -1])
CENTRES = (11, 37, 71)


class Tissue:
    """Two images of three bands, in node order. The old map has the last two as one regime."""

    def __init__(self, seed=0, basis=None):
        cohort, band = banded(seed, cells=3000, images=2)
        self.context = context_of(cohort, basis)
        cells = self.context.graph.cells
        self.old = np.where(band[:, None] == 0, [0.9, 0.1], [0.1, 0.9]).astype(np.float32)
        self.start = Start.of(self.context, self.old)
        self.xy, self.band, self.nodes = cohort.xy[cells], band[cells], np.arange(len(cells))

    def painted(self, *strokes):
        """Labels for discs of (regime, x, y) on the first image."""
        labels = np.full(len(self.nodes), -1)
        for regime, *centre in strokes:
            labels[(np.hypot(*(self.xy - centre).T) < 5) & (self.context.images == 0)] = regime
        return labels

    def each_band(self):
        return self.painted(*((band, x, y) for band, x in enumerate(CENTRES) for y in (9, 31)))

    def learnt(self, labels, stays_as=NONE_STAY, n_regimes=3, seed=0):
        return Learner.of(self.start, labels, np.array(stays_as), n_regimes, seed)

    def mapped(self, learner):
        return learner.probabilities(self.start, self.nodes, SILENT)


@pytest.fixture(scope="module")
def tissue():
    return Tissue()


def full_kernel(tissue, learner, nodes):
    """(nodes, training cells) in double precision, with no far pair skipped."""
    rows = tissue.start.described(nodes, module.WEIGHTS, learner.scaling).astype(float)
    similar = rbf_kernel(rows, learner.rows.astype(float), gamma=0.17)
    kernel = 0.55 * similar + 0.33 * rows @ learner.rows.T + 0.02
    places, images, n = tissue.context.places, tissue.context.images, len(learner.painted)
    apart = cdist(places[nodes], places[learner.painted])
    local = np.exp(-apart / 1.5) + 0.3 * np.exp(-apart / 5) * similar[:, :n]
    local += 0.05 * np.exp(-((apart / 25) ** 2))
    kernel[:, :n] += local * (images[nodes, None] == images[learner.painted])
    return kernel


def prior_of(tissue, learner, nodes):
    return learner.trust * np.log(tissue.start.probabilities[nodes] @ learner.flow + 0.05)


@pytest.mark.parametrize("batch", [50, 1000])
def test_predictions_are_those_of_the_full_kernel(tissue, batch, monkeypatch):
    monkeypatch.setattr(module, "BATCH", batch)
    learner, nodes = tissue.learnt(tissue.each_band()), tissue.nodes
    scores = full_kernel(tissue, learner, nodes) @ learner.coefficients
    expected = softmax(prior_of(tissue, learner, nodes) + scores, axis=1)
    np.testing.assert_allclose(tissue.mapped(learner), expected, atol=2e-4)


def test_the_fit_is_the_mode_that_a_general_optimiser_finds(tissue, monkeypatch):
    # Without pseudo-labels, whose targets move, there is one objective.
    none = np.empty(0, int)
    only_a_prior = PseudoLabels(none, np.array([[0.6, 0.2, 0.2], [0.2, 0.5, 0.3]]), 0.3, 1.0, none)
    monkeypatch.setattr(PseudoLabels, "of", lambda *_: only_a_prior)
    labels = tissue.painted((0, 11, 20), (1, 37, 20), (2, 44, 20), (2, 71, 20))
    learner = tissue.learnt(labels)
    nodes = learner.painted
    root = np.linalg.cholesky(full_kernel(tissue, learner, nodes))
    prior, targets = prior_of(tissue, learner, nodes), np.eye(3)[labels[nodes]]
    weight = 2 / module.EXAMPLE_NOISE

    def loss_and_gradient(flat):
        white = flat.reshape(-1, 3)
        log_p = log_softmax(prior + root @ white, axis=1)
        gradient = white - weight * root.T @ (targets - np.exp(log_p))
        return flat @ flat / 2 - weight * (targets * log_p).sum(), gradient.ravel()

    best = minimize(loss_and_gradient, np.zeros(targets.size), jac=True, method="L-BFGS-B").x
    expected = softmax(prior + root @ best.reshape(-1, 3), axis=1)
    np.testing.assert_allclose(tissue.mapped(learner)[nodes], expected, atol=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_any_seed_learns_the_bands_of_the_unpainted_image(tissue, seed):
    found = tissue.mapped(tissue.learnt(tissue.each_band(), seed=seed)).argmax(axis=1)
    assert (found == tissue.band)[tissue.context.images == 1].mean() > 0.95


def test_a_saved_learner_labels_new_tissue(tissue):
    saved = Learner.saved(tissue.learnt(tissue.each_band()).state())
    new = Tissue(seed=1, basis=tissue.context.basis)
    assert (new.mapped(saved).argmax(axis=1) == new.band).mean() > 0.95


def test_the_numbering_of_old_and_new_regimes_does_not_matter(tissue):
    labels, numbering = tissue.each_band(), np.array([2, 0, 1])
    start = Start.of(tissue.context, np.ascontiguousarray(tissue.old[:, ::-1]))
    learner = Learner.of(start, np.append(numbering, -1)[labels], NONE_STAY, 3, 0)
    found = learner.probabilities(start, tissue.nodes, SILENT)[:, numbering]
    np.testing.assert_allclose(found, tissue.mapped(tissue.learnt(labels)), atol=1e-3)


def test_one_stroke_of_a_new_regime_takes_its_band_and_leaves_the_others(tissue):
    found = tissue.mapped(tissue.learnt(tissue.painted((2, 71, 20)), [0, 1])).argmax(axis=1)
    for band in range(3):
        assert (found[tissue.band == band] == band).mean() > 0.9


def test_a_stroke_on_typical_tissue_does_not_spread(tissue):
    learner = tissue.learnt(tissue.painted((1, 11, 20)), [0, 1], 2)
    moved = tissue.mapped(learner).argmax(axis=1) != tissue.start.labels
    is_near = (np.hypot(*(tissue.xy - (11, 20)).T) < 8) & (tissue.context.images == 0)
    assert moved[is_near].any()
    assert moved[~is_near].mean() < 0.005


def test_only_a_regime_that_succeeds_no_old_one_claims_pseudo_labels(tissue):
    start, scaling = tissue.start, tissue.start.scaling((0.1, 0.1))
    labels = tissue.painted((0, 11, 20), (1, 37, 9), (1, 37, 31), (2, 71, 20))

    def described(nodes):
        return start.described(nodes, module.BROAD, scaling)

    found = PseudoLabels.of(start, labels, NONE_STAY, 3, described, np.random.default_rng(0))
    assert found.flow.argmax(axis=1).tolist() == [0, 1]
    assert (found.claimed == np.where(tissue.band[found.nodes] == 2, 2, -1)).mean() > 0.95


def test_a_small_regime_keeps_more_than_its_share_of_many_examples(tissue):
    labels = np.where(tissue.nodes % 100 == 0, 2, tissue.band > 0)
    kept = labels[tissue.learnt(labels).painted]
    assert len(kept) == 400
    assert (kept == 2).sum() > 3 * 400 / 100


def held_out(tissue, labels):
    strokes = strokes_of(tissue.context.graph, labels)
    return without_strokes(tissue.start, labels, strokes, NONE_STAY, 3, 0, SILENT)


def test_the_held_out_score_counts_the_cells_of_a_wrong_stroke(tissue):
    right, wrong = tissue.each_band(), tissue.painted((0, 84, 20))
    labels = np.maximum(right, wrong)
    score, _, maps = held_out(tissue, labels)
    assert len(maps) == 5
    assert score == pytest.approx((right >= 0).sum() / (labels >= 0).sum(), abs=0.01)


def test_a_new_regimes_only_stroke_is_not_held_out(tissue):
    score, _, maps = held_out(tissue, tissue.painted((0, 11, 20), (1, 37, 20), (2, 71, 20)))
    assert (score, maps) == (None, [])
