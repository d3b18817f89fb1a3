"""What the classifier is told about each cell, against scikit-learn and plane geometry."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from napari_pcm.model.teaching.context import BLOCKS, BROAD, SCALES
from napari_pcm.model.teaching.splitting import learn_split, leaving
from napari_pcm.model.teaching.start import FARTHEST, NEAR, Start
from napari_pcm.model.teaching.strokes import strokes_of

from ...layouts import cohort_of
from ..bands import BORDERS, HEIGHT, WIDTH, banded, context_of, graph_of, shuffled_and_scaled


@pytest.mark.parametrize("steps", SCALES)
def test_a_block_is_the_principal_components_of_root_shares(steps):
    rng = np.random.default_rng(0)
    types = rng.choice(20, 300, p=rng.dirichlet(np.full(20, 3)))
    context = context_of(cohort_of(banded(cells=300)[0].xy, types))
    matrix = np.eye(300)[context.graph.neighbours].mean(axis=1)
    shares = np.linalg.matrix_power(matrix, steps) @ np.eye(20)[context.graph.types]
    scores = PCA(12, svd_solver="full").fit_transform(np.sqrt(shares))
    scores /= np.sqrt(scores.var(axis=0).sum() + 1e-4)
    # Distances between cells do not depend on the axes' signs.
    np.testing.assert_allclose(pdist(context.blocks[f"types {steps}"]), pdist(scores), atol=1e-3)


def test_the_spacing_is_that_of_the_density():
    spacing = context_of(banded(cells=2400)[0]).basis["spacing"][0]
    assert spacing == pytest.approx(np.sqrt(WIDTH * HEIGHT / 2400), rel=0.03)


def test_row_order_and_units_do_not_matter():
    cohort, _ = banded(cells=400)
    moved, rows = shuffled_and_scaled(cohort, 0.325)
    first, second = context_of(cohort), context_of(moved, unit=0.325)
    nodes, moved_nodes = np.argsort(first.graph.cells)[rows], np.argsort(second.graph.cells)
    np.testing.assert_allclose(second.places[moved_nodes], first.places[nodes])
    for name in BLOCKS:
        found, expected = second.blocks[name][moved_nodes], first.blocks[name][nodes]
        np.testing.assert_allclose(pdist(found), pdist(expected), atol=1e-3)


def test_a_saved_basis_describes_an_image_alike_without_its_cohort():
    cohort, _ = banded(cells=800, images=2)
    whole, second = context_of(cohort), cohort.image_index == 1
    alone = context_of(cohort_of(cohort.xy[second], cohort.type_index[second]), whole.basis)
    expected = whole.described(np.flatnonzero(whole.images == 1), BROAD)
    np.testing.assert_allclose(alone.described(np.arange(400), BROAD), expected, atol=1e-5)


def test_distances_are_to_a_regimes_border_in_the_same_image():
    cohort, band = banded(cells=4800, images=2)
    context, labels = context_of(cohort), np.where(cohort.image_index == 0, band > 0, 0)
    start = Start.of(context, np.eye(2, dtype=np.float32)[labels])
    found, first = NEAR * np.sinh(start.distances), context.images == 0
    beyond = (cohort.xy[context.graph.cells[first], 0] - BORDERS[0]) / context.basis["spacing"]
    # The border is known only at its cells, and the search for the nearest is approximate.
    assert np.isclose(found[first], np.column_stack([beyond, -beyond]), 0.2, 2).mean() > 0.99
    np.testing.assert_allclose(found[~first] / FARTHEST, [[-1, 1]] * 2400, rtol=1e-4)
    assert start.depth[first][np.abs(beyond) > 8].min() > 0.999
    assert start.depth[first][np.abs(beyond) < 0.3].mean() == pytest.approx(0.55, abs=0.08)


def test_strokes_are_separate_patches_of_one_regime():
    cohort, _ = banded(cells=4800, images=2)
    graph, (x, y) = graph_of(cohort), cohort.xy.T
    # The first two touch, but are of different regimes. The first and last are of the same.
    patch = np.select([abs(x - 15) < 5, abs(x - 25) < 5, abs(x - 70) < 5], [0, 1, 2], -1)
    examples = np.where((patch >= 0) & (y < 20), patch % 2, -1)[graph.cells]
    expected = (patch + 3 * cohort.image_index)[graph.cells][examples >= 0]
    assert adjusted_rand_score(strokes_of(graph, examples), expected) == 1


@pytest.mark.parametrize(("bands", "smaller"), [((0, 1), 0), ((1, 2), 1), ((0, 2), 0)])
def test_a_split_is_two_means_and_the_smaller_part_leaves(bands, smaller):
    cohort, band = banded()
    context = context_of(cohort)
    band = band[context.graph.cells]
    members = np.flatnonzero(np.isin(band, bands))
    leaves = leaving(context, learn_split(context, members), members) > 0.5
    points = context.described(members, BROAD).astype(float)
    expected = KMeans(2, n_init=3, tol=0, random_state=0).fit_predict(points)
    assert adjusted_rand_score(leaves, expected) > 0.995
    assert (leaves == (band[members] == smaller)).mean() > 0.96
