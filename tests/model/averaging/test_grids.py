"""Fits on other grids and their average, against loops over cells and known bands."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from napari_pcm.base.progress import SILENT
from napari_pcm.features.tally import Tally
from napari_pcm.model.averaging.grids import (
    GridFit,
    GridPlacement,
    average,
    dissent,
    fit_on,
    placements,
)

from ..bands import HEIGHT, banded, features_of, shuffled_and_scaled

PLACEMENT = GridPlacement(np.array([4.0, 4.0]), np.array([0.3, 0.6]))


def random_fits(count, cells=50):
    rng = np.random.default_rng(0)
    return [
        GridFit(rng.dirichlet(np.ones(3), n), rng.integers(n, size=cells), None, None)
        for n in range(5, 5 + count)
    ]


def true_fit(features, band):
    """Each square in the band of most of its cells."""
    votes = np.zeros((len(features.grid), 3))
    np.add.at(votes, (features.grid.cell_region, band), 1)
    labels = votes.argmax(axis=1)
    tally = Tally.of_squares(features, labels, 3)
    return GridFit(np.eye(3)[labels], features.grid.cell_region, tally, None)


def fitted(cohort, band, wanted=PLACEMENT, unit=1.0):
    features = features_of(cohort, unit)
    return fit_on(cohort, features.tissue, true_fit(features, band), wanted, None, [0], SILENT)


def by_cell(fit):
    return fit.probabilities[fit.cell_region]


def test_the_average_is_the_mean_of_each_cells_squares():
    fits, cells = random_fits(5), np.array([7, 3, 49, 3])
    expected = [np.mean([f.probabilities[f.cell_region[c]] for f in fits], axis=0) for c in cells]
    np.testing.assert_allclose(average(fits, cells), expected, atol=1e-6)


def test_dissent_is_the_share_of_runs_that_were_outvoted():
    fits, expected = random_fits(5 * 4), np.zeros((50, 3))
    choices = np.reshape([by_cell(fit) for fit in fits], (5, 4, 50, 3)).sum(axis=1).argmax(axis=2)
    for cell, votes in enumerate(choices.T):
        for regime, count in Counter(sorted(votes)).most_common()[1:]:
            expected[cell, regime] = count / 5
    np.testing.assert_allclose(dissent(fits, np.arange(50)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("detail", "regimes", "cells"),
    [
        (3, 3, [5, 12, 30]),
        (2, 3, [11, 26.4, 66]),
        (5, 3, [3, 6, 15]),  # at least 3 cells in a square
        (1, 6, [25, 60, 60]),  # at least 8 squares for each regime
    ],
)
def test_other_grids_have_the_documented_sizes(detail, regimes, cells):
    grid = features_of(banded(cells=2880)[0]).grid  # 20 cells in a square
    areas = [each.size.prod() for each in placements(grid, regimes, detail, 0, 0)]
    np.testing.assert_allclose(np.array(areas) / 25 * 20, cells)


def test_the_runs_origins_keep_apart():
    grid = features_of(banded()[0]).grid
    offsets = [[each.offset for each in placements(grid, 3, 3, run, 0)] for run in range(10)]
    for of_one_size in np.swapaxes(offsets, 0, 1):
        assert pdist(of_one_size).min() > 0.15


def test_another_grid_keeps_the_map_and_its_numbering():
    cohort, band = banded()
    for numbering in (np.array([0, 1, 2]), np.array([2, 0, 1])):
        fit = fitted(cohort, numbering[band])
        assert (by_cell(fit).argmax(axis=1) == numbering[band]).mean() > 0.95
        widths = fit.tally.areas[0, numbering] / HEIGHT
        np.testing.assert_allclose(widths, [23, 29, 38], atol=PLACEMENT.size[0])


def test_row_order_and_units_do_not_matter():
    cohort, band = banded()
    moved, rows = shuffled_and_scaled(cohort, 0.25)
    found = fitted(moved, band[rows], replace(PLACEMENT, size=PLACEMENT.size / 4), 0.25)
    np.testing.assert_allclose(by_cell(found), by_cell(fitted(cohort, band))[rows], atol=1e-5)


def test_a_saved_model_labels_new_cells_in_its_own_numbering_and_stays_as_it_is():
    order = np.array([2, 0, 1])
    model = fitted(*banded()).reordered(order).model
    before = model.parameters.copy(), model.theta.copy()
    cohort, band = banded(seed=1)
    fit = fitted(cohort, band, model)
    assert (order[by_cell(fit).argmax(axis=1)] == band).mean() > 0.95
    np.testing.assert_array_equal(fit.model.parameters, before[0])
    np.testing.assert_array_equal(fit.model.theta, before[1])
