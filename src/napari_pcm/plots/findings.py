"""Borders, patches and curves, with the subject as the unit."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from napari_pcm.analysis.findings.measures import FEWEST_CELLS
from napari_pcm.analysis.findings.tables import Analysis
from napari_pcm.analysis.statements.wording import q_is
from napari_pcm.analysis.summaries import density_unit
from napari_pcm.base.cohort import Cohort
from napari_pcm.plots.composition import density_label
from napari_pcm.plots.record import make_room
from napari_pcm.plots.regimes import by_regime, label, mark, named, regime_legend, regime_rows
from napari_pcm.plots.style import (
    PRINT,
    Theme,
    decimal,
    fitted,
    heading,
    legend,
    say,
    sheet,
)
from napari_pcm.plots.subjects import group_colour, group_dashes, in_group_order

MOST_DOTS = 2_000
BAND = ["mean", "lower", "upper"]


def infiltration(
    figure: Figure, analysis: Analysis, regime: int, cell_type: str, *, theme: Theme = PRINT
) -> None:
    """One type's density across a regime's border."""
    fit, table = analysis.fit, analysis.tables["infiltration_by_group"]
    table, name = table[table["cell_type"] == cell_type], fit.names[regime - 1]
    if table["mean"].isna().all():
        return say(figure, theme, f"{name} meets no other regime.")
    (area, unit), inmost = density_unit(fit), table["start"].min()
    table = (
        table[["group", "subjects"]]
        .assign(distance=(table["start"] + table["end"]) / 2)
        .join(table[BAND] * (area / density_unit(fit, in_tables=True)[0]))
    )
    table = in_group_order(fit.cohort, table)
    with sheet(figure, theme, table.assign(cells_per=unit)) as (axes,):
        axes.axvspan(inmost, 0, color=fit.colours[regime - 1], alpha=0.12, lw=0)
        _group_bands(figure, fit.cohort, table, "distance", "o")
        axes.set_xlabel(f"Distance to the border, {fit.cohort.units} (inside < 0)")
        axes.set_ylabel(density_label(unit))
        heading(figure, f"{cell_type} across the border of {name}")


def group_pcfs(figure: Figure, analysis: Analysis, regime: int, *, theme: Theme = PRINT) -> None:
    """One regime's PCF in each group, with the test of the whole curve."""
    fit, table = analysis.fit, analysis.tables["pcf_by_group"]
    table, title = table[table["regime"] == regime], f"Spacing in {fit.names[regime - 1]}"
    if table["mean"].isna().all():
        return say(figure, theme, f"{title}: no subject has enough of it.")
    if "pcf_tests" in analysis.tables:
        test = analysis.tables["pcf_tests"].iloc[regime - 1]
        title += ": not tested" if test["note"] else f": whole curve {q_is(test['q_value'])}"
    table = in_group_order(fit.cohort, table[["group", "subjects", "r", *BAND]])
    with sheet(figure, theme, table) as (axes,):
        axes.axhline(1, color=theme.foreground, linewidth=0.6, linestyle=":")
        _group_bands(figure, fit.cohort, table, "r", "")
        axes.set(xlabel=f"Distance r, {fit.cohort.units}", ylabel="g(r)")
        heading(figure, title)


def _group_bands(figure: Figure, cohort: Cohort, table: pd.DataFrame, x: str, marker: str) -> None:
    axes, lines, labels = figure.axes[0], [], []
    for group in table["group"].unique():
        curve = table[table["group"] == group]
        colour, dashes = group_colour(cohort, group), group_dashes(cohort, group)
        axes.fill_between(curve[x], curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
        lines += axes.plot(curve[x], curve["mean"], color=colour, ls=dashes, marker=marker, ms=3)
        labels.append(f"{group if cohort.groups else 'Subjects'} (n = {curve['subjects'].max()})")
    axes.set_ylim(bottom=0)
    legend(figure, lines, labels, handle=2.4)


def patch_sizes(figure: Figure, analysis: Analysis, *, theme: Theme = PRINT) -> None:
    """A dot for each patch; hollow where the edge cuts it."""
    fit, table = analysis.fit, analysis.tables["patches"]
    table, rng, labels = table[table["cells"] >= FEWEST_CELLS], np.random.default_rng(0), []
    if table.empty:
        return say(figure, theme, f"No patch has {FEWEST_CELLS} cells.")
    every = [table[table["regime"] == index + 1] for index in range(fit.n_regimes)]
    shown = [patches.iloc[:: len(patches) // MOST_DOTS + 1] for patches in every]
    numbers = named(fit, pd.concat(shown)[["image", "regime", "area", "cut_by_edge"]])
    make_room(figure, 0.75 + 0.3 * fit.n_regimes)
    with sheet(figure, theme, numbers) as (axes,):
        for index, (patches, colour) in enumerate(zip(shown, fit.colours, strict=True)):
            name, count = (
                fitted(label(fit, index + 1), figure.get_figwidth() / 3),
                len(every[index]),
            )
            labels.append(f"{name}\n{count:,} patch{'es' * (count != 1)}")
            heights = index + rng.uniform(-0.3, 0.3, len(patches))
            faces = ["none" if cut else colour for cut in patches["cut_by_edge"]]
            dots = axes.scatter(patches["area"], heights, 10, facecolors=faces, ec=colour, lw=0.6)
            mark([dots], index + 1, None)
        axes.set_yticks(range(fit.n_regimes), labels)
        axes.set(
            xscale="log", xlabel=f"Area, {fit.cohort.units}²", ylim=(fit.n_regimes - 0.5, -0.5)
        )
        decades = np.ptp(np.log10(axes.get_xlim()))
        ticks = LogLocator(
            subs=(1, 2, 5) if decades < 1.5 else (1,),
            numticks=max(2, int(figure.get_figwidth() * 0.8)),
        )
        axes.xaxis.set(major_locator=ticks, minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda area, _: decimal(area)))
        heading(figure, "Patches (hollow: cut by the edge)")


def contacts(figure: Figure, analysis: Analysis, *, theme: Theme = PRINT) -> None:
    """Each regime's border, divided among its neighbours."""
    fit, table = analysis.fit, analysis.tables["contacts"]
    lengths, regimes = np.zeros((fit.n_regimes,) * 2), range(1, fit.n_regimes + 1)
    np.add.at(lengths, (table["regime"] - 1, table["other"] - 1), table["length"])
    lengths = lengths + lengths.T
    starts = lengths.cumsum(axis=1) - lengths
    make_room(figure, 1.3 + 0.16 * fit.n_regimes)
    with sheet(figure, theme, by_regime(fit, "other", regimes, length=lengths)) as (axes,):
        for other, colour in enumerate(fit.colours):
            axes.barh(regimes, lengths[:, other], left=starts[:, other], color=colour)
        regime_rows(figure, axes, fit, None, around=1.4)
        axes.locator_params(axis="x", nbins=3)
        axes.set_xlabel(f"Length of border, {fit.cohort.units}")
        regime_legend(figure, fit, None)
        heading(figure, "Which regimes each one touches")
