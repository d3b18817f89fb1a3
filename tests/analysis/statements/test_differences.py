"""What is said of the groups, against scipy's tests of the same shares."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from napari_pcm import Result
from napari_pcm.analysis.statements.pairs import share_contrasts
from napari_pcm.analysis.statements.wording import p_value, percent, points

from ...made_up import images_of, make_fit, two_groups
from .said import about, finding, numbers


def cohort(levels, sizes, spread=0.03, seed=0):
    """Groups a, b, ... whose first regime is at these levels, at the cost of the second."""
    rng = np.random.default_rng(seed)
    first = np.repeat(levels, sizes) + rng.normal(0, spread, sum(sizes))
    third = rng.uniform(0.1, 0.2, len(first))
    groups = np.repeat(list("abcdefg"[: len(sizes)]), sizes).tolist()
    images = images_of(*((f"s{n}", group) for n, group in enumerate(groups)))
    shares = np.column_stack([first, 1 - first - third, third])
    return make_fit(images, shares=shares), np.split(shares, np.cumsum(sizes)[:-1])


def with_first(first, images):
    first = np.array(first)
    return make_fit(images, regimes=2, shares=np.column_stack([first, 1 - first]))


def claim(high, low, q, test=stats.ttest_ind):
    """The numbers that a claim should hold, in their order."""
    sizes = np.array([high.mean(), low.mean(), high.mean() - low.mean()])
    interval = np.array(test(high, low).confidence_interval())
    return [*(100 * sizes).round(1), 95, *(100 * interval).round(1), shown(q), len(high), len(low)]


def shown(q):
    return max(float(f"{q:.2g}"), 0.001)


def root(shares):
    return np.arcsin(np.sqrt(shares))


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_planted_difference_is_told_with_its_size(order):
    fit, (a, b) = cohort([0.2, 0.4], [5, 6])
    found = finding(replace(fit, cohort=replace(fit.cohort, group_order=tuple(order))), "groups")
    q = stats.false_discovery_control(
        stats.permutation_test(
            (root(a), root(b)),
            lambda x, y, axis: abs(x.mean(axis) - y.mean(axis)),
            alternative="greater",
        ).pvalue
    )
    who = "“a” and “b” (5 and 6" if order == "ab" else "“b” and “a” (6 and 5"
    assert found.headline == f"2 of the 3 regimes differ in share between {who} subjects)."
    first, second, third = (about(found, regime).text for regime in (1, 2, 3))
    assert "more of the tissue in “b” than in “a”" in first and "in “a” than in “b”" in second
    assert numbers(first) == pytest.approx(claim(b[:, 0], a[:, 0], q[0]))
    assert numbers(second) == pytest.approx(claim(a[:, 1], b[:, 1], q[1]))
    low, high = sorted((a[:, 2], b[:, 2]), key=np.mean)
    lower, upper = stats.ttest_ind(high, low).confidence_interval()
    assert third.startswith("was not found to differ")
    assert numbers(third) == pytest.approx([shown(q[2]), -100 * lower, 100 * upper], abs=0.05)
    assert "add up to 100%" in " ".join(found.limits) and "associations" in found.limits[-1]


def test_three_groups_are_told_pair_by_pair():
    fit, groups = cohort([0.2, 0.2, 0.5], [4, 4, 4])
    pairs = list(combinations(range(3), 2))
    p = [stats.ttest_ind(root(groups[i]), root(groups[j])).pvalue for i, j in pairs]
    q = stats.false_discovery_control(np.ravel(p)).reshape(3, 3)
    *claims, rest = about(finding(fit, "groups"), 1).details
    assert len(claims) == 2 and rest.startswith("No difference was found in the other pair.")
    for index, name in enumerate("ab"):
        (text,) = [own for own in claims if f"in “c” than in “{name}”" in own]
        expected = claim(groups[2][:, 0], groups[index][:, 0], q[1 + index, 0])
        assert numbers(text) == pytest.approx(expected)
    ours, theirs = share_contrasts(fit), Result(fit).compare()["contrasts"]
    both = ours.merge(theirs.query("family == 'shares'"), on=["regime", "group", "reference"])
    assert len(both) == 9 and both["q_value_x"].tolist() == pytest.approx(both["q_value_y"])


def test_many_groups_name_the_largest_pairs_and_count_the_rest():
    fit, _ = cohort([0.1, 0.25, 0.4, 0.55, 0.7], [3] * 5, spread=0.005)
    found = finding(fit, "groups")
    details = about(found, 1).details
    assert "between 5 groups (3 subjects each)" in found.headline
    assert "“e” than in “a”" in details[0] and "6 smaller differences" in details[-1]


def test_a_paired_design_is_measured_within_subjects():
    rng = np.random.default_rng(1)
    before = rng.uniform(0.1, 0.7, 8)
    after = before + rng.uniform(0.02, 0.06, 8)
    images = images_of(*((f"s{n}", when) for when in ("pre", "post") for n in range(8)))
    found = finding(with_first([*before, *after], images), "groups")
    expected = [*claim(after, before, 2 / 2**8, stats.ttest_rel), 8]
    assert numbers(about(found, 1).text) == pytest.approx(expected)
    assert "one finding, not two" in " ".join(found.limits)


def test_null_cohorts_rarely_get_a_claim_and_never_one_of_sameness():
    claimed = 0
    for seed in range(40):
        fit, (a, b) = cohort([0.3, 0.3], [6, 6], seed=seed)
        found = finding(fit, "groups")
        if any(sentence.positive for sentence in found.sentences):
            claimed += 1
            continue
        assert found.headline.endswith("That does not show that the groups are alike.")
        reach = np.abs(stats.ttest_ind(a[:, 0], b[:, 0]).confidence_interval()).max()
        assert numbers(about(found, 1).text)[-1] == pytest.approx(100 * reach, abs=0.05)
    assert claimed <= stats.binom.ppf(0.99, 40, 0.05)


def test_the_test_decides_where_it_disagrees_with_the_interval():
    found = finding(cohort([0.2, 0.6], [3, 3])[0], "groups")
    assert not about(found, 1).positive and "leaves out 0" in about(found, 1).cautions[0]
    assert "no p-value can be under 0.1" in " ".join(found.cautions)
    skewed = with_first([0] * 8 + [0.01] * 7 + [0.9], two_groups(8))
    said = about(finding(skewed, "groups"), 1)
    assert said.positive and "includes 0" in said.cautions[-1]
    assert said.cautions[0].startswith("'Kind 1' comes mostly (93%) from 'b7'")
    opposed = with_first([0] * 19 + [0.9] + [0.04] * 20, two_groups(20))
    assert "direction is in doubt" in " ".join(about(finding(opposed, "groups"), 1).cautions)


def test_a_small_group_that_varies_more_gets_a_caution():
    images = images_of(*((f"s{n}", "ab"[n < 3]) for n in range(15)))
    for first, cautioned in (([0.5, 0.7, 0.9], True), ([0.69, 0.7, 0.71], False)):
        fit = with_first([*first, *np.linspace(0.18, 0.22, 12)], images)
        said = about(finding(fit, "groups"), 1)
        assert ("too narrow" in " ".join(said.cautions)) == cautioned


def test_what_the_data_cannot_bound_or_test_is_said():
    wild = with_first([0, 0.1, 0.9, 1, 0.2, 0.9], two_groups(3))
    assert "a difference of any size" in about(finding(wild, "groups"), 1).text
    shares = np.column_stack([np.linspace(0, 1, 8), np.linspace(1, 0, 8), np.zeros(8)])
    assert "nothing to test" in about(finding(make_fit(shares=shares), "groups"), 3).text


def test_groups_that_are_each_wholly_one_regime_differ_without_an_interval():
    images = images_of(*((f"s{n}", "abc"[n // 4]) for n in range(12)))
    said = about(finding(with_first([1.0] * 4 + [0.0] * 8, images), "groups"), 1)
    assert "“a” than in “b”: 100.0% against 0.0%" in said.details[0]
    assert all(text.endswith("no interval.") for text in said.details) and len(said.details) == 2


def test_a_fit_that_saw_the_groups_is_quoted_from_the_one_that_did_not():
    (fit, _), (other, (a, b)) = cohort([0.1, 0.6], [5, 5]), cohort([0.3, 0.4], [5, 5])
    blind = replace(fit.regime_stats, blind_shares=other.regime_stats.shares.value)
    found = finding(replace(fit, regime_stats=blind), "groups")
    assert numbers(about(found, 1).text)[:6] == pytest.approx(claim(b[:, 0], a[:, 0], 1)[:6])
    assert "did not see the groups" in " ".join(found.cautions)


@pytest.mark.parametrize(
    ("groups", "headline", "caution"),
    [
        ([None] * 3, "have no groups", ""),
        ("aaaa", "No other group was compared with “a”", "only one group"),
        ("aaabb", "could not be compared", "Too few subjects (under 3) in: b"),
        ("aaaabbbbc", "between “a” and “b” (4 subjects each)", "The test covers the other groups"),
    ],
)
def test_designs_that_cannot_be_tested_say_why(groups, headline, caution):
    found = finding(make_fit(images_of(*((f"s{n}", g) for n, g in enumerate(groups)))), "groups")
    assert headline in found.headline and caution in " ".join(found.cautions)
    assert bool(found.sentences) == (len(groups) == 9)


def test_rounding_changes_no_meaning():
    assert [p_value(q) for q in (0.04996, 0.05, 0.0009)] == ["0.049", "0.05", "< 0.001"]
    assert [percent(x) for x in (0, 1e-5, 0.99999)] == ["0.0%", "under 0.1%", "over 99.9%"]
    assert [points(x) for x in (-1e-12, -0.0002, 0.123)] == ["0.0", "−0.02", "12.3"]
