"""Borders, patches and curves, with the subject as the unit."""

from __future__ import annotations

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from napari_pcm.analysis.findings.measures import FEWEST_CELLS, area_unit
from napari_pcm.analysis.findings.tables import Analysis
from napari_pcm.base.palette import type_colours
from napari_pcm.plots.regimes import mark
from napari_pcm.plots.style import PRINT, Theme, heading, legend, letters_across, plain, say, sheet

MOST_DOTS = 2_000


def infiltration(
    figure: Figure, analysis: Analysis, regime: int, cell_type: str, *, theme: Theme = PRINT
) -> None:
    """One type's density across a regime's border."""
    fit, table = analysis.fit, analysis.tables["infiltration_by_group"]
    table, name = table[table["cell_type"] == cell_type], fit.names[regime - 1]
    if table["mean"].isna().all():
        return say(figure, theme, f"{name} meets no other regime.")
    with sheet(figure, theme) as (axes,):
        axes.axvspan(table["start"].min(), 0, color=fit.colours[regime - 1], alpha=0.12, lw=0)
        _group_bands(figure, table.assign(x=(table["start"] + table["end"]) / 2), "o")
        axes.set_xlabel(f"Distance to the border, {fit.cohort.units} (inside < 0)")
        axes.set_ylabel(f"Cells per {area_unit(fit)[1]}")
        heading(figure, f"{cell_type} across the border of {name}")


def group_pcfs(figure: Figure, analysis: Analysis, regime: int, *, theme: Theme = PRINT) -> None:
    """One regime's PCF in each group, with the test of the whole curve."""
    fit, table = analysis.fit, analysis.tables["pcf_by_group"]
    table, title = table[table["regime"] == regime], f"Spacing in {fit.names[regime - 1]}"
    if table["mean"].isna().all():
        return say(figure, theme, f"{title}: no subject has a whole square of it.")
    if "pcf_tests" in analysis.tables:
        test = analysis.tables["pcf_tests"].iloc[regime - 1]
        title += ": not tested" if test["note"] else f": whole curve q = {test['q_value']:.2g}"
    with sheet(figure, theme) as (axes,):
        axes.axhline(1, color=theme.foreground, linewidth=0.6, linestyle=":")
        _group_bands(figure, table.assign(x=table["r"]), "")
        axes.set(xlabel=f"Distance r, {fit.cohort.units}", ylabel="g(r)")
        heading(figure, title)


def _group_bands(figure: Figure, table: pd.DataFrame, marker: str) -> None:
    axes, lines, labels, groups = figure.axes[0], [], [], table.groupby("group")
    styles = zip(type_colours(len(groups)), cycle(("-", "--", "-.", ":")))
    for (group, own), (colour, dashes) in zip(groups, styles, strict=True):
        axes.fill_between(own["x"], own["lower"], own["upper"], color=colour, alpha=0.2, lw=0)
        lines += axes.plot(own["x"], own["mean"], color=colour, ls=dashes, marker=marker, ms=3)
        labels.append(f"{group} (n = {own['subjects'].max()})")
    axes.set_ylim(bottom=0)
    legend(figure, lines, labels)


def patch_sizes(figure: Figure, analysis: Analysis, *, theme: Theme = PRINT) -> None:
    """A dot for each patch; hollow where the edge cuts it."""
    fit, table = analysis.fit, analysis.tables["patches"]
    table, rng, labels = table[table["cells"] >= FEWEST_CELLS], np.random.default_rng(0), []
    if table.empty:
        return say(figure, theme, f"No patch has {FEWEST_CELLS} cells.")
    with sheet(figure, theme) as (axes,):
        for index, (name, colour) in enumerate(zip(fit.names, fit.colours, strict=True)):
            own = table[table["regime"] == index + 1]
            labels.append(f"{plain(name, letters_across(figure) // 3)}\n{len(own):,} patches")
            own = own.iloc[:: len(own) // MOST_DOTS + 1]
            heights = index + rng.uniform(-0.3, 0.3, len(own))
            faces = ["none" if cut else colour for cut in own["cut_by_edge"]]
            dots = axes.scatter(own["area"], heights, 10, facecolors=faces, ec=colour, lw=0.6)
            mark([dots], index + 1, None)
        axes.set_yticks(range(fit.n_regimes), labels)
        axes.set(
            xscale="log", xlabel=f"Area, {fit.cohort.units}²", ylim=(fit.n_regimes - 0.5, -0.5)
        )
        heading(figure, "Patches (hollow: cut by the edge)")


def contacts(figure: Figure, analysis: Analysis, *, theme: Theme = PRINT) -> None:
    """Each regime's border, divided among its neighbours."""
    fit, table = analysis.fit, analysis.tables["contacts"]
    lengths, places = np.zeros((fit.n_regimes,) * 2), np.arange(fit.n_regimes)
    np.add.at(lengths, (table["regime"] - 1, table["other"] - 1), table["length"])
    lengths = lengths + lengths.T
    starts = lengths.cumsum(axis=1) - lengths
    with sheet(figure, theme) as (axes,):
        bars = [
            axes.barh(places, lengths[:, other], left=starts[:, other], color=colour)
            for other, colour in enumerate(fit.colours)
        ]
        axes.set_yticks(places, [plain(name, letters_across(figure) // 3) for name in fit.names])
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=4)
        axes.set_xlabel(f"Length of border, {fit.cohort.units}")
        legend(figure, [own[0] for own in bars], fit.names)
        heading(figure, "Which regimes each one touches")
