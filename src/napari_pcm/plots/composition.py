"""Which cell types each regime holds."""

from __future__ import annotations

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from napari_pcm.analysis import summaries
from napari_pcm.base.cohort import MICRONS, UNKNOWN_UNITS
from napari_pcm.base.palette import type_colours
from napari_pcm.plots.regimes import mark, regime_legend, regime_rows
from napari_pcm.plots.style import PRINT, Theme, heading, legend, name_ticks, plain, sheet
from napari_pcm.result.fit import Fit

MOST_ENRICHED = 3
MOST_STACKED = 11
OTHERS = "#8c8c8c"
LUMINANCE = (0.3, 0.59, 0.11)


def intensity_scale(units: str) -> tuple[float, str]:
    """The factor that turns intensities into what people quote, and its unit."""
    if units == MICRONS:
        return 1e6, "cells per mm²"
    return 1, "cells per unit²" if units == UNKNOWN_UNITS else f"cells per {units}²"


def percentages(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """A bar for each regime, divided among its cell types."""
    cohort, percents = fit.cohort, 100 * fit.census.composition
    shown = _commonest(percents, MOST_STACKED)
    palette = dict(zip(cohort.cell_types, type_colours(len(cohort.cell_types)), strict=True))
    names = [cohort.modelled_types[index] for index in shown]
    colours, parts = [palette[name] for name in names], percents[:, shown]
    if len(shown) < percents.shape[1]:
        names, colours = [*names, f"{percents.shape[1] - len(shown)} others"], [*colours, OTHERS]
        parts = np.column_stack([parts, percents.sum(axis=1) - parts.sum(axis=1)])
    lefts = parts.cumsum(axis=1) - parts
    with sheet(figure, theme) as (axes,):
        for regime, (left, part) in enumerate(zip(lefts, parts, strict=True), 1):
            mark(axes.barh(regime, part, 0.8, left, color=colours), regime, highlight)
        regime_rows(figure, axes, fit, highlight)
        axes.set(xlim=(0, 100), xlabel="% of the regime's cells")
        legend(figure, [Patch(facecolor=colour) for colour in colours], names)
    # These take their colour from their bar, not from the theme.
    for (row, column), part in np.ndenumerate(parts):
        if part * figure.get_figwidth() > 32 and highlight in (None, 0, row + 1):
            ink = "black" if np.dot(to_rgb(colours[column]), LUMINANCE) > 0.5 else "white"
            place = lefts[row, column] + part / 2, row + 1
            axes.text(*place, f"{part:.0f}", color=ink, fontsize=7, ha="center", va="center")


def intensities(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """A bar for each type and regime, with its 95% interval."""
    factor, unit = intensity_scale(fit.cohort.units)
    band = {part: factor * x for part, x in summaries.interval(fit.census.intensities).items()}
    room = figure.get_figwidth() - 0.7
    shown = _commonest(band["mean"], min(int(room * 7), int(room * 35 / fit.n_regimes)))
    width = 0.84 / fit.n_regimes
    with sheet(figure, theme) as (axes,):
        for index, colour in enumerate(fit.colours):
            x = np.arange(len(shown)) - 0.42 + (index + 0.5) * width
            mean, lower, upper = (band[part][index, shown] for part in ("mean", "lower", "upper"))
            bars = axes.bar(x, mean, width, color=colour)
            whiskers = axes.vlines(x, lower, upper, theme.foreground, linewidth=0.6)
            mark([*bars, whiskers], index + 1, highlight)
        name_ticks(axes, [fit.cohort.modelled_types[index] for index in shown], room)
        axes.set_ylabel(plain(unit[0].upper() + unit[1:]))
        axes.set_ylim(bottom=0)
        heading(figure, "Intensity of each type" + _left_out(fit, shown))
        regime_legend(figure, fit, highlight)


def enrichment(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """Colour is enrichment; the intensity is written in each tile where there is room."""
    factor, unit = intensity_scale(fit.cohort.units)
    means = fit.census.intensities.value * factor
    room = max(figure.get_figwidth() * 0.62 - 0.1, 0.5)
    shown = _commonest(means, int(room * 8))
    values = summaries.enrichment(fit)[:, shown].clip(-MOST_ENRICHED, MOST_ENRICHED)
    numbered = room / len(shown) > 0.3 and figure.get_figheight() / fit.n_regimes > 0.28
    scale = Normalize(-MOST_ENRICHED, MOST_ENRICHED)
    key = ScalarMappable(scale, "RdBu_r")
    with sheet(figure, theme) as (axes,):
        for regime, row in enumerate(values, 1):
            tiles = axes.pcolormesh(
                np.arange(len(shown) + 1) - 0.5,
                [regime - 0.5, regime + 0.5],
                row[None],
                cmap=key.cmap,
                norm=scale,
            )
            mark([tiles], regime, highlight)
        regime_rows(figure, axes, fit, highlight)
        name_ticks(axes, [fit.cohort.modelled_types[index] for index in shown], room)
        bar = figure.colorbar(key, ax=axes, location="top", aspect=30, pad=0.02)
        bar.set_ticks([-3, -2, -1, 0, 1, 2, 3], labels=["⅛", "¼", "½", "1", "2", "4", "8"])
        title = "Colour: enrichment over all tissue" + _left_out(fit, shown)
        heading(figure, title + (f". Numbers: {unit}" if numbered else ""))
    # These take their colour from their tile, not from the theme.
    for (row, column), value in np.ndenumerate(means[:, shown]) if numbered else ():
        faded = bool(highlight) and highlight != row + 1
        colour = "white" if abs(values[row, column]) > 1.8 else "black"
        axes.text(
            column,
            row + 1,
            _compact(value),
            color=theme.foreground if faded else colour,
            fontsize=7,
            ha="center",
            va="center",
        )


def _commonest(means: np.ndarray, most: int) -> np.ndarray:
    """The types to show, in their own order: those that reach the highest intensities."""
    return np.sort(np.argsort(-np.nan_to_num(means).max(axis=0), kind="stable")[: max(most, 1)])


def _left_out(fit: Fit, shown: np.ndarray) -> str:
    types = len(fit.cohort.modelled_types)
    return f" (densest {len(shown)} of {types} types)" if len(shown) < types else ""


def _compact(value: float) -> str:
    if value >= 1000:
        return f"{value / 1000:.{1 if value < 9950 else 0}f}k"
    if value >= 10:
        return f"{value:.0f}"
    return (
        f"{value:.2g}" if value >= 0.1 else f"{value:.0e}".replace("e-0", "e-").replace("e+00", "")
    )
