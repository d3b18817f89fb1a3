import numpy as np
import pytest

from napari_pcm import load
from napari_pcm.analysis import summaries
from napari_pcm.base.errors import InputError

from ..made_up import make_fit
from ..storage.make_format_1 import HOME


def test_g_at_a_distance_follows_the_curves():
    fit = make_fit()
    fit.regime_stats.pcf.g.value[1] = fit.regime_stats.pcf.g.draws[:, 1] = np.nan
    table = summaries.pcf_at(fit, [1.0, 5.0]).set_index(["regime", "r"])
    row = table.loc[3, 1.0]
    assert row["lower"] < row["mean"] == pytest.approx(1 + 2 / np.e, abs=0.01)
    assert row["mean"] < row["upper"]
    np.testing.assert_array_equal(table["above_one"], [0, 0, np.nan, np.nan, 1, 1])


@pytest.mark.parametrize("distances", [[0], [5.1], [np.nan], []])
def test_distances_out_of_range_are_refused(distances):
    with pytest.raises(InputError, match="up to 5 µm"):
        summaries.pcf_at(make_fit(), distances)


@pytest.mark.parametrize("folder", ["format_1/counts", "format_1/paper", "format_2/counts"])
def test_older_results_keep_their_range_of_distances(folder):
    fit = load(HOME.parent / folder)._fit
    assert fit.regime_stats.pcf.reach == pytest.approx(fit.grid.pcf_range)
    assert summaries.pcf_at(fit, [fit.grid.pcf_range])["mean"].notna().any()


def test_enrichment_is_relative_to_all_tissue():
    fit = make_fit(regimes=2, shares=np.tile([0.2, 0.8], (8, 1)))
    fit.regime_stats.intensities.value[:] = [[6, 3], [1, 3]]
    np.testing.assert_allclose(2 ** summaries.enrichment(fit), [[3, 1], [0.5, 1]])
    assert summaries.intensities(fit)["mean"].tolist() == [6, 3, 1, 3]
