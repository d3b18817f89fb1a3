"""Forest plots of contrasts and hazard ratios, and Kaplan-Meier curves."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from napari_pcm.analysis.findings.measures import SHARES
from napari_pcm.analysis.findings.tables import Analysis
from napari_pcm.analysis.groups import ALPHA
from napari_pcm.base.palette import type_colours
from napari_pcm.plots.regimes import mark
from napari_pcm.plots.style import (
    FONT_SIZE,
    PRINT,
    Theme,
    heading,
    legend,
    letters_across,
    plain,
    say,
    sheet,
)

NO_OUTCOME = "Survival needs metadata with a time and an event for each subject."
ROWS_AN_INCH = 2.6


def contrasts(
    figure: Figure, analysis: Analysis, family: str = SHARES, *, theme: Theme = PRINT
) -> None:
    """Differences between pairs of groups, in SDs."""
    if "contrasts" not in analysis.tables:
        return say(figure, theme, "Contrasts need two groups of 3 subjects or more.")
    table = analysis.tables["contrasts"]
    table, pairs = table[table["family"] == family], table["group"] + " − " + table["reference"]
    if pairs.nunique() > 1:
        table = table.assign(pair=pairs[table.index])
    title = pairs.iloc[0] if pairs.nunique() == 1 else "Pairs of groups"
    _forest(figure, theme, analysis, table.rename(columns={"effect": "x"}), title, ratios=False)


def hazard_ratios(
    figure: Figure, analysis: Analysis, family: str = SHARES, *, theme: Theme = PRINT
) -> None:
    """For one SD of each feature."""
    if "survival_features" not in analysis.tables:
        return say(figure, theme, NO_OUTCOME)
    table = analysis.tables["survival_features"].rename(columns={"hazard_ratio": "x"})
    _forest(figure, theme, analysis, table[table["family"] == family], "Cox models", ratios=True)


def _forest(
    figure: Figure, theme: Theme, analysis: Analysis, table: pd.DataFrame, title: str, ratios: bool
) -> None:
    tested, letters = table.dropna(subset="p_value"), int(letters_across(figure) * 0.45)
    if tested.empty:
        return say(figure, theme, f"{title}. {' '.join(table['note'].unique())}")
    most = max(analysis.fit.n_regimes, int((figure.get_figheight() - 0.6) * ROWS_AN_INCH))
    shown = tested.nsmallest(most, "p_value").sort_index()
    labels = [
        "\n".join(plain(text, letters) for text in (row.description, row.pair))
        if "pair" in shown
        else plain(row.description, letters, 2)
        for row in shown.itertuples()
    ]
    if len(shown) < len(tested):
        title += f": the {len(shown)} smallest p of {len(tested):,} tests"
    with sheet(figure, theme) as (axes,):
        axes.axvline(float(ratios), color=theme.foreground, linewidth=0.6, linestyle=":")
        for place, row in enumerate(shown.itertuples()):
            colour = analysis.fit.colours[row.regime - 1]
            face = colour if row.q_value < ALPHA else theme.background
            line = axes.plot([row.lower, row.upper], [place, place], color=colour)
            mark(line + axes.plot(row.x, place, "o", color=colour, mfc=face), row.regime, None)
        axes.set_yticks(range(len(shown)), labels)
        axes.set_ylim(len(shown) - 0.5, -0.5)
        right = axes.secondary_yaxis("right")
        right.set_yticks(range(len(shown)), [f"q {q:.2g}" for q in shown["q_value"]])
        right.tick_params(length=0, colors=theme.foreground, labelsize=FONT_SIZE)
        right.spines["right"].set_visible(False)
        axes.set_xlabel("Hazard ratio for 1 SD" if ratios else "Difference, in SDs")
        if ratios:
            _ratio_axis(axes)
        heading(figure, title)


def _ratio_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = np.log2(axes.get_xlim())
    step = np.ceil((high - low) / 4)
    ticks = 2 ** (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1))
    axes.set_xticks(ticks, [f"{tick:.3g}" if tick < 1 else f"{tick:.0f}" for tick in ticks])
    axes.xaxis.set_minor_formatter(NullFormatter())


def kaplan_meier(
    figure: Figure, analysis: Analysis, regime: int | None = None, *, theme: Theme = PRINT
) -> None:
    """Split at the median of a regime's share, or else by group, with the numbers at risk."""
    if "kaplan_meier" not in analysis.tables:
        return say(figure, theme, NO_OUTCOME)
    table = analysis.tables["kaplan_meier"]
    table = table[table["feature"] == ("group" if regime is None else f"share_{regime}")]
    if table.empty:
        return say(figure, theme, "These curves need each subject to be in one group.")
    arms, end, lines = table.groupby("arm"), table["time"].max() or 1, []
    colours = type_colours(len(arms))
    with sheet(figure, theme, 2) as (axes, risks):
        axes.get_gridspec().set_height_ratios([10, 1 + len(arms)])  # type: ignore[union-attr]
        axes.set(xlim=(-0.14 * end, 1.05 * end), ylim=(0, 1.04), ylabel="Event-free")
        axes.locator_params(axis="x", nbins=5)
        ticks = [tick for tick in axes.get_xticks() if 0 <= tick <= end]
        styles = zip(arms, colours, cycle(("-", "--", "-.", ":")))
        for place, ((_, own), colour, dashes) in enumerate(styles):
            steps = [0, *own["time"]], [1, *own["survival"]]
            lines += axes.step(*steps, where="post", color=colour, linestyle=dashes)
            censored = own[own["censored"] > 0]
            axes.plot(censored["time"], censored["survival"], "|", color=colour)
            risks.plot(-0.1 * end, place, "s", color=colour, markersize=5)
            for tick in ticks:
                left = own["at_risk"][own["time"] >= tick].to_numpy().max(initial=0)
                risks.text(tick, place, str(left), ha="center", va="center")
        risks.set(xticks=ticks, yticks=[], ylim=(len(arms) - 0.4, -0.6), xlabel="Time")
        risks.set_ylabel("At risk", rotation=0, ha="right", va="center")
        legend(figure, lines, [str(arm) for arm, _ in arms])
        title = "Groups" if regime is None else f"Share of {analysis.fit.names[regime - 1]}"
        heading(figure, title)
