"""How a group looks in any figure, and where a figure shows each subject."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.palette import type_colours
from napari_pcm.plots.record import Spots, Subject, record_of
from napari_pcm.plots.style import fitted

GREY = "#8c8c8c"
GROUP_COLOURS = ("#7b68d9", "#e8566c", "#3fbfae", "#a3a02c", "#a9714b", "#5f8fb0")
"""Unlike the first regimes' colours, and clear on black and on white."""
DASHES = ("-", "--", "-.", ":")
REACH = 5
"""The distance from a dot, in points, within which a click counts."""


def group_colour(cohort: Cohort, group: str | None) -> str:
    """It goes with the name, so that a new order does not swap colours."""
    if group not in cohort.groups:
        return GREY
    return (*GROUP_COLOURS, *type_colours(len(cohort.groups)))[cohort.groups.index(group)]


def group_dashes(cohort: Cohort, group: str) -> str:
    return DASHES[(*cohort.groups, group).index(group) % len(DASHES)]


def group_label(cohort: Cohort, group: str, inches: float) -> str:
    """Shortened to fit. Where two would then read alike, they lose the start that they share."""
    label = fitted(group, inches)
    alike = [other for other in cohort.groups if fitted(other, inches) == label]
    if len(alike) < 2:
        return label
    shared = os.path.commonprefix(alike)  # noqa: RUF071
    start = re.sub(r"[^\W_]*$", "", shared) or shared
    return fitted("…" + group[len(start) :], inches) if group != start else label


def group_places(cohort: Cohort, groups: Iterable[str | None]) -> np.ndarray:
    """Each one's place in the user's order. Anything else comes last."""
    places: dict[str | None, int] = {name: n for n, name in enumerate(cohort.ordered_groups)}
    return np.array([places.get(group, len(places)) for group in groups], int)


def in_group_order(cohort: Cohort, table: pd.DataFrame, column: str = "group") -> pd.DataFrame:
    return table.iloc[np.argsort(group_places(cohort, table[column]), kind="stable")]


def subjects_in(cohort: Cohort, table: pd.DataFrame) -> list[Subject]:
    """One for each row of subject and group."""
    images = defaultdict(list)
    for index in cohort.ordered_images:
        image = cohort.images[index]
        images[image.subject, image.group].append(image.name)
    return [
        Subject(name, tuple(images[name, group if isinstance(group, str) else None]))
        for name, group in zip(table["subject"], table["group"], strict=True)
    ]


def link(
    figure: Figure, axes: Axes, xy: np.ndarray, subjects: list[Subject], are_bars: bool = False
) -> None:
    """Let a click at these places name these subjects."""
    if subjects:
        record_of(figure).spots.append(Spots(figure.axes.index(axes), xy, subjects, are_bars))


def subject_at(figure: Figure, x: float, y: float) -> Subject | None:
    """The nearest one under this pixel, counted from the bottom left."""
    found, nearest = None, np.inf
    for spots in record_of(figure).spots:
        low, high = _boxes(figure, spots)
        inside = ((low <= (x, y)) & (high >= (x, y))).all(axis=1)
        distances = np.where(inside, np.hypot(*((low + high) / 2 - (x, y)).T), np.inf)
        if distances.min() < nearest:
            found, nearest = spots.subjects[int(distances.argmin())], distances.min()
    return found


def places_of(figure: Figure, image: str) -> list[tuple[np.ndarray, np.ndarray, bool]]:
    """The low and high corner of each mark of this image's subject, and whether it is a bar."""
    return [
        (low, high, spots.are_bars)
        for spots in record_of(figure).spots
        for low, high, subject in zip(*_boxes(figure, spots), spots.subjects, strict=True)
        if image in subject.images and np.isfinite(low).all()
    ]


def _boxes(figure: Figure, spots: Spots) -> tuple[np.ndarray, np.ndarray]:
    """In pixels; NaN where zooming has put one out of view."""
    axes = figure.axes[spots.axes]
    half, reach = (0.5, 0.0) if spots.are_bars else (0.0, REACH * figure.dpi / 72)
    low, high = np.sort([axes.transData.transform(spots.xy + by) for by in (-half, half)], axis=0)
    low, high = np.maximum(low, axes.bbox.min), np.minimum(high, axes.bbox.max)
    low[(low > high + 1).any(axis=1)] = np.nan
    return low - reach, high + reach
