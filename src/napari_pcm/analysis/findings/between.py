"""Tests between groups: of each feature, of each pair of groups, and of whole curves."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from napari_pcm.analysis.findings.measures import Measures
from napari_pcm.analysis.grouping import CONSTANT, Grouping
from napari_pcm.analysis.linear import Model, by_presence, with_q_values
from napari_pcm.analysis.permutation import TIE
from napari_pcm.analysis.summaries import LEVEL

CONTRAST = ["mean", "reference_mean", "difference", "difference_lower", "difference_upper"]
CONTRAST += ["effect", "lower", "upper", "p_value"]
SHORTEST_CURVE = 0.4
"""The share of the distances that a subject needs: two cell spacings, on the usual grid."""


def feature_tests(measures: Measures, grouping: Grouping) -> pd.DataFrame:
    """One permutation test across all groups for each feature."""
    tests = grouping.test(measures.transformed, measures.is_share)
    table = with_q_values(measures.about.join(tests.drop(columns="note")))
    return table.assign(note=tests["note"])


def contrasts(measures: Measures, grouping: Grouping) -> pd.DataFrame:
    """A t test of each feature for each pair of groups, on those two groups' subjects alone."""
    values, size, tables = measures.transformed, len(measures.about), []
    for pair in combinations(grouping.large_groups, 2):
        results = np.full((len(CONTRAST), size), np.nan)
        subjects, notes = np.zeros(size, int), np.full(size, "", object)
        allowed = grouping.usable & grouping.subjects["group"].isin(pair).to_numpy()
        for rows, columns in by_presence(values, allowed):
            subjects[columns] = grouping.count(rows)
            rows, model, notes[columns] = grouping.model(rows)
            if model is not None:
                block, later = np.ix_(rows, columns), grouping.codes(rows)[0] == 1
                results[:, columns] = _contrast(model, measures.values[block], values[block], later)
                notes[columns[np.isnan(results[-1, columns])]] = CONSTANT
        table = measures.about.assign(group=pair[1], reference=pair[0], subjects=subjects)
        tables.append(table.assign(**dict(zip(CONTRAST, results, strict=True)), note=notes))
    return with_q_values(pd.concat(tables)) if tables else pd.DataFrame()


def _contrast(
    model: Model, raw: np.ndarray, values: np.ndarray, in_second_group: np.ndarray
) -> list:
    t_critical = stdtrit(model.freedom, (1 + LEVEL) / 2)
    (difference, raw_error), (estimate, error) = model.contrast(raw), model.contrast(values)
    spread = values.std(axis=0, ddof=1)
    spread[error <= TIE * np.abs(values).max(axis=0)] = np.nan
    effect, error = estimate / spread, error / spread
    return [
        raw[in_second_group].mean(axis=0),
        raw[~in_second_group].mean(axis=0),
        *(difference + side * t_critical * raw_error for side in (0, -1, 1)),
        *(effect + side * t_critical * error for side in (0, -1, 1)),
        2 * stdtr(model.freedom, -np.abs(effect / error)),
    ]


def curve_tests(curves: np.ndarray, grouping: Grouping) -> pd.DataFrame:
    """One test per regime, with all distances weighted equally.

    `curves` is (subjects, regimes, distances). Small patches give short curves, so the test takes
    the subjects whose curves are not too short, and the distances that they all have.
    """
    results = []
    for index in range(curves.shape[1]):
        known = np.isfinite(curves[:, index])
        has_curve = grouping.usable & (known.mean(axis=1) >= SHORTEST_CURVE)
        rows, model, note = grouping.model(np.flatnonzero(has_curve))
        p = explained = np.array([np.nan])
        if model is not None:
            shared = curves[rows, index][:, known[rows].all(axis=0)]
            p, explained = model.shuffle_test(np.sqrt(shared), grouping.seed, True)
        results.append((index + 1, "curves", grouping.count(rows), explained[0], p[0], note))
    columns = ["regime", "family", "subjects", "eta_squared", "p_value", "note"]
    return with_q_values(pd.DataFrame(results, columns=columns))
