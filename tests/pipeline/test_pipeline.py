from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from sklearn.metrics import adjusted_rand_score as ari

from napari_pcm import pipeline
from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import Cancelled, InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.reading.read import cohort_from_frame, read_cells
from napari_pcm.result import maps
from napari_pcm.simulate.study import WINDOW, simulate_cohort

from ..layouts import cohort_of, disc_tissue

QUICK = {"chains": 2, "iterations": 200}
UNIT_SQUARES = {"grid_size": 1, "window": WINDOW}


def run(cohort, **options):
    return pipeline.run(cohort, Settings(**{"regimes": 2} | QUICK | options))


@pytest.fixture(scope="module")
def disc():
    cohort, inside = disc_tissue(units="µm")
    return pipeline.run(cohort, Settings(regimes=2)), inside


def test_the_default_run_converges_and_recovers_intensities(disc):
    fit, _ = disc
    assert fit.diagnostics.converged
    assert fit.diagnostics.verdict.startswith("Converged")
    density = 3000 / (120 * 90)
    expected = density * np.array([[0.9, 0.1], [0.1, 0.9]])
    np.testing.assert_allclose(fit.regime_stats.intensities.value, expected, atol=0.15 * density)


def test_borders_follow_the_cells(disc):
    fit, inside = disc
    by_square = ari(inside, fit.region_regimes[fit.grid.cell_region])
    assert 1 - ari(inside, fit.cell_regimes) < 0.6 * (1 - by_square)
    np.testing.assert_allclose(fit.cell_probabilities.sum(axis=1), 1, atol=1e-4)


@pytest.mark.parametrize(("smooth", "least"), [(False, 0.995), (True, 0.98)])
def test_maps_lie_on_the_cells(disc, smooth, least):
    fit, _ = disc
    picture = maps.paint(fit, 0, smooth)
    col, row = ((fit.cohort.xy - picture.origin) / picture.pixel).astype(int).T
    expected = fit.cell_regimes if smooth else fit.region_regimes[fit.grid.cell_region]
    assert (picture.regimes[row, col] == expected).mean() >= least


def test_regimes_that_differ_only_in_density_survive():
    rng = np.random.default_rng(0)
    dense = rng.random((10, 12)) < 0.3
    row, col = np.divmod(np.repeat(np.arange(120), np.where(dense, 50, 12).ravel()), 12)
    xy = np.column_stack([col, row]) + rng.random((len(row), 2))
    fit = run(cohort_of(xy, rng.integers(2, size=len(xy))), **UNIT_SQUARES)
    assert ari(dense.ravel(), fit.region_regimes) == 1
    assert ari(dense[row, col], fit.cell_regimes) > 0.7


@pytest.mark.parametrize("model", ["counts", "paper"])
def test_the_seed_alone_decides_the_result(model):
    cohort, _ = disc_tissue(cells=1500)
    fits = []
    for workers, seed in ((1, 5), (3, 5), (1, 6)):
        with ThreadPoolExecutor(workers) as pool:
            settings = Settings(model=model, seed=seed, **QUICK)
            fits.append(pipeline.run(cohort, settings, executor=pool))
    np.testing.assert_array_equal(fits[0].cell_probabilities, fits[1].cell_probabilities)
    np.testing.assert_array_equal(
        fits[0].regime_stats.pcf.g.draws, fits[1].regime_stats.pcf.g.draws
    )
    assert not np.array_equal(fits[0].draws.psi, fits[2].draws.psi)


def test_what_is_kept_does_not_grow_with_iterations():
    cohort, _ = disc_tissue(cells=600)
    short, long = (run(cohort, model="paper", psi=0, iterations=n) for n in (1000, 20_000))
    assert long.diagnostics.iterations == 20_000
    assert long.draws.labels.shape == short.draws.labels.shape
    assert long.draws.psi.tolist() == short.draws.psi.tolist() == [0] * 1000


def test_progress_rises_and_cancel_stops_a_long_run():
    reports = []
    monitor = Monitor(reports.append, lambda: sum(r.stage == "Burning in" for r in reports) > 2)
    with pytest.raises(Cancelled):
        pipeline.run(disc_tissue(cells=600)[0], Settings(iterations=50_000_000), monitor)
    fractions = [report.fraction for report in reports]
    assert fractions == sorted(fractions)
    assert any(report.preview is not None for report in reports)


def test_a_rare_type_does_not_take_over_the_papers_model():
    cohort, inside = disc_tissue()
    types = np.where(np.arange(len(cohort)) < 5, 2, cohort.type_index)
    assert ari(inside, run(cohort_of(cohort.xy, types), model="paper").cell_regimes) > 0.55


@pytest.mark.parametrize("model", ["counts", "paper"])
@pytest.mark.parametrize(("n_types", "regimes"), [(1, 2), (100, 3), (3, 30)])
def test_extremes_of_types_and_regimes(model, n_types, regimes):
    rng = np.random.default_rng(0)
    cohort = cohort_of(rng.random((1200, 2)), np.arange(1200) % n_types)
    fit = run(cohort, model=model, regimes=regimes, iterations=40)
    np.testing.assert_allclose(fit.region_probabilities.sum(axis=1), 1, atol=1e-4)
    assert np.isfinite(fit.regime_stats.intensities.draws).all()
    assert not fit.diagnostics.converged, "uniform tissue has no map to agree on"
    assert fit.diagnostics.verdict in fit.warnings


def test_left_out_and_outside_cells_are_kept_and_reported():
    cohort, inside = disc_tissue()
    types = np.where(np.arange(len(cohort)) % 5 == 0, 2, cohort.type_index)
    fit = run(cohort_of(cohort.xy, types, left_out=("t2",)), window=(0, 0, 100, 90))
    within = cohort.xy[:, 0] <= 100
    assert ((fit.cell_regimes > 0) == within).all()
    assert ari(inside[within & (types == 2)], fit.cell_regimes[within & (types == 2)]) > 0.8
    assert fit.regime_stats.intensities.draws.shape[-1] == 2
    assert any(f"{(~within).sum():,} of 3,000 cells lie outside" in w for w in fit.warnings)


def test_a_last_image_with_no_tissue_is_kept_and_named():
    cohort, _ = disc_tissue(cells=1200)
    images = (ImageInfo("a", "a"), ImageInfo("b", "b", excluded=shapely.box(-9, -9, 999, 999)))
    fit = run(cohort_of(cohort.xy, cohort.type_index, np.arange(1200) % 2, images=images))
    assert len(fit.regime_stats.shares.value) == 2
    assert any("window of image 'b'" in warning for warning in fit.warnings)


def test_a_window_far_wider_than_the_cells_is_questioned():
    fit = run(disc_tissue(cells=1200)[0], window=(0, 0, 240, 180))
    assert any("under half of the given window" in warning for warning in fit.warnings)


def test_tissue_narrower_than_a_square_has_a_pcf():
    fit = run(cohort_of(np.random.default_rng(0).random((600, 2)) * (3000, 20)))
    assert fit.regime_stats.pcf.g.value[0].mean() == pytest.approx(1, abs=0.1)


def test_images_of_a_few_cells_say_why_they_have_no_pcf():
    fit = run(cohort_of(np.random.default_rng(0).random((18, 2))), grid=(3, 3))
    assert any("no PCF" in warning for warning in fit.warnings)


def test_fewer_regions_than_regimes():
    with pytest.raises(InputError, match=r"only 4 .* fewer than the 5 regimes"):
        run(disc_tissue()[0], grid=(2, 2), regimes=5)


@pytest.mark.parametrize("model", ["counts", "paper"])
def test_auto_finds_three_simulated_regimes(model):
    cells, truth = simulate_cohort(3, 1.29, 12, "high", seed=0)
    fit = run(cohort_from_frame(cells), regimes="auto", max_regimes=5, model=model, **UNIT_SQUARES)
    assert fit.choice.suggested == fit.n_regimes == 3
    assert [candidate.regimes for candidate in fit.choice.candidates][:2] == [2, 3]
    assert (fit.tree is not None) == (model == "counts")
    assert ari(truth.true_regime, fit.region_regimes) > 0.9


def test_the_papers_rule_stops_before_a_tiny_regime_or_at_the_cap():
    fit = run(disc_tissue()[0], regimes="auto", regime_rule="paper", max_regimes=8)
    *before, last = (candidate.smallest_share for candidate in fit.choice.candidates)
    assert min(before) >= 0.01 > last
    assert fit.n_regimes == len(before) + 1
    capped = run(disc_tissue()[0], regimes="auto", regime_rule="paper", max_regimes=2)
    assert "had not stopped" in capped.choice.reason


@pytest.mark.parametrize("model", ["counts", "paper"])
def test_apply_labels_new_tissue_with_the_same_regimes(model):
    fit = run(disc_tissue()[0], model=model)
    cohort, inside = disc_tissue(seed=1)
    swapped = replace(cohort, type_index=1 - cohort.type_index, cell_types=("t1", "t0"))
    applied = pipeline.apply(fit, swapped)
    assert (applied.cell_regimes == 1 + inside).mean() > 0.9
    assert applied.unfamiliar.mean() < 0.06


def test_apply_flags_what_the_model_has_not_seen(disc):
    fit, _ = disc
    cohort, _ = disc_tissue(seed=1, units="µm")
    corner = (cohort.xy > (95, 65)).all(axis=1)
    clump = np.random.default_rng(0).normal((12, 12), 0.3, (25, 2))
    types = np.append(np.where(corner, 2, cohort.type_index), [0] * 25)
    applied = pipeline.apply(fit, cohort_of(np.vstack([cohort.xy, clump]), types, units="µm"))
    flagged = applied.unfamiliar[applied.grid.cell_region]
    assert flagged[-25:].all()
    assert flagged[:-25][corner].mean() > 0.9
    assert any(f"t2 ({corner.sum()})" in warning for warning in applied.warnings)
    with pytest.raises(InputError, match="in px, but the model was fitted in µm"):
        pipeline.apply(fit, replace(cohort, units="px"))
    doubled = pipeline.apply(fit, replace(cohort, xy=cohort.xy * 2))
    assert any("same units" in warning for warning in doubled.warnings)


def test_the_papers_model_repeats_the_authors_run(shared_data):
    folder = shared_data / "reference"
    settings = Settings(model="paper", **UNIT_SQUARES)
    fit = pipeline.run(read_cells([folder / "cells.csv.gz"]), settings)
    theirs = pd.read_csv(folder / "regions.csv.gz").sort_values(["image", "row", "col"])
    assert ari(theirs.true_regime, fit.region_regimes) >= 0.915
    assert ari(theirs[["p1", "p2", "p3"]].to_numpy().argmax(axis=1), fit.region_regimes) >= 0.98
    assert fit.draws.psi.mean() == pytest.approx(1.246, abs=0.02)
    assert 0.010 < fit.draws.psi.std() < 0.020
    variances = fit.model_state["parameters"][:, 0, 6:].mean(axis=0)
    np.testing.assert_allclose(variances, [0.459, 0.803, 0.989, 0.998, 1.0, 0.218], atol=0.01)
