from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from napari_pcm import pipeline
from napari_pcm.analysis.sensitivity import grid_sensitivity, verdict
from napari_pcm.base.errors import Cancelled, InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.reading.read import cohort_from_frame


@pytest.fixture(scope="module")
def fit():
    """Two types that meet at x = 5, on a grid line."""
    x, y = np.random.default_rng(0).uniform(0, 10, (2, 2500))
    cells = pd.DataFrame({"x": x, "y": y, "cell_type": np.where(x < 5, "a", "b")})
    settings = Settings(
        regimes=2, grid=(10, 10), window=(0, 0, 10, 10), refine=False, chains=1, iterations=40
    )
    return pipeline.run(cohort_from_frame(cells), settings)


def test_only_a_shift_across_the_border_moves_cells(fit):
    fractions = []
    # One worker would deadlock if the fits were tasks that wait for tasks.
    with ThreadPoolExecutor(1) as executor:
        table = grid_sensitivity(
            fit, Monitor(lambda step: fractions.append(step.fraction)), executor
        )
    ari = table.set_index("change")["ari"]
    assert ari["same grid, another seed"] > 0.99
    assert ari["half a square along y"] > 0.99
    # Half of one column in ten changes side: ARI = (1 - 2 * 0.05) ** 2.
    assert ari["half a square along x"] == pytest.approx(0.81, abs=0.04)
    np.testing.assert_allclose(table["cells_per_region"], [25, 25, 25, 25, 12.5, 50])
    assert fractions[0] < 0.2 and fractions[-1] > 0.9


def test_cancelling(fit):
    with pytest.raises(Cancelled):
        grid_sensitivity(fit, Monitor(is_cancelled=lambda: True))


def test_an_applied_result_is_refused(fit):
    with pytest.raises(InputError, match="saved model"):
        grid_sensitivity(replace(fit, unfamiliar=fit.observed))


@pytest.mark.parametrize(
    ("ari", "said"),
    [(0.9, "hardly"), (0.7, "somewhat"), (0.3, "strongly"), (np.nan, "No other grid")],
)
def test_verdict(ari, said):
    table = pd.DataFrame({"change": ["same grid, another seed", "larger squares"], "ari": [1, ari]})
    assert said in verdict(table)
