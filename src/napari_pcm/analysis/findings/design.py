"""Who is compared with whom: subjects, their groups, covariates and outcomes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from napari_pcm.analysis.summaries import image_areas
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import warning
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.study.characteristics import BATCH, SubjectMetadata, number
from napari_pcm.result.fit import Fit

FEWEST_PAIRED = 3
EVENTS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class Subjects:
    """The units of an analysis, as in subjects.csv."""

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

    def named(self, chosen: np.ndarray) -> str:
        """Their number and all their names."""
        names = self.table["subject"][chosen].unique()
        return f"{counted(len(names), 'subject')} ({listed(names, len(names))})"


def regrouped(fit: Fit, known: SubjectMetadata, group: str | None) -> Fit:
    """The same map with the metadata's groups, and its subjects where the run named none."""
    images, order = fit.cohort.images, fit.cohort.group_order
    if known.subject and all(image.subject == image.name for image in images):
        subjects = _of_images(fit, known, known.subject)
        images = tuple(
            replace(image, subject=own or image.subject)
            for image, own in zip(images, subjects, strict=True)
        )
    column = group or (None if fit.cohort.groups else known.group)
    if column in known.columns:
        assert column is not None
        groups = _of_images(fit, known, column)
        if group and not any(groups):
            raise InputError(
                f"{known.label}: {group!r} is blank for every subject.",
                "Fill it in, or choose another column of groups.",
            )
        of_subject: dict[str, set[str]] = defaultdict(set)
        for image, own in zip(images, groups, strict=True):
            of_subject[image.subject] |= {own} if own else set()
        split = [subject for subject, own in of_subject.items() if len(own) > 1]
        if 0 < len(split) < max(FEWEST_PAIRED, len(of_subject) / 2):
            raise InputError(
                f"{known.label}: {column!r} puts {listed(split)} in more than one group, too few "
                "subjects for a paired design.",
                "Give each of them one value.",
            )
        only = {subject: min(own) for subject, own in of_subject.items() if len(own) == 1}
        images = tuple(
            replace(image, group=own or only.get(image.subject))
            for image, own in zip(images, groups, strict=True)
        )
        if {image.group for image in images} - {None} != set(fit.cohort.groups) or not order:
            order = known.orders.get(column, ())
    return replace(fit, cohort=replace(fit.cohort, images=images, group_order=order))


def covariates(known: SubjectMetadata, rows: Subjects, names: Sequence[str]) -> pd.DataFrame:
    """Numbers as floats and the rest as text. Batches are categories even when numbered."""
    table = pd.DataFrame(index=rows.table.index)
    for name in names:
        text = _of_rows(known, rows, name)
        words = [value for value in text.dropna().unique() if number(value) is None]
        if BATCH.search(name) or 2 * text.isin(words).sum() > text.count():
            table[name] = text
        elif words:
            raise InputError(
                f"{known.label}: {name!r} holds numbers, but also {listed(words)}.",
                "Leave missing values blank, or write every value as a word if these are "
                "categories.",
            )
        else:
            table[name] = _numbers(known, name, text)
    return table


def as_matrix(table: pd.DataFrame) -> np.ndarray:
    """Standardised columns that vary, with one for each category but the first."""
    if table.empty:
        return np.zeros((len(table), 0))
    matrix = pd.get_dummies(table, drop_first=True).to_numpy(float)
    matrix = matrix[:, np.ptp(matrix, axis=0) > 0]
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)


def outcomes(known: SubjectMetadata, rows: Subjects, time: str, event: str) -> pd.DataFrame:
    """time and event, NaN where missing."""
    times, events = _of_rows(known, rows, time), _of_rows(known, rows, event)
    coded = events.map(lambda text: EVENTS.get(text.lower(), number(text)), na_action="ignore")
    if (events.notna() & ~coded.isin((0, 1))).any():
        raise InputError(
            f"{known.label}: {event!r} holds {listed(sorted(events.dropna().unique()))}, so it is "
            "unclear which are events.",
            "Write 1 for an event and 0 for a censored subject.",
        )
    if words := [value for value in times.dropna().unique() if number(value) is None]:
        raise InputError(
            f"{known.label}: {time!r} holds {listed(words)}.",
            "Give each time as a number, such as months of follow-up, and leave missing ones "
            "blank.",
        )
    table = pd.DataFrame({"time": _numbers(known, time, times), "event": coded.astype(float)})
    if (negative := (table["time"] < 0).to_numpy()).any():
        raise InputError(
            f"{known.label}: {time!r} is negative for {rows.named(negative)}.",
            "Count time from the start of follow-up, and leave missing ones blank.",
        )
    return table


def complete(rows: Subjects, columns: Iterable[tuple[str, pd.Series]], what: str) -> tuple:
    """Which rows have every value, and a caution that names the others."""
    kept, cautions = np.ones(len(rows.table), bool), []
    for name, values in columns:
        if (missing := values.isna().to_numpy()).any():
            cautions.append(
                warning(f"Left out of {what}, as {name!r} is missing: {rows.named(missing)}.")
            )
            kept &= ~missing
    return kept, cautions


def _numbers(known: SubjectMetadata, name: str, text: pd.Series) -> pd.Series:
    commas = [value for value in text.dropna() if "," in value]
    if commas and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", value) for value in commas):
        raise InputError(
            f"{known.label}: in {name!r}, the comma of {commas[0]!r} may mark thousands or "
            "decimals.",
            "Write the numbers without it, or with a decimal point.",
        )
    return text.map(number, na_action="ignore").astype(float)


def _of_images(fit: Fit, known: SubjectMetadata, name: str) -> list[str | None]:
    values = known.columns[name]
    if mixed := [i.name for i, own in zip(fit.cohort.images, values, strict=True) if len(own) > 1]:
        raise InputError(
            f"{known.label} gives more than one {name!r} to the images {listed(mixed)}.",
            "Keep one row for each subject, or add a column 'image' with a row for each image.",
        )
    return [min(own, default=None) for own in values]


def _of_rows(known: SubjectMetadata, rows: Subjects, name: str) -> pd.Series:
    column = known.columns[name]
    values = [set().union(*(column[i] for i in np.flatnonzero(own))) for own in rows.members]
    distinct = [{v if number(v) is None else number(v) for v in own} for own in values]
    if (varies := np.array([len(own) > 1 for own in distinct])).any():
        subjects = rows.table["subject"][varies].unique()
        raise InputError(
            f"{known.label}: {name!r} varies within {counted(len(subjects), 'subject')} "
            f"({listed(subjects)}), and the subject is the unit.",
            "Give each subject one value, or leave this column out. To compare its values within "
            "subjects, make it the group.",
        )
    return pd.Series([min(own, default=None) for own in values], dtype=object)
