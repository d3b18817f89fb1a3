"""First guesses, against scikit-learn's k-means and planted labels."""

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from napari_pcm.model.prior.graph import build_graph
from napari_pcm.model.search.starts import first_labels, split_in_two

from ...layouts import lattice


@pytest.fixture(scope="module")
def squares():
    """A 30 x 30 lattice, and each node's column."""
    neighbours, colour, image = lattice(30, 30)
    graph, regions = build_graph(neighbours, colour, image, np.arange(900))
    return graph, regions % 30


@pytest.mark.parametrize(("seed", "most", "least"), [(0, 900, 1), (1, 900, 1), (2, 200, 0.95)])
def test_the_plain_start_is_k_means(squares, seed, most, least):
    graph, column = squares
    rng = np.random.default_rng(seed)
    points = 4 * np.eye(3)[column // 10] + rng.normal(size=(900, 3))
    expected = KMeans(3, n_init=3, tol=0, random_state=0).fit_predict(points)
    assert adjusted_rand_score(first_labels(graph, points, 3, 0, most, rng), expected) >= least


def test_smoothing_finds_patches_that_noise_hides_and_scaling_ignores_units(squares):
    graph, column = squares
    truth = column < 15
    points = 1.2 * truth[:, None] + np.random.default_rng(0).normal(size=(900, 2))

    def guess(points, variant):
        return first_labels(graph, points, 2, variant, 900, np.random.default_rng(0))

    assert adjusted_rand_score(guess(points, 0), truth) < 0.5
    assert adjusted_rand_score(guess(points, 2), truth) > 0.85
    np.testing.assert_array_equal(guess(points * [1000, 1], 1), guess(points, 1))


@pytest.mark.parametrize("variant", range(6))
def test_a_split_divides_the_members_alone(squares, variant):
    graph, column = squares
    rng, band = np.random.default_rng(variant), column // 10
    points = np.array([0, 3, 100.0])[band, None] + rng.normal(0, 0.3, (900, 2))
    leaving = split_in_two(graph, points, band < 2, variant, rng)
    assert set(leaving) in [set(np.flatnonzero(band == side)) for side in range(2)]
