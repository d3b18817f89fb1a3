import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_smoothing_spline

from napari_pcm import pipeline
from napari_pcm.base.progress import SILENT
from napari_pcm.base.settings import Settings
from napari_pcm.features.regional import PAIR_RADII
from napari_pcm.features.spline import smooth, spline_basis
from napari_pcm.model.problems import emission_of
from napari_pcm.reading.read import read_cells

from ..layouts import cohort_of


def features_of(xy, width, height, grid=(1, 1), types=None):
    return pipeline.extract(cohort_of(xy, types), Settings(grid=grid, window=(0, 0, width, height)))


def textbook_pcf(xy, width, height, r):
    m, area = len(xy), width * height
    half_width = 0.15 / np.sqrt(m / area)
    dx, dy = np.abs(xy[:, None] - xy)[~np.eye(m, dtype=bool)].T
    u = (r[:, None] - np.hypot(dx, dy)) / half_width
    kernel = 0.75 * np.maximum(1 - u**2, 0) / half_width
    correction = area / ((width - dx) * (height - dy))
    return area / (2 * np.pi * r * m * (m - 1)) * (kernel @ correction)


@pytest.mark.parametrize("seed", range(5))
def test_local_pcf_is_the_papers_estimator(seed):
    rng = np.random.default_rng(seed)
    width, height = rng.uniform(20, 40, 2)
    xy = rng.random((rng.integers(5, 80), 2)) * (width, height)
    features = features_of(xy, width, height)
    expected = textbook_pcf(xy, width, height, features.r)
    np.testing.assert_allclose(features.local_pcfs([0])[0], expected, atol=1e-7)
    distances = np.hypot(*(xy[:, None] - xy).T)[np.triu_indices(len(xy), 1)]
    within = [(distances <= share * min(width, height) / 2).sum() for share in PAIR_RADII]
    assert features.measure_pairs()[0].tolist() == [len(distances), *within]


def test_cells_on_one_spot_make_no_spike_and_are_counted():
    xy = np.array([[1.0, 1], [1, 1], [4, 4], [7, 2]])
    features = features_of(xy, 10, 10)
    assert features.local_pcfs([0])[0, :100].max() == 0
    assert features.cells.repeated() == 1


def test_regions_under_two_cells_have_no_scores():
    rng = np.random.default_rng(0)
    xy = np.vstack([rng.random((90, 2)) * (3, 1), [[3.5, 0.5]]])
    scores = features_of(xy, 5, 1, grid=(1, 5)).fpca.scores
    assert np.isnan(scores).any(axis=1).tolist() == [False, False, False, True, True]


def test_spline_agrees_with_scipys_gcv_spline():
    x = np.linspace(0, 1, 512)
    noisy = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.2, 512)
    ours = spline_basis()[0] @ smooth(noisy[None])[0]
    # scipy searches a bounded range of penalties, so x is scaled to put the optimum inside it.
    assert np.abs(ours - make_smoothing_spline(x * 20, noisy)(x * 20)).max() < 0.03


def test_stage_one_matches_the_authors_run(shared_data):
    folder = shared_data / "reference"
    settings = Settings(grid_size=1, window=(0, 0, 12, 10))
    features = pipeline.extract(read_cells([folder / "cells.csv.gz"]), settings)
    curves = pd.read_csv(folder / "pcf_s01.csv.gz").sort_values(["row", "col", "r"])
    theirs = curves.g.to_numpy().reshape(120, 512)
    errors = np.linalg.norm(features.local_pcfs(np.arange(120)) - theirs, axis=1)
    assert (errors / np.linalg.norm(theirs, axis=1)).max() < 0.02
    assert len(features.fpca.components) == 4
    regions = pd.read_csv(folder / "regions.csv.gz").sort_values(["image", "row", "col"])
    ours = pd.DataFrame(emission_of(features, "paper", SILENT).scaled)
    for column in range(6):
        assert abs(ours[column].corr(regions.iloc[:, 4 + column].reset_index(drop=True))) >= 0.999
