"""Whether regime shares differ between groups, with the subject as the unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from napari_pcm.analysis.permutation import Outcome, permutation_test
from napari_pcm.analysis.shares import group_shares, tested_shares
from napari_pcm.analysis.summaries import image_areas
from napari_pcm.base.messages import Message, warning
from napari_pcm.result.fit import Fit

FEWEST_SUBJECTS = 3
ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class Comparison:
    table: pd.DataFrame
    """One row a regime, as in groups.csv. p and q are NaN where nothing was tested."""
    method: str
    """How the test was made; empty where it was not."""
    cautions: tuple[Message, ...]

    @property
    def tested(self) -> bool:
        return bool(self.method)

    @property
    def notes(self) -> tuple[str, ...]:
        return (self.method, *self.cautions) if self.tested else self.cautions


def compare(fit: Fit) -> Comparison:
    """Test each regime's share across all groups, and adjust for the number of regimes."""
    table = pd.DataFrame({"regime": np.arange(1, fit.n_regimes + 1), "name": fit.names})
    table[["p_value", "q_value", "eta_squared"]] = np.nan
    if not fit.cohort.groups:
        return Comparison(
            table, "", (warning("The images have no groups, so there is nothing to test."),)
        )
    subjects, shares = tested_shares(fit)
    enough, cautions = _large_groups(fit, subjects), design_cautions(fit)
    if len(enough) < 2:
        return Comparison(_with_shares(table, fit, list(fit.cohort.groups)), "", tuple(cautions))
    used = subjects["group"].isin(enough).to_numpy()
    outcome = share_test(subjects[used], shares[used], fit.settings.seed)
    table["p_value"] = outcome.p_values
    table["q_value"] = false_discovery_control(outcome.p_values)
    table["eta_squared"] = outcome.explained
    cautions += out_of_reach(outcome)
    count = f"{outcome.arrangements:,}"
    method = (
        f"Permutation test on {subjects['subject'][used].nunique()} subjects "
        f"({subjects['images'][used].sum()} images) in {len(enough)} groups, "
        + (f"exact over all {count}" if outcome.exact else f"from {count} random")
        + " arrangements."
    )
    return Comparison(_with_shares(table, fit, enough), method, tuple(cautions))


def out_of_reach(outcome: Outcome) -> list[Message]:
    """A caution if the design cannot give a significant p-value."""
    if outcome.smallest_p <= ALPHA:
        return []
    return [
        warning(
            f"With so few subjects no p-value can be under {outcome.smallest_p:.2g}, "
            "however much the groups differ."
        )
    ]


def share_test(subjects: pd.DataFrame, shares: np.ndarray, seed: int) -> Outcome:
    """Test `shares` (subjects, regimes) on the arcsine square-root scale, which tames skew."""
    groups, people = (pd.factorize(subjects[name], sort=True)[0] for name in ("group", "subject"))
    # Random arrangements must not depend on the order of the input.
    order = np.lexsort((groups, people))
    values = np.arcsin(np.sqrt(shares.clip(0, 1)))
    return permutation_test(values[order], groups[order], people[order], seed)


def _large_groups(fit: Fit, subjects: pd.DataFrame) -> list[str]:
    sizes = subjects["group"].value_counts()
    return [group for group in fit.cohort.groups if sizes.get(group, 0) >= FEWEST_SUBJECTS]


def design_cautions(fit: Fit) -> list[Message]:
    """What limits the tests of this cohort's groups. Quick, as it runs no test."""
    if not fit.cohort.groups:
        return []
    subjects = tested_shares(fit)[0]
    cohort, enough, cautions = fit.cohort, _large_groups(fit, subjects), []
    small = ", ".join(group for group in cohort.groups if group not in enough)
    if len(cohort.groups) == 1:
        cautions.append(warning("There is only one group, so there is no p-value."))
    elif small:
        cautions.append(
            warning(
                f"Too few subjects (under {FEWEST_SUBJECTS}) in: {small}. "
                + (
                    "There is no p-value."
                    if len(enough) < 2
                    else "The test covers the other groups."
                )
            )
        )
    if bare := int((image_areas(fit) == 0).sum()):
        cautions.append(warning(f"Images with no tissue are left out: {bare}."))
    if len(enough) < 2:
        return cautions
    if ungrouped := sum(image.group is None for image in cohort.images):
        cautions.append(warning(f"Images with no group are left out of the test: {ungrouped}."))
    tested = subjects["subject"][subjects["group"].isin(enough)]
    if repeated := tested[tested.duplicated()].nunique():
        cautions.append(
            warning(
                f"Subjects with images in several groups are compared with themselves: {repeated}.",
                "If they are different people, give them different subject ids.",
            )
        )
    if all(image.subject == image.name for image in cohort.images):
        cautions.append(
            warning(
                "Each image counts as its own subject. If several come from one subject, name "
                "the subjects, or the p-values will be too small."
            )
        )
    return cautions + _about_teaching(fit)


def _about_teaching(fit: Fit) -> list[Message]:
    if fit.corrections is None:
        return []
    cautions, images = [], fit.cohort.images
    for regime, name in enumerate(fit.names, 1):
        taught_on = np.unique(fit.cohort.image_index[fit.corrections.examples == regime])
        groups = {images[image].group for image in taught_on}
        if len(groups) == 1 and None not in groups:
            cautions.append(
                warning(
                    f"{name!r} was taught on images of {groups.pop()!r} alone, which can make a "
                    "difference between the groups.",
                    "Add examples from the other groups.",
                    about=name,
                )
            )
    fitted = not fit.is_applied
    if fit.settings.model == "paper" and fitted and fit.regime_stats.blind_shares is None:
        cautions.append(
            warning("This map was taught from a fit that saw the groups, so p may be too small.")
        )
    return cautions


def _with_shares(table: pd.DataFrame, fit: Fit, compared: list[str]) -> pd.DataFrame:
    shares = group_shares(fit)
    means = shares.pivot(index="regime", columns="group", values="mean")[compared]
    columns = {
        "difference": (means.max(axis=1) - means.min(axis=1)).to_numpy(),
        "highest": means.idxmax(axis=1).to_numpy(),
        "lowest": means.idxmin(axis=1).to_numpy(),
    }
    for group, own in shares.groupby("group", sort=False):
        columns[f"share_{group}"] = own["mean"].to_numpy()
        for name in ("lower", "upper", "subjects"):
            columns[f"{name}_{group}"] = own[name].to_numpy()
    return pd.concat([table, pd.DataFrame(columns)], axis=1)
