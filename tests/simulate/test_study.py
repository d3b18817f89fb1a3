import numpy as np
import pandas as pd
import pytest

from napari_pcm.base.errors import InputError
from napari_pcm.simulate.study import simulate_cohort


@pytest.mark.parametrize(
    ("regimes", "intensity", "densities", "shares"),
    [
        (3, "low", [32, 20, 20], [0.5, 0.8, 0.8]),
        (3, "high", [72, 45, 45], [0.5, 0.8, 0.8]),
        (5, "low", [20, 20, 20, 32, 32], [0.8, 0.8, 0.8, 0.5, 0.5]),
        (5, "high", [45, 45, 45, 72, 72], [0.8, 0.8, 0.8, 0.5, 0.5]),
    ],
)
def test_each_regime_has_its_density_and_mix(regimes, intensity, densities, shares):
    cells, regions = simulate_cohort(regimes, 0, 50, intensity, seed=3)
    density = cells.groupby("true_regime").size() / regions.groupby("true_regime").size()
    share = (cells.cell_type == "type 1").groupby(cells.true_regime).mean()
    assert density.tolist() == pytest.approx(densities, rel=0.04)
    assert share.tolist() == pytest.approx(shares, abs=0.01)


def test_cells_carry_the_regime_of_their_square():
    cells, regions = simulate_cohort(5, 1.29, 3, "low", seed=0)
    placed = cells.assign(row=np.floor(cells.y), col=np.floor(cells.x))
    joined = placed.merge(regions, on=["image", "row", "col"])
    assert len(regions) == 3 * 120
    assert len(joined) == len(cells)
    assert (joined.true_regime_x == joined.true_regime_y).all()


def test_the_seed_decides_the_cohort():
    first, again, other = (simulate_cohort(3, 1.29, 2, "low", seed)[0] for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    "scenario",
    [(4, 0, 1, "low", 0), (3, -1, 1, "low", 0), (3, 0, 0, "low", 0), (3, 0, 1, "medium", 0)],
)
def test_other_scenarios_are_refused(scenario):
    with pytest.raises(InputError):
        simulate_cohort(*scenario)
