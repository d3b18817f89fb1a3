"""The map is made of patches, the numbers describe it, and the verdict judges it."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.spatial import KDTree

import napari_pcm

SHORT = {"chains": 1, "iterations": 40}


def tissue(seed, cells, chance_of_a, side=500):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, side, (2, cells))
    is_a = rng.random(cells) < chance_of_a(x, y)
    return pd.DataFrame({"x": x, "y": y, "cell_type": np.where(is_a, "a", "b")})


def in_strands(x, y):
    """A nest, and strands about two cells wide."""
    return (x < 150) | (y % 80 < 16)


def strands(seed=0):
    return tissue(seed, 4000, lambda x, y: np.where(in_strands(x, y), 0.97, 0.03))


def scattered(cells):
    xy, regimes = cells[["x", "y"]].to_numpy(), cells.regime.to_numpy()
    near = KDTree(xy).query(xy, 11)[1][:, 1:]
    return ((regimes[near] != regimes[:, None]).sum(axis=1) >= 6).mean()


def share_right(regimes, truth):
    same = ((regimes == 1) == truth).mean()
    return max(same, 1 - same)


@pytest.mark.parametrize(
    ("options", "applied"),
    [({}, False), ({}, True), ({"model": "paper"}, False), ({"refine": False}, True)],
)
def test_the_numbers_are_those_of_the_cells_and_the_exported_map(options, applied, tmp_path):
    result = napari_pcm.segment(strands(), regimes=2, **SHORT | options)
    if applied:
        result = result.apply(strands(1).query("x > 100"))
    regimes, cells = result.regimes.set_index("regime"), result.cells
    counted = pd.crosstab(cells.regime, cells.cell_type)
    np.testing.assert_allclose(regimes.percent_a, 100 * counted.a / counted.sum(axis=1))
    np.testing.assert_allclose(regimes.intensity_b * regimes.area, counted.b)
    (path,) = (path for path in result.export(tmp_path) if path.name.endswith("regimes.ome.tif"))
    pixels = np.bincount(tifffile.imread(path).ravel())[1:]
    np.testing.assert_allclose(regimes.share, pixels / pixels.sum(), atol=0.005)
    assert (regimes.share_lower < regimes.share).all()
    assert (regimes.share < regimes.share_upper).all()


def test_detail_goes_from_zones_to_strands():
    cells = strands()
    broad, fine = (
        napari_pcm.segment(cells, regimes=2, detail=detail, **SHORT).cells for detail in (1, 5)
    )
    truth = in_strands(cells.x, cells.y)
    assert share_right(broad.regime, cells.x < 150) > 0.93
    assert share_right(fine.regime, truth) > 0.92 > share_right(broad.regime, truth)


def test_finely_mixed_tissue_is_not_sorted_into_cell_types():
    """Eight types in clumps of three cells, with two broad zones."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, 600, (2500, 2))
    kinds = np.where(rng.random(2500) < 0.4, centres[:, 0] < 300, rng.integers(8, size=2500))
    x, y = (centres.repeat(3, axis=0) + rng.normal(0, 3, (7500, 2))).T
    cells = pd.DataFrame({"x": x, "y": y, "cell_type": [f"t{n}" for n in kinds.repeat(3)]})
    assert scattered(napari_pcm.segment(cells, regimes=6, **SHORT).cells) < 0.07


@pytest.mark.parametrize("seed", range(6))
def test_two_small_halves_are_split(seed):
    cells = tissue(seed, 200, lambda x, y: np.where(x < 250, 0.9, 0.1))
    result = napari_pcm.segment(cells, regimes=2, seed=seed, iterations=100)
    assert share_right(result.cells.regime, cells.x < 250) > 0.9
    assert result.regions.regime.nunique() == 2


def test_a_map_that_chance_decides_is_not_converged():
    """Six equally unlike blocks can be put into three regimes in many equally good ways."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 600, (2, 3000))
    kinds = [f"t{n}" for n in (x // 200 + 3 * (y // 300)).astype(int)]
    cells = pd.DataFrame({"x": x, "y": y, "cell_type": kinds})
    right = napari_pcm.segment(cells, regimes=6, iterations=40)
    assert right.summary["converged"]
    noise = napari_pcm.segment(cells.assign(cell_type=rng.permutation(kinds)), regimes=3)
    assert not noise.summary["converged"]
    rivals = napari_pcm.segment(cells, regimes=3, chains=8, iterations=40)
    assert not rivals.summary["converged"]
    assert any("not firm" in warning for warning in rivals.summary["warnings"])
    assert rivals.regimes.stability.min() < 0.85 < right.regimes.stability.min()
    assert rivals.cells.probability.mean() < right.cells.probability.mean() - 0.05


@pytest.fixture(scope="module")
def cohort():
    images = [
        tissue(n, 500, lambda x, y, n=n: np.where(x < 60 + 80 * (n % 2), 0.85, 0.15), side=200)
        for n in range(8)
    ]
    return pd.concat(each.assign(image=f"s{n}", group="ab"[n % 2]) for n, each in enumerate(images))


def test_the_default_never_sees_the_groups(cohort, tmp_path):
    grouped, plain = (
        napari_pcm.segment(cells, regimes=2, psi=0, **SHORT)
        for cells in (cohort, cohort.drop(columns="group"))
    )
    pd.testing.assert_frame_equal(grouped.cells, plain.cells, check_exact=True)
    offsets = pd.read_csv(grouped.save(tmp_path) / "offsets.csv").query("regime == 2")
    shares = grouped.groups.iloc[1]
    assert (shares.share_a < shares.share_b) == (offsets["mean"].iloc[0] < offsets["mean"].iloc[1])


def test_the_papers_tests_use_a_map_that_the_groups_cannot_sway(cohort):
    renamed = cohort.assign(group=np.where(cohort.image < "s4", "a", "b"))
    first, second = (
        napari_pcm.segment(cells, regimes=2, model="paper", **SHORT) for cells in (cohort, renamed)
    )
    assert not first.regions.p1.equals(second.regions.p1)
    blind = (np.sort(each._fit.regime_stats.blind_shares) for each in (first, second))
    np.testing.assert_array_equal(*blind)


def test_an_absent_regime_still_has_an_interval(cohort):
    bare = tissue(9, 500, lambda x, y: 0.0, side=200).assign(image="bare", group="a")
    row = napari_pcm.segment(pd.concat([cohort, bare]), regimes=2, **SHORT).images
    row = row.set_index("image").loc["bare"]
    assert min(row.share_1, row.share_2) == 0
    assert min(row.upper_1, row.upper_2) > 0.01
    assert max(row.lower_1, row.lower_2) < 0.99


def test_the_papers_pcf_is_one_by_chance_and_its_rebuilt_curves_are_kept(tmp_path):
    result = napari_pcm.segment(tissue(0, 8000, lambda x, y: 0.5), model="paper", **SHORT)
    assert ((result.pcf.lower <= 1) & (result.pcf.upper >= 1)).mean() > 0.88
    rebuilt = pd.read_csv(result.save(tmp_path) / "rebuilt_pcf.csv")
    np.testing.assert_allclose(rebuilt["mean"], result.rebuilt_pcf["mean"])


def test_a_level_that_rests_on_a_tie_between_merges_is_not_converged():
    """Four equally unlike stripes pair up in several ways."""
    rng = np.random.default_rng(0)
    x, y = 200 * (np.arange(4000) % 4 + rng.random(4000)), rng.uniform(0, 800, 4000)
    cells = pd.DataFrame({"x": x, "y": y, "cell_type": [f"t{n}" for n in (x // 200).astype(int)]})
    result = napari_pcm.segment(cells, regimes="auto", max_regimes=4, chains=2, iterations=40)
    assert (result.summary["regimes"], result.summary["converged"]) == (4, True)
    assert "More may exist" in result.summary["regime_choice"]["reason"]
    assert not result.level(3).summary["converged"]
