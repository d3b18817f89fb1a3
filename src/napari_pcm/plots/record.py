"""What a plot leaves with its figure: its numbers, its subjects, and the height that it needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

Numbers: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame] | None
"""A function, where the table is large."""


@dataclass(frozen=True)
class Subject:
    name: str
    images: tuple[str, ...]
    """By name, in the order in which they are shown."""


@dataclass(frozen=True, eq=False)
class Spots:
    """Where subjects are drawn."""

    axes: int
    """An index: a record that held the axes would keep its figure alive."""
    xy: np.ndarray
    subjects: Sequence[Subject]
    are_bars: bool = False
    """Whether each is a unit square around its place, and not a dot."""


@dataclass(eq=False)
class FigureRecord:
    numbers: Numbers = None
    spots: list[Spots] = field(default_factory=list)
    least_height: float = 0
    height: Literal["fixed", "at least", "free"] = "fixed"
    """How far a plot may change the figure's height. Set by whoever made the figure."""


_RECORDS: WeakKeyDictionary[Figure, FigureRecord] = WeakKeyDictionary()


def record_of(figure: Figure) -> FigureRecord:
    return _RECORDS.setdefault(figure, FigureRecord())


def numbers_of(figure: Figure) -> pd.DataFrame | None:
    """The table that the plot was drawn from. None if it shows only a message."""
    numbers = record_of(figure).numbers
    return numbers() if callable(numbers) else numbers


def make_room(figure: Figure, least: float, best: float | None = None) -> None:
    """Ask for inches of height, before anything is laid out."""
    record = record_of(figure)
    record.least_height = least
    if record.height == "free" and best is not None:
        figure.set_figheight(best)
    elif record.height != "fixed":
        figure.set_figheight(max(least, figure.get_figheight()))
