"""Regime shares of each image, subject and group, and the groups' offsets."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from napari_pcm.analysis.summaries import LEVEL, image_areas, interval
from napari_pcm.result.fit import Fit

NO_GROUP = "no group"
TINY = 1e-30


def image_shares(fit: Fit) -> pd.DataFrame:
    """image, subject, group, regime, mean, lower, upper. The intervals are posterior ones."""
    images = pd.DataFrame(
        [(image.name, image.subject, image.group) for image in fit.cohort.images],
        columns=["image", "subject", "group"],
    )
    return _long(images, interval(fit.draws.image_shares))


def subject_draws(fit: Fit) -> tuple[pd.DataFrame, np.ndarray]:
    """Subjects (subject, group, images), and their shares as (draws, subjects, regimes).

    A subject's images are pooled by tissue area. One with images in several groups has a row
    for each group, and one without tissue has none.
    """
    return _pooled(fit, fit.draws.image_shares)


def mapped_shares(fit: Fit) -> tuple[pd.DataFrame, np.ndarray]:
    """The same subjects, and (subjects, regimes) shares of each region's most probable regime."""
    grid = fit.grid
    areas = np.zeros((len(fit.cohort.images), fit.n_regimes))
    np.add.at(areas, (grid.image, fit.region_regimes - 1), grid.cover)
    subjects, shares = _pooled(fit, areas[None] / np.maximum(areas.sum(axis=1), TINY)[:, None])
    return subjects, shares[0]


def _pooled(fit: Fit, image_shares: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    members: dict[tuple[str, str | None], list[int]] = {}
    areas = image_areas(fit)
    for index, image in enumerate(fit.cohort.images):
        if areas[index] > 0:
            members.setdefault((image.subject, image.group), []).append(index)
    shares = [
        np.average(image_shares[:, images], axis=1, weights=areas[images])
        for images in members.values()
    ]
    subjects = pd.DataFrame(
        [(*key, len(images)) for key, images in members.items()],
        columns=["subject", "group", "images"],
    )
    return subjects, np.stack(shares, axis=1)


def subject_shares(fit: Fit) -> pd.DataFrame:
    """subject, group, images, regime, mean, lower, upper. The intervals are posterior ones."""
    subjects, draws = subject_draws(fit)
    return _long(subjects, interval(draws))


def group_shares(fit: Fit) -> pd.DataFrame:
    """group, subjects, regime, mean, lower, upper: the mean over subjects, with its t interval."""
    subjects, draws = subject_draws(fit)
    shares, groups = draws.mean(axis=0), fit.cohort.groups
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
    if fit.unfamiliar is not None:
        # An applied model's offsets belong to the cohort that it was fitted on.
        count = 0
    return _long(pd.DataFrame({"group": groups[:count]}), interval(fit.draws.offsets[:, :count]))


def _long(keys: pd.DataFrame, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """One row for each key and regime, from columns of shape (keys, regimes)."""
    regimes = columns["mean"].shape[1]
    table = keys.loc[keys.index.repeat(regimes)].reset_index(drop=True)
    table["regime"] = np.tile(np.arange(1, regimes + 1), len(keys))
    return table.assign(**{name: values.ravel() for name, values in columns.items()})
