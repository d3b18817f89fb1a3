"""The PCF of a regime's ground, on maps that are given."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy import stats

from napari_pcm import pipeline
from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import Cancelled
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.features import ground as ground_module
from napari_pcm.features.gaps import gap_radii, with_gaps
from napari_pcm.features.ground import Ground
from napari_pcm.features.pooled import PcfEstimator, count_draws
from napari_pcm.result.maps import paint_squares
from napari_pcm.simulate.processes import Poisson, Thomas

from ..layouts import cohort_of
from ..simulate.test_processes import theoretical_pcf

CLUSTERS = Thomas(0.0048, 0.0006, 8)


def pcf(cohort, side, types=None, labels=lambda grid: 0 * grid.row, monitor=SILENT):
    """r, g and its draws, for square images whose squares have these labels, out of three."""
    grid = pipeline.extract(cohort, Settings(window=(0, 0, side, side))).grid
    regions = np.eye(3, dtype=np.float32)[labels(grid)]
    estimator = PcfEstimator(cohort, grid, regions)
    sums = [
        estimator.sums(image, paint_squares(grid, regions, image).regimes, types, monitor)
        for image in range(len(cohort.images))
    ]
    return estimator.r, *estimator.pooled(sums)


def clusters(side, seed=0):
    return CLUSTERS.sample((side, side), np.random.default_rng(seed))


def test_pairs_are_those_of_a_plain_count_in_any_batches(monkeypatch):
    monkeypatch.setattr(ground_module, "PAIRS_PER_BATCH", 2000)
    rng = np.random.default_rng(0)
    cohort = cohort_of(rng.random((500, 2)) * (90, 60))
    grid = pipeline.extract(cohort, Settings(grid=(4, 5))).grid
    ground = Ground(grid, 0, rng.integers(0, 3, (8, 10), np.uint8), 2, 11.0)
    xy = ground.placed(cohort.xy)
    under = ground.under(xy)
    found = ground.pairs(xy, under, np.zeros(500, np.int8), 10, SILENT).sum(axis=(1, 2))
    close = np.triu(np.hypot(*(xy[:, None] - xy).T) < 11, 1) & (under[:, None] == under)
    assert found == pytest.approx([close[under == regime].sum() for regime in (1, 2)])


@pytest.mark.parametrize("pixel", [None, 0.6, 1.3, 3.0])
def test_random_cells_give_one_on_ragged_ground_and_whole_pixels(pixel):
    rng = np.random.default_rng(1)
    xy = rng.random((100_000, 2)) * 3000
    cohort = cohort_of((xy / pixel).round() * pixel if pixel else xy, rng.integers(2, size=len(xy)))
    for types, error in ((None, 0.03), ((0, 1), 0.04)):
        r, g, _ = pcf(cohort, 3000, types, lambda grid: rng.integers(2, size=len(grid)))
        assert r[-1] == pytest.approx(5 * 3000 / np.sqrt(len(xy)), rel=0.01)
        assert np.abs(g[:2, r > 9] - 1).max() < error
        assert np.isnan(g[2]).all()


@pytest.mark.parametrize("field", [3000, 300, 150])
def test_clusters_give_the_closed_form_in_fields_of_any_size(field):
    xy = clusters(3000)
    r, g, _ = pcf(cohort_of(xy % field, image=xy // field @ (1, 3000 // field)), field)
    np.testing.assert_allclose(g[0, r > 3], theoretical_pcf(CLUSTERS, r[r > 3]), rtol=0.06)


@pytest.mark.parametrize("process", [CLUSTERS, Poisson(0.0048)])
def test_images_that_lost_most_cells_do_not_look_like_clusters(process):
    rng = np.random.default_rng(0)
    xy = process.sample((2000, 2000), rng)
    image = xy // 500 @ (1, 4)
    kept = (image % 2 == 0) | (rng.random(len(xy)) < 0.3)
    r, g, _ = pcf(cohort_of(xy % 500, image=image), 500)
    far, thinned, _ = pcf(cohort_of(xy[kept] % 500, image=image[kept]), 500)
    np.testing.assert_allclose(np.interp(r, far, thinned[0])[r > 8], g[0, r > 8], rtol=0.08)


def test_row_order_and_units_do_not_matter():
    xy = clusters(600)
    r, g, draws = pcf(cohort_of(xy), 600)
    other = pcf(cohort_of(np.random.default_rng(0).permutation(xy) / 1000), 0.6)
    for found, expected in zip(other, (r / 1000, g, draws), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_small_patch_has_a_short_curve():
    cohort = cohort_of(np.random.default_rng(0).random((2000, 2)) * 100)
    _, g, draws = pcf(cohort, 100, labels=lambda grid: ((grid.row < 1) & (grid.col < 2)) * 1)
    assert np.isfinite(g[1, :30]).all() and np.isnan(g[1, -10:]).all()
    assert (np.isnan(draws) == np.isnan(g)).all()


@pytest.mark.parametrize("types", [None, (0, 1), (1, 2)])
def test_bands_cover_chance_however_few_the_pairs(types):
    covered = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        cohort = cohort_of(rng.random((3000, 2)) * 120, rng.choice(3, 3000, p=[0.96, 0.02, 0.02]))
        lower, upper = np.quantile(pcf(cohort, 120, types)[2][:, 0], [0.025, 0.975], axis=0)
        covered.append((lower <= 1) & (upper >= 1))
        assert (upper > lower).all()
    assert 0.92 < np.mean(covered) < 0.999


def test_cross_pcf_finds_partners_at_their_distance():
    rng = np.random.default_rng(2)
    first, angle = rng.random((4000, 2)) * 1000, rng.uniform(0, 2 * np.pi, 4000)
    xy = np.vstack([first, first + 6 * np.column_stack([np.cos(angle), np.sin(angle)])])
    cohort = cohort_of(xy, np.repeat([0, 1], 4000))
    r, cross, _ = pcf(cohort, 1000, (0, 1))
    assert r[cross[0].argmax()] == pytest.approx(6, abs=0.5)
    assert pcf(cohort, 1000, (0, 0))[1][0, r > 4].max() < 1.3


@pytest.mark.parametrize(
    ("process", "is_excluded", "is_filled"),
    [(CLUSTERS, False, True), (CLUSTERS, True, False), (Poisson(0.0048), False, False)],
)
def test_a_hole_is_ground_only_where_clusters_could_leave_it(process, is_excluded, is_filled):
    xy, hole = process.sample((1000, 1000), np.random.default_rng(0)), shapely.Point(500, 500)
    cohort = cohort_of(xy[np.hypot(*(xy - 500).T) > 70])
    if is_excluded:
        cohort = replace(cohort, images=(ImageInfo("i", "i", excluded=hole.buffer(70)),))
    grid = pipeline.extract(cohort, Settings()).grid
    ground = Ground(grid, 0, paint_squares(grid, np.ones((len(grid), 1)), 0).regimes, 1, 70.0)
    xy = ground.placed(cohort.xy)
    filled = with_gaps(ground, cohort, xy, gap_radii(grid, 0 * grid.row, 1), SILENT)
    middle = ground.placed(shapely.get_coordinates(hole))
    assert (ground.under(middle)[0], filled.under(middle)[0]) == (0, is_filled)


def test_it_can_be_cancelled_within_an_image():
    with pytest.raises(Cancelled):
        pcf(cohort_of(clusters(300)), 300, monitor=Monitor(is_cancelled=lambda: True))


def test_count_draws_end_at_the_exact_poisson_limits():
    lower, upper = np.quantile(count_draws(np.array([3, 40]), 2000), [0.025, 0.975], axis=0)
    np.testing.assert_allclose(stats.poisson.sf([2, 39], lower), 0.025, atol=0.003)
    np.testing.assert_allclose(stats.poisson.cdf([3, 40], upper), 0.025, atol=0.003)
