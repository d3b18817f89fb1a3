"""The cells' neighbour graph, against all pairwise distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from napari_pcm.model.cells import graph as module
from napari_pcm.model.cells.graph import NEIGHBOURS

from ..bands import banded, graph_of, shuffled_and_scaled


def nearest_modelled(cohort):
    distances = cdist(cohort.xy, cohort.xy)
    distances[cohort.image_index[:, None] != cohort.image_index] = np.inf
    distances[:, cohort.modelled_type_index < 0] = np.inf
    np.fill_diagonal(distances, np.inf)
    return distances.argsort(axis=1)[:, :NEIGHBOURS]


def neighbours_by_cell(graph):
    return graph.cells[graph.neighbours][np.argsort(graph.cells)]


@pytest.mark.parametrize("batch", [37, 100_000])
def test_neighbours_are_the_nearest_modelled_cells_of_the_same_image(batch, monkeypatch):
    monkeypatch.setattr(module, "BATCH", batch)
    cohort, _ = banded(cells=600, images=2, left_out=("t1",))
    modelled = cohort.modelled_type_index >= 0
    found = neighbours_by_cell(graph_of(cohort))
    np.testing.assert_array_equal(found[modelled], nearest_modelled(cohort)[modelled])


def test_a_left_out_cell_has_its_nearest_modelled_cells_too():
    cohort, _ = banded(cells=300, left_out=("t1",))
    np.testing.assert_array_equal(neighbours_by_cell(graph_of(cohort)), nearest_modelled(cohort))


def test_a_cell_fills_in_for_the_neighbours_that_a_tiny_image_lacks():
    cohort, _ = banded(cells=10, images=2)
    found = neighbours_by_cell(graph_of(cohort))
    np.testing.assert_array_equal(found[:, :4], nearest_modelled(cohort)[:, :4])
    assert (found[:, 4:] == np.arange(10)[:, None]).all()


def test_row_order_and_units_do_not_matter():
    cohort, _ = banded(cells=600, images=2)
    moved, rows = shuffled_and_scaled(cohort, 0.325)
    found = rows[neighbours_by_cell(graph_of(moved, 0.325))]
    np.testing.assert_array_equal(found, neighbours_by_cell(graph_of(cohort))[rows])


def test_diffusion_is_a_power_of_the_averaging_matrix(monkeypatch):
    monkeypatch.setattr(module, "BATCH", 37)
    cohort, _ = banded(cells=200)
    graph, values = graph_of(cohort), np.random.default_rng(0).normal(size=(200, 3))
    matrix = np.eye(200)[nearest_modelled(cohort)].mean(axis=1)
    found = graph.by_cell(graph.diffused(values[graph.cells], 3), 200)
    np.testing.assert_allclose(found, np.linalg.matrix_power(matrix, 3) @ values, atol=1e-6)


def test_scattered_cells_differ_from_most_of_their_ten_nearest():
    cohort, _ = banded(cells=300)
    graph, types = graph_of(cohort), cohort.type_index
    unlike = [
        sum(types[other] != types[cell] for other in near[:10]) >= 6
        for cell, near in enumerate(nearest_modelled(cohort))
    ]
    assert graph.scattered(types[graph.cells]) == pytest.approx(np.mean(unlike))
