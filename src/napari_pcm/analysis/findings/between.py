"""Tests between groups: of each feature, of each pair of groups, and of whole curves."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from napari_pcm.analysis.findings.design import as_matrix
from napari_pcm.analysis.findings.linear import Model, by_presence, with_q_values
from napari_pcm.analysis.findings.measures import Measures
from napari_pcm.analysis.groups import FEWEST_SUBJECTS
from napari_pcm.analysis.permutation import TIE, permutation_test
from napari_pcm.analysis.summaries import LEVEL

TOO_FEW = f"Not tested: it needs two groups with {FEWEST_SUBJECTS} subjects that have it."
CONFOUNDED = "Not tested: the covariates leave nothing to tell the groups apart by."
CONSTANT = "Not tested: it does not vary."
CONTRAST = ["mean", "reference_mean", "difference", "difference_lower", "difference_upper"]
CONTRAST += ["effect", "lower", "upper", "p_value"]


@dataclass(frozen=True, eq=False)
class Grouping:
    subjects: pd.DataFrame
    """subject and group."""
    covariates: pd.DataFrame
    usable: np.ndarray
    """Rows with a group and every covariate."""
    seed: int

    @property
    def groups(self) -> list[str]:
        return sorted(self.subjects["group"][self.usable].unique())

    def model(self, rows: np.ndarray) -> tuple[np.ndarray, Model | None, str]:
        """Those of these rows whose groups are large enough, and their model or why it is not."""
        names = self.subjects["group"].to_numpy()[rows]
        _, which, sizes = np.unique(names, return_inverse=True, return_counts=True)
        rows = rows[sizes[which] >= FEWEST_SUBJECTS]
        if (sizes >= FEWEST_SUBJECTS).sum() < 2:
            return rows, None, TOO_FEW
        # Random arrangements must not depend on the order of the input.
        rows = rows[np.lexsort(self.codes(rows))]
        model = Model.of(*self.codes(rows), as_matrix(self.covariates.iloc[rows]))
        return (rows, model, "") if model.estimable else (rows, None, CONFOUNDED)

    def codes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        groups, subjects = (
            np.unique(self.subjects[name].to_numpy()[rows], return_inverse=True)[1]
            for name in ("group", "subject")
        )
        return groups, subjects

    def count(self, rows: np.ndarray) -> int:
        return len(set(self.subjects["subject"].to_numpy()[rows]))


def feature_tests(measures: Measures, grouping: Grouping) -> pd.DataFrame:
    """One permutation test across all groups for each feature."""
    values, size = measures.transformed, len(measures.about)
    p, explained = np.full((2, size), np.nan)
    subjects, notes = np.zeros(size, int), np.full(size, "", object)
    for rows, columns in by_presence(values, grouping.usable):
        rows, model, notes[columns] = grouping.model(rows)
        subjects[columns] = grouping.count(rows)
        if model is None:
            continue
        varies = model.residuals(values[np.ix_(rows, columns)]).any(axis=0)
        notes[columns[~varies]], columns = CONSTANT, columns[varies]
        own = values[np.ix_(rows, columns)]
        if model.nuisance.shape[1]:
            p[columns], explained[columns] = model.shuffle_test(own, grouping.seed)
        else:
            outcome = permutation_test(own, *grouping.codes(rows), grouping.seed)
            p[columns], explained[columns] = outcome.p_values, outcome.explained
    table = measures.about.assign(subjects=subjects, eta_squared=explained, p_value=p)
    return with_q_values(table).assign(note=notes)


def contrasts(measures: Measures, grouping: Grouping) -> pd.DataFrame:
    """Each group against each earlier one, from those two groups' subjects alone."""
    values, size, tables = measures.transformed, len(measures.about), []
    sizes = grouping.subjects["group"][grouping.usable].value_counts()
    for pair in combinations([g for g in grouping.groups if sizes[g] >= FEWEST_SUBJECTS], 2):
        found = np.full((len(CONTRAST), size), np.nan)
        subjects, notes = np.zeros(size, int), np.full(size, "", object)
        allowed = grouping.usable & grouping.subjects["group"].isin(pair).to_numpy()
        for rows, columns in by_presence(values, allowed):
            subjects[columns] = grouping.count(rows)
            rows, model, notes[columns] = grouping.model(rows)
            if model is not None:
                own, later = np.ix_(rows, columns), grouping.codes(rows)[0] == 1
                found[:, columns] = _contrast(model, measures.values[own], values[own], later)
                notes[columns[np.isnan(found[-1, columns])]] = CONSTANT
        table = measures.about.assign(group=pair[1], reference=pair[0], subjects=subjects)
        tables.append(table.assign(**dict(zip(CONTRAST, found, strict=True)), note=notes))
    return with_q_values(pd.concat(tables)) if tables else pd.DataFrame()


def _contrast(model: Model, raw: np.ndarray, values: np.ndarray, later: np.ndarray) -> list:
    reach = stdtrit(model.freedom, (1 + LEVEL) / 2)
    (difference, raw_error), (estimate, error) = model.contrast(raw), model.contrast(values)
    spread = values.std(axis=0, ddof=1)
    spread[error <= TIE * np.abs(values).max(axis=0)] = np.nan
    effect, error = estimate / spread, error / spread
    return [
        raw[later].mean(axis=0),
        raw[~later].mean(axis=0),
        *(difference + side * reach * raw_error for side in (0, -1, 1)),
        *(effect + side * reach * error for side in (0, -1, 1)),
        2 * stdtr(model.freedom, -np.abs(effect / error)),
    ]


def curve_tests(curves: np.ndarray, grouping: Grouping) -> pd.DataFrame:
    """One test a regime of (rows, regimes, distances), in which each distance weighs the same."""
    found = []
    for index in range(curves.shape[1]):
        has_it = grouping.usable & np.isfinite(curves[:, index]).all(axis=1)
        rows, model, note = grouping.model(np.flatnonzero(has_it))
        p = explained = np.array([np.nan])
        if model is not None:
            p, explained = model.shuffle_test(np.sqrt(curves[rows, index]), grouping.seed, True)
        found.append((index + 1, "curves", grouping.count(rows), explained[0], p[0], note))
    columns = ["regime", "family", "subjects", "eta_squared", "p_value", "note"]
    return with_q_values(pd.DataFrame(found, columns=columns))


def group_means(table: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    """The mean over the subjects that have a value, with its t interval, cut at 0."""
    grouped = table.groupby(keys, sort=False, dropna=False)[value]
    means = grouped.agg(subjects="count", mean="mean", error="sem").reset_index()
    margin = means.pop("error") * stdtrit(means["subjects"].clip(2) - 1, (1 + LEVEL) / 2)
    return means.assign(lower=(means["mean"] - margin).clip(0), upper=means["mean"] + margin)
