from dataclasses import replace

import numpy as np
import pytest

from napari_pcm.analysis.cross_pcf import cross_pcf
from napari_pcm.base.errors import InputError
from napari_pcm.features.grid import lay_grid
from napari_pcm.features.window import find_tissue

from ..made_up import make_fit, two_groups


def test_attraction_shows_in_its_own_regime_alone():
    """Each B cell lies beside a T cell in the first 30 images, and anywhere in the others."""
    fit, rng = make_fit(two_groups(30)), np.random.default_rng(0)
    half = len(fit.cohort) // 2
    xy = fit.cohort.xy.copy()
    paired = np.flatnonzero(fit.cohort.image_index[:half] < 30)
    xy[half + paired] = xy[paired] + rng.normal(0, 0.3, (len(paired), 2))
    cohort = replace(fit.cohort, xy=xy, type_index=np.arange(2, dtype=np.int32).repeat(half))
    grid = lay_grid(cohort, find_tissue(cohort, fit.settings.window), fit.settings)
    regimes = np.eye(3)[(grid.image >= 30) * 1]
    fit = replace(fit, cohort=cohort, grid=grid, region_probabilities=regimes)
    near = cross_pcf(fit, "T", "B").query("r < 0.6").groupby("regime")
    assert near["lower"].min()[1] > 3
    assert near["mean"].mean()[2] == pytest.approx(1, abs=0.2)
    assert np.isnan(near["mean"].mean()[3])
    assert cross_pcf(fit, "T", "T").query("r < 0.6")["mean"].mean() == pytest.approx(1, abs=0.2)


def test_an_unknown_type_is_refused():
    with pytest.raises(InputError, match="The types are: T, B"):
        cross_pcf(make_fit(), "T", "NK")
