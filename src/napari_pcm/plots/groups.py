"""Regime shares across subjects and groups."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from napari_pcm.analysis import shares
from napari_pcm.analysis.groups import ALPHA, compare
from napari_pcm.plots.regimes import mark, regime_legend, regime_rows
from napari_pcm.plots.style import (
    LETTERS_PER_INCH,
    PRINT,
    Theme,
    heading,
    legend,
    name_ticks,
    plain,
    say,
    sheet,
)
from napari_pcm.result.fit import Fit

MARKERS = "osD^vPX<>*"


def subject_shares(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """A stacked bar for each subject, sorted by group."""
    subjects, own_shares = shares.by_subject(fit)
    subjects = subjects.sort_values("group", kind="stable")
    means = own_shares.value[subjects.index]
    tops, edges = means.cumsum(axis=1), np.arange(len(means) + 1) - 0.5
    room = figure.get_figwidth() - 0.7
    with sheet(figure, theme) as (axes,):
        for index, colour in enumerate(fit.colours):
            top = tops[:, index]
            bars = axes.stairs(top, edges, baseline=top - means[:, index], fill=True, color=colour)
            mark([bars], index + 1, highlight)
        if len(means) <= room * 8:
            name_ticks(axes, subjects["subject"].tolist(), room)
            axes.vlines(edges, 0, 1, theme.background, linewidth=1)
        else:
            axes.set(xticks=[], xlabel=f"{len(means):,} subjects")
        start = -0.5
        for group, size in subjects.groupby("group", sort=False, dropna=False).size().items():
            letters = int(room * LETTERS_PER_INCH * size / len(means))
            if fit.cohort.groups and letters >= 3:
                name = group if isinstance(group, str) else shares.NO_GROUP
                axes.text(start + size / 2, 1.02, plain(name, letters), ha="center", va="bottom")
            axes.axvline(start, color=theme.background, linewidth=4 if start > 0 else 0)
            start += size
        axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1), ylabel="Share of tissue")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        regime_legend(figure, fit, highlight)


def group_tests(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """A dot for each subject, each group's mean with its interval, and each regime's q-value."""
    comparison = compare(fit)
    if not fit.cohort.groups:
        say(figure, theme, comparison.notes[0])
        return
    subjects, own_shares = shares.by_subject(fit)
    means = own_shares.value
    with sheet(figure, theme) as (axes,):
        places = _intervals(figure, axes, fit, shares.group_shares(fit), theme, highlight)
        for group, (shift, marker) in places.items():
            for regime, own in enumerate(means[(subjects["group"] == group).to_numpy()].T, 1):
                y, colour = np.full(len(own), regime + shift), fit.colours[regime - 1]
                dots = axes.plot(own, y, marker, color=colour, ms=4, mew=0, alpha=0.8, zorder=1)
                mark(dots, regime, highlight)
        for regime, q in enumerate(comparison.table["q_value"].dropna(), 1):
            axes.text(
                1.02,
                regime,
                "q < 0.001" if q < 0.001 else f"q = {q:.2g}",
                fontweight="bold" if q < ALPHA else "normal",
                va="center",
                transform=axes.get_yaxis_transform(),
            )
        axes.set_xlabel("Share of a subject's tissue")
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        heading(figure, " ".join(comparison.notes), lines=4)


def offsets(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """Each group's posterior offsets, with their 95% intervals."""
    table = shares.offsets(fit)
    if table.empty:
        say(
            figure,
            theme,
            "A saved model labelled these images, so they have no offsets of their own.",
        )
        return
    with sheet(figure, theme) as (axes,):
        axes.axvline(0, color=theme.foreground, linestyle="--", linewidth=0.8)
        _intervals(figure, axes, fit, table, theme, highlight)
        axes.set_xlabel("Offset from regime 1")
        heading(figure, "These intervals count squares, not subjects: they are no test of groups.")


def _intervals(
    figure: Figure, axes: Axes, fit: Fit, table: pd.DataFrame, theme: Theme, highlight: int | None
) -> dict[str, tuple[float, str]]:
    """Draw group, regime, mean, lower, upper. Returns each group's shift in a row, and marker."""
    groups = table["group"].unique().tolist()
    shifts = 0.8 * ((np.arange(len(groups)) + 0.5) / len(groups) - 0.5)
    places = dict(zip(groups, zip(shifts.tolist(), cycle(MARKERS)), strict=False))
    look: dict = {"color": theme.foreground, "mfc": "none", "ms": 5, "mew": 0.8, "lw": 0.8}
    for row in table.to_dict("records"):
        shift, marker = places[row["group"]]
        x, y = [row["lower"], row["mean"], row["upper"]], [row["regime"] + shift] * 3
        mark(axes.plot(x, y, marker=marker, markevery=[1], **look), row["regime"], highlight)
    for regime in range(1, fit.n_regimes):
        axes.axhline(regime + 0.5, color=theme.foreground, alpha=0.2, linewidth=0.5)
    regime_rows(figure, axes, fit, highlight)
    if fit.cohort.groups:
        keys = [Line2D([], [], marker=marker, ls="", **look) for _, marker in places.values()]
        legend(figure, keys, groups)
    return places
