from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from napari_pcm.analysis import shares
from napari_pcm.analysis.groups import compare
from napari_pcm.analysis.permutation import permutation_test
from napari_pcm.storage import result_tables

from ..made_up import images_of, make_fit, two_groups


def mapped(images, areas):
    return make_fit(images, shares=areas)


def f_statistic(*samples, axis):
    return stats.f_oneway(*samples, axis=axis).statistic


@pytest.mark.parametrize("sizes", [(3, 3), (3, 5), (3, 3, 3)])
def test_exact_p_values_match_scipy(sizes):
    groups = np.arange(len(sizes)).repeat(sizes)
    values = np.random.default_rng(1).gamma(0.5, size=len(groups)) + 0.5 * groups
    ours = permutation_test(values[:, None], groups, np.arange(len(groups)), 0)
    samples = [values[groups == group] for group in range(len(sizes))]
    theirs = stats.permutation_test(samples, f_statistic, alternative="greater", n_resamples=np.inf)
    assert ours.exact
    assert ours.p_values[0] == pytest.approx(theirs.pvalue, abs=1e-9)
    between = theirs.statistic * (len(sizes) - 1)
    assert ours.explained[0] == pytest.approx(between / (between + len(groups) - len(sizes)))


def test_subjects_in_both_groups_get_the_paired_test():
    rng = np.random.default_rng(2)
    first = rng.normal(0, 5, 8)
    second = first + rng.normal(0.5, 0.5, 8)
    ours = permutation_test(
        np.r_[first, second][:, None], np.arange(2).repeat(8), np.tile(np.arange(8), 2), 0
    )
    theirs = stats.permutation_test([first - second], np.mean, permutation_type="samples")
    assert ours.arrangements == 256
    assert ours.p_values[0] == pytest.approx(theirs.pvalue)


def test_random_arrangements_approach_the_t_test():
    values, groups = np.random.default_rng(3).normal(size=(60, 5)), np.arange(60) % 2
    ours = permutation_test(values, groups, np.arange(60), 0)
    assert not ours.exact
    expected = stats.ttest_ind(values[::2], values[1::2]).pvalue
    np.testing.assert_allclose(ours.p_values, expected, atol=0.02)


@pytest.mark.parametrize("paired", [0, 4])
def test_five_percent_of_null_p_values_are_small(paired):
    rng = np.random.default_rng(4)
    subjects = np.r_[np.arange(paired).repeat(2), paired + np.arange(12 - 2 * paired)]
    values = rng.gamma(0.5, size=(12, 2000))[subjects] + rng.gamma(0.5, size=(12, 2000))
    p_values = permutation_test(values, np.arange(12) % 2, subjects, 0).p_values
    assert 0.03 < np.mean(p_values <= 0.05) < 0.065


def test_more_images_of_the_same_subjects_add_no_evidence():
    areas = np.random.default_rng(5).dirichlet(np.ones(3), 8)
    members = [(image.subject, image.group) for image in two_groups(4)]
    once = mapped(images_of(*members), areas)
    thrice = mapped(images_of(*members * 3), np.tile(areas, (3, 1)))
    assert "8 subjects (24 images)" in compare(thrice).method
    assert compare(thrice).table["p_value"].tolist() == compare(once).table["p_value"].tolist()


def test_a_clear_difference_and_an_empty_regime():
    own = np.r_[np.linspace(0.1, 0.2, 5), np.linspace(0.6, 0.7, 5)]
    fit = mapped(two_groups(5), np.column_stack([own, 1 - own, 0 * own]))
    table = compare(fit).table
    np.testing.assert_allclose(table["p_value"], [2 / 252, 2 / 252, 1])
    np.testing.assert_allclose(table["q_value"], [3 / 252, 3 / 252, 1])
    np.testing.assert_allclose(table["difference"], [0.5, 0.5, 0])
    assert table["highest"][:2].tolist() == ["b", "a"]
    expected = stats.ttest_1samp(own[:5], 0).confidence_interval()
    np.testing.assert_allclose(table.loc[0, ["lower_a", "upper_a"]].tolist(), expected)


@pytest.mark.parametrize(
    ("images", "said"),
    [
        (two_groups(2), "Too few subjects"),
        (images_of(*[("s", "a"), ("t", "b")] * 10), "Too few subjects"),
        (two_groups(4)[:4], "only one group"),
        (images_of(("s", None)), "no groups"),
    ],
)
def test_no_p_value_without_enough_subjects(images, said):
    comparison = compare(make_fit(images))
    assert not comparison.tested
    assert comparison.table[["p_value", "q_value"]].isna().all(axis=None)
    assert said in " ".join(comparison.notes)


def test_one_subjects_regime_is_no_group_difference():
    own = np.r_[0.04, np.zeros(9)]
    fit = mapped(two_groups(5), np.column_stack([own, 1 - own, 0 * own]))
    # That subject raises its group's offset, which leaves a trace in the group's other subjects.
    fit = replace(
        fit,
        regime_stats=replace(fit.regime_stats, blind_shares=fit.regime_stats.shares.value.copy()),
    )
    fit.regime_stats.shares.value[1:5, 0] = 0.001
    assert compare(fit).table["p_value"][0] == 1


def test_what_is_left_out_is_said():
    notes = " ".join(compare(make_fit(two_groups(3) + images_of(("x", None), ("y", "c")))).notes)
    for part in ("6 subjects", "in: c.", "no group are left out of the test: 1", "under 0.1,"):
        assert part in notes


def test_a_subjects_images_are_pooled_by_tissue_area():
    fit = make_fit(images_of(("s", None), ("s", None)), regimes=2, shares=np.eye(2))
    fit = replace(fit, grid=replace(fit.grid, cover=np.where(fit.grid.image, 0.25, 1)))
    np.testing.assert_allclose(shares.by_subject(fit)[1].value[0], [0.8, 0.2])
    np.testing.assert_allclose(shares.image_shares(fit)["mean"], [1, 0, 0, 1])


@pytest.mark.parametrize(("bare", "left"), [([0], 3), ([0, 1, 2, 3], 0)])
def test_images_without_tissue_are_not_subjects(bare, left):
    fit = make_fit()
    cover = np.where(np.isin(fit.grid.image, bare), 0, fit.grid.cover)
    fit = replace(fit, grid=replace(fit.grid, cover=cover))
    comparison = compare(fit)
    assert comparison.table["subjects_a"].tolist() == [left] * 3
    assert comparison.tested == (left == 3)
    assert f"no tissue are left out: {len(bare)}" in " ".join(comparison.cautions)
    assert result_tables.images(fit)["share_1"].isna().sum() == len(bare)
