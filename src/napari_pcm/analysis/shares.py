"""Regime shares of each image, subject and group, and the groups' offsets."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from napari_pcm.analysis.summaries import LEVEL, SHARE, image_areas, interval, pooled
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


def by_subject(fit: Fit, shares: Estimate | None = None) -> tuple[pd.DataFrame, Estimate]:
    """Subjects (subject, group, images), and their (subjects, regimes) shares.

    A subject's images are pooled by tissue area. One with images in several groups has a row
    for each group, and one without tissue has none.
    """
    members: dict[tuple[str, str | None], list[int]] = {}
    areas, shares = image_areas(fit), shares or fit.regime_stats.shares
    for index, image in enumerate(fit.cohort.images):
        if areas[index] > 0:
            members.setdefault((image.subject, image.group), []).append(index)
    own = [pooled(shares[images], areas[images]) for images in members.values()]
    subjects = pd.DataFrame(
        [(*key, len(images)) for key, images in members.items()],
        columns=["subject", "group", "images"],
    )
    values, draws = np.stack([each.value for each in own]), [each.draws for each in own]
    return subjects, Estimate(values, np.stack(draws, axis=1))


def tested_shares(fit: Fit) -> tuple[pd.DataFrame, np.ndarray]:
    """The same subjects, and their shares on a map that was made without seeing the groups."""
    regime_stats = fit.regime_stats
    blind = (
        regime_stats.shares.value
        if regime_stats.blind_shares is None
        else regime_stats.blind_shares
    )
    subjects, shares = by_subject(fit, Estimate(blind, blind[None]))
    return subjects, shares.value


def group_shares(fit: Fit) -> pd.DataFrame:
    """group, subjects, regime, mean, lower, upper: the mean over subjects, with its t interval."""
    subjects, estimate = by_subject(fit)
    shares, groups = estimate.value, fit.cohort.groups
    mean, margin = np.full((2, len(groups), fit.n_regimes), np.nan)
    sizes = []
    for index, group in enumerate(groups):
        own = shares[(subjects["group"] == group).to_numpy()]
        sizes.append(len(own))
        if len(own):
            mean[index] = own.mean(axis=0)
        if len(own) > 1:
            error = own.std(axis=0, ddof=1) / np.sqrt(len(own))
            margin[index] = stdtrit(len(own) - 1, (1 + LEVEL) / 2) * error
    return _long(
        pd.DataFrame({"group": groups, "subjects": sizes}),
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
