"""Regime shares of each image, subject and group, and the groups' offsets."""

from __future__ import annotations

import numpy as np
import pandas as pd

from napari_pcm.analysis.subjects import Subjects, group_means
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
    subjects, keys = Subjects.of(fit), ["group", "regime"]
    shares = subjects.pooled(fit.regime_stats.shares.value, image_areas(fit))
    means = group_means(_long(subjects.table, {"mean": shares}), keys, "mean").set_index(keys)
    every = pd.MultiIndex.from_product([fit.cohort.groups, range(1, fit.n_regimes + 1)], names=keys)
    means = means.reindex(every).reset_index().fillna({"subjects": 0}).astype({"subjects": int})
    means["upper"] = means["upper"].clip(upper=1)
    return means[["group", "subjects", "regime", "mean", "lower", "upper"]]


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
