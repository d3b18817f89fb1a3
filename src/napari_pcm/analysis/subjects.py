"""The subject is the unit of every test: pool each one's images, and average over a group."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from napari_pcm.analysis.summaries import LEVEL, image_areas
from napari_pcm.base.text import counted, listed
from napari_pcm.result.fit import Fit


@dataclass(frozen=True, eq=False)
class Subjects:
    """A row for each subject with tissue. One with images in several groups has a row in each."""

    table: pd.DataFrame
    """subject, group, images."""
    members: np.ndarray
    """(rows, images): 1 where the image has tissue and belongs to the row."""

    @classmethod
    def of(cls, fit: Fit, across_groups: bool = False) -> Subjects:
        members: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        for index in np.flatnonzero(image_areas(fit) > 0).tolist():
            image = fit.cohort.images[index]
            members[image.subject, None if across_groups else image.group].append(index)
        matrix = np.zeros((len(members), len(fit.cohort.images)))
        for row, images in enumerate(members.values()):
            matrix[row, images] = 1
        rows = [(*key, len(images)) for key, images in members.items()]
        return cls(pd.DataFrame(rows, columns=["subject", "group", "images"]), matrix)

    @property
    def paired(self) -> bool:
        return bool(self.table["subject"].duplicated().any())

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sums over each row's images, along the first axis."""
        return np.tensordot(self.members, values, 1)

    def pooled(self, shares: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """(..., images, regimes) shares as (..., rows, regimes), weighted by tissue area."""
        images = map(np.flatnonzero, self.members)
        return np.stack([np.average(shares[..., i, :], -2, areas[i]) for i in images], axis=-2)

    def named(self, chosen: np.ndarray) -> str:
        """The chosen subjects' count and names, for a message."""
        names = self.table["subject"][chosen].unique()
        return f"{counted(len(names), 'subject')} ({listed(names, len(names))})"


def t_margin(error: np.ndarray, freedom: int | np.ndarray) -> np.ndarray:
    """Half the width of the interval of a mean with this standard error."""
    return stdtrit(freedom, (1 + LEVEL) / 2) * error


def group_means(table: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    """The mean over the subjects that have a value, with its t interval, cut at 0."""
    grouped = table.groupby(keys, sort=False, dropna=False)[value]
    means = grouped.agg(subjects="count", mean="mean", error="sem").reset_index()
    margin = t_margin(means.pop("error").to_numpy(), means["subjects"].clip(2).to_numpy() - 1)
    return means.assign(lower=(means["mean"] - margin).clip(0), upper=means["mean"] + margin)
