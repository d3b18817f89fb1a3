"""Cox models of each feature and of the groups, and Kaplan-Meier curves."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri
from scipy.stats import rankdata

from napari_pcm.analysis.findings.measures import Measures
from napari_pcm.analysis.grouping import FEWEST_SUBJECTS
from napari_pcm.analysis.linear import as_matrix, by_presence, with_q_values
from napari_pcm.analysis.summaries import LEVEL
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.quiet import quietly

FEWEST_EVENTS = 2
WIDEST_ERROR = 20
"""A larger standard error means that the log hazard ratio has diverged."""
RATIO = ["hazard_ratio", "lower", "upper", "p_value"]
LOW, HIGH = "At or under the median", "Over the median"


def cox(x: np.ndarray, others: np.ndarray, time: np.ndarray, event: np.ndarray) -> dict:
    """The hazard ratio for a step of 1 in `x`, with Breslow's ties and Wald's test."""
    from statsmodels.duration.hazard_regression import PHReg

    row = {"subjects": len(x), "events": int(event.sum())}
    row |= dict.fromkeys([*RATIO, "proportional_p"], np.nan)  # type: ignore[arg-type]
    if event.sum() < FEWEST_EVENTS:
        return row | {"note": "Not fitted: too few events."}
    columns = np.column_stack([x - x.mean(), others])
    if np.linalg.matrix_rank(columns, 1e-8) < columns.shape[1]:
        return row | {"note": "Not fitted: it does not vary apart from the covariates."}
    unbounded = row | {"note": "Not fitted: it or a covariate separates the events from the rest."}
    with quietly(), np.errstate(all="ignore"):
        try:
            model = PHReg(time, columns, status=event, ties="breslow")
            fitted = model.fit()
        except (np.linalg.LinAlgError, ValueError):
            return unbounded
        estimate, error = fitted.params[0], fitted.bse[0]
        if not error < WIDEST_ERROR or not abs(model.score(fitted.params)[0]) < 1e-3:
            return unbounded
        proportional_p = _proportional_hazards_p(
            columns, fitted.params, fitted.cov_params(), time, event
        )
    ratios = np.exp(estimate + np.array([0, -1, 1]) * ndtri((1 + LEVEL) / 2) * error)
    result = dict(zip(RATIO, [*ratios, 2 * ndtr(-abs(estimate / error))], strict=True))
    return row | result | {"proportional_p": proportional_p, "note": ""}


def _proportional_hazards_p(
    columns: np.ndarray,
    slopes: np.ndarray,
    covariance: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
) -> float:
    """The Grambsch-Therneau test of the first coefficient, against the rank of event time."""
    event_times = time[event == 1]
    risks = (time >= event_times[:, None]) * np.exp(columns @ slopes)
    residuals = columns[event == 1] - risks @ columns / risks.sum(axis=1, keepdims=True)
    ranks = rankdata(event_times) - (len(event_times) + 1) / 2
    trend = ranks @ residuals @ covariance[0]
    return float(chdtrc(1, len(event_times) * trend**2 / (covariance[0, 0] * (ranks @ ranks))))


def feature_hazards(
    measures: Measures,
    outcomes: pd.DataFrame,
    covariates: pd.DataFrame,
    usable: np.ndarray,
    monitor: Monitor = SILENT,
) -> pd.DataFrame:
    """Hazard ratios per SD of each transformed feature, among the subjects in its model."""
    values, results = measures.transformed, dict[int, dict]()
    is_share = measures.is_share
    for rows, columns in by_presence(values, usable):
        time, event = outcomes.iloc[rows].to_numpy().T
        others = as_matrix(covariates.iloc[rows])
        for column in columns:
            monitor.report("Fitting Cox models", len(results) / values.shape[1])
            x = values[rows, column]
            unusual = len(x) - np.unique(x, return_counts=True)[1].max(initial=0)
            if unusual >= (1 if is_share[column] else FEWEST_SUBJECTS):
                results[column] = cox(x / x.std(ddof=1), others, time, event)
            else:
                note = "Not fitted: it varies in too few subjects."
                results[column] = {"subjects": len(x), "events": int(event.sum()), "note": note}
    order = [*RATIO, "subjects", "events", "proportional_p", "note"]
    table = pd.DataFrame.from_dict(results, orient="index").reindex(columns=order)
    return with_q_values(measures.about.join(table))


def group_hazards(
    groups: pd.Series, outcomes: pd.DataFrame, covariates: pd.DataFrame, usable: np.ndarray
) -> pd.DataFrame:
    """The hazard ratio for each pair of groups, from those two groups' subjects alone."""
    sizes, results = groups[usable].value_counts(), []
    for pair in combinations(sorted(sizes.index[sizes >= FEWEST_SUBJECTS]), 2):
        rows = usable & groups.isin(pair).to_numpy()
        x = (groups[rows] == pair[1]).to_numpy(float)
        row = cox(x, as_matrix(covariates[rows]), *outcomes[rows].to_numpy().T)
        results.append({"group": pair[1], "reference": pair[0], "family": "groups"} | row)
    return with_q_values(pd.DataFrame(results)) if results else pd.DataFrame()


def at_the_median(values: np.ndarray) -> pd.Series:
    """The only split that is offered: a searched cut-off would make any feature look good."""
    return pd.Series(np.where(values > np.median(values), HIGH, LOW))


def kaplan_meier(arms: pd.Series, outcomes: pd.DataFrame) -> pd.DataFrame:
    """arm, time, at_risk, events, censored, survival: a row per event or censoring time."""
    counts = outcomes.assign(arm=arms.to_numpy()).groupby(["arm", "time"])["event"]
    table = counts.agg(events="sum", leaving="size").astype(int).reset_index()
    table["at_risk"] = table[::-1].groupby("arm")["leaving"].cumsum()
    table["censored"] = table["leaving"] - table["events"]
    table["survival"] = (1 - table["events"] / table["at_risk"]).groupby(table["arm"]).cumprod()
    return table[["arm", "time", "at_risk", "events", "censored", "survival"]]
