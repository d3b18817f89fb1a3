from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import entropy

from napari_pcm.analysis import image_features
from napari_pcm.analysis.geometry.measurements import measure_maps
from napari_pcm.analysis.image_features import Feature

from ..made_up import make_fit


@pytest.fixture(scope="module")
def fit():
    return make_fit()


@pytest.fixture(scope="module")
def cells(fit):
    cohort = fit.cohort
    return pd.DataFrame(
        {
            "image": [cohort.images[image].name for image in cohort.image_index],
            "type": np.array(cohort.cell_types)[cohort.type_index],
            "regime": fit.cell_regimes,
        }
    )


def test_counts_and_fractions_are_those_of_the_table(fit, cells):
    table = pd.crosstab(cells["image"], cells["type"])
    every, t_cells, _ = image_features.cell_counts(fit.cohort)
    assert every.values == table.sum(axis=1).to_dict()
    assert t_cells.values == table["T"].to_dict()
    assert image_features.type_shares(fit.cohort)[1].values == (table["B"] / 200).to_dict()


def test_uncertainty_leaves_out_the_cells_on_glass(fit, cells):
    inside = cells["regime"] > 0
    assert not inside.all()
    doubt = entropy(fit.cell_probabilities[inside], base=fit.n_regimes, axis=1)
    expected = cells[inside].assign(doubt=doubt).groupby("image")["doubt"].mean()
    assert image_features.uncertainty(fit)[0].values == pytest.approx(expected.to_dict(), rel=1e-5)


def test_each_image_is_measured_by_itself_and_one_without_the_regime_has_no_density(cells):
    shares = np.tile([0.5, 0.3, 0.2], (8, 1))
    shares[3] = 0, 0.5, 0.5
    fit = make_fit(shares=shares)
    one_subject = tuple(replace(image, subject="same") for image in fit.cohort.images)
    fit = replace(fit, cohort=replace(fit.cohort, images=one_subject))
    density = image_features.map_features(fit, measure_maps(fit), "densities")[0]
    assert density.description.startswith("T in Kind 1")
    counts = cells.query("type == 'T' and regime == 1").groupby("image").size()
    counts = counts.reindex(cells["image"].unique(), fill_value=0).drop("image 3")
    assert density.values == pytest.approx((counts / (0.5 * 40 * 30 / 1e6)).to_dict())
    assert density.text("image 3") == "no value"


def test_small_counts_are_written_as_whole_numbers():
    cohort = make_fit().cohort
    feature = Feature.of(cohort, "cells", "Cells", np.arange(len(cohort.images)))
    assert [feature.text(image.name) for image in cohort.images[:2]] == ["0", "1"]
