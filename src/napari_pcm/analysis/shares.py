"""Regime shares of each image, subject and group, and the groups' offsets."""

from __future__ import annotations

import numpy as np
import pandas as pd

from napari_pcm.analysis.subjects import Subjects, t_margin
from napari_pcm.analysis.summaries import SHARE, image_areas, interval
from napari_pcm.result.fit import Fit
from napari_pcm.result.regime_stats import Estimate

NO_GROUP = "no group"


def image_shares(fit: Fit) -> pd.DataFrame:
    """image, subject, group, regime, mean, lower, upper."""
    images = pd.DataFrame(
        [(image.name, image.subject, image.group) for image in fit.cohort.images],
        columns=["image", "subject", "group"],
    )
    return _long(images, interval(fit.regime_stats.shares, SHARE))


def by_subject(fit: Fit) -> tuple[pd.DataFrame, Estimate]:
    """Subjects (subject, group, images), and their (subjects, regimes) shares."""
    subjects, areas, shares = Subjects.of(fit), image_areas(fit), fit.regime_stats.shares
    return subjects.table, Estimate(
        *(subjects.pooled(x, areas) for x in (shares.value, shares.draws))
    )


def tested_shares(fit: Fit, subjects: Subjects) -> np.ndarray:
    """(subjects, regimes) on a map that was made without seeing the groups."""
    stats = fit.regime_stats
    blind = stats.shares.value if stats.blind_shares is None else stats.blind_shares
    return subjects.pooled(blind, image_areas(fit))


def group_shares(fit: Fit) -> pd.DataFrame:
    """group, subjects, regime, mean, lower, upper: the mean over subjects, with its t interval."""
    subjects, groups = Subjects.of(fit), fit.cohort.groups
    shares = subjects.pooled(fit.regime_stats.shares.value, image_areas(fit))
    members = [shares[(subjects.table["group"] == group).to_numpy()] for group in groups]
    mean, margin = np.full((2, len(groups), fit.n_regimes), np.nan)
    for index, values in enumerate(members):
        if len(values):
            mean[index] = values.mean(axis=0)
        if len(values) > 1:
            error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
            margin[index] = t_margin(error, len(values) - 1)
    return _long(
        pd.DataFrame({"group": groups, "subjects": list(map(len, members))}),
        {"mean": mean, "lower": (mean - margin).clip(0, 1), "upper": (mean + margin).clip(0, 1)},
    )


def offsets(fit: Fit) -> pd.DataFrame:
    """group, regime, mean, lower, upper. Regions are the units here, so this is no test."""
    groups = [*fit.cohort.groups, NO_GROUP]
    count = fit.draws.offsets.shape[1]
    if fit.is_applied:
        # An applied model's offsets belong to the cohort that it was fitted on.
        count = 0
    draws = fit.draws.offsets[:, :count]
    band = interval(Estimate(draws.mean(axis=0), draws))
    return _long(pd.DataFrame({"group": groups[:count]}), band)


def _long(keys: pd.DataFrame, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """One row for each key and regime, from columns of shape (keys, regimes)."""
    regimes = columns["mean"].shape[1]
    table = keys.loc[keys.index.repeat(regimes)].reset_index(drop=True)
    table["regime"] = np.tile(np.arange(1, regimes + 1), len(keys))
    return table.assign(**{name: values.ravel() for name, values in columns.items()})
