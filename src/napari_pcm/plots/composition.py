"""Which cell types each regime holds."""

from __future__ import annotations

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from napari_pcm.analysis import summaries
from napari_pcm.plots.record import make_room
from napari_pcm.plots.regimes import by_regime, mark, regime_legend, regime_rows, row_names
from napari_pcm.plots.style import (
    LINE,
    PRINT,
    SMALL,
    Theme,
    decimal,
    fitted,
    heading,
    ink_on,
    legend,
    name_ticks,
    plain,
    sheet,
    width_of,
    write_on,
)
from napari_pcm.result.fit import Fit

MOST_ENRICHED = 3
TYPES_PER_INCH = 2.2
REST = "#6e6e6e"


def density_label(unit: str) -> str:
    return "Cells per" + ("\n" if len(unit) > 6 else " ") + plain(unit)


def percentages(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """A bar for each regime, divided among its cell types, which are named in it where they fit."""
    cohort, percents, width = fit.cohort, 100 * fit.regime_stats.composition, figure.get_figwidth()
    shown = _stacked(percents, int(width * TYPES_PER_INCH))
    palette = dict(zip(cohort.cell_types, cohort.type_colours, strict=True))
    names = [cohort.modelled_types[index] for index in shown]
    colours, parts = [palette[name] for name in names], percents[:, shown]
    if rest := percents.shape[1] - len(shown):
        names, colours = [*names, f"{rest} more types"], [*colours, REST]
        parts = np.column_stack([parts, np.delete(percents, shown, axis=1).sum(axis=1)])
    lefts = parts.cumsum(axis=1) - parts
    make_room(figure, 0.75 + 0.135 * fit.n_regimes, 1.3 + 0.32 * fit.n_regimes)
    is_tight = figure.get_figheight() < 1 + LINE * fit.n_regimes
    with sheet(figure, theme, by_regime(fit, "cell_type", names, percent=parts)) as (axes,):
        for regime, (left, part) in enumerate(zip(lefts, parts, strict=True), 1):
            bars = axes.barh(regime, part, 0.86, left, color=colours, ec=theme.background, lw=0.4)
            mark(bars, regime, highlight)
        regime_rows(figure, axes, fit, highlight)
        axes.set(xlim=(0, 100), xlabel="% of the regime's cells")
        if is_tight:
            axes.set_xticks([])
        legend(figure, [Patch(facecolor=colour) for colour in colours], names)
    room = width - max(map(width_of, row_names(figure, fit))) - 0.35
    for (row, column), part in np.ndenumerate(parts):
        text = _on_bar(names[column] if column < len(shown) else "", part, room * part / 100)
        if text and highlight in (None, 0, row + 1):
            ink = ink_on(colours[column])
            write_on(axes, lefts[row, column] + part / 2, row + 1, text, ink)


def _stacked(percents: np.ndarray, most: int) -> np.ndarray:
    """Each regime's main type, then the largest of the rest. The commonest is first."""
    ranked = np.argsort(-percents.max(axis=0), kind="stable").tolist()
    main = set(percents.argmax(axis=1).tolist())
    chosen = [*main, *(index for index in ranked if index not in main)]
    count = max(most, len(main))
    shown = np.sort(chosen if len(chosen) == count + 1 else chosen[:count])
    return shown[np.argsort(-percents[:, shown].sum(axis=0), kind="stable")]


def _on_bar(name: str, percent: float, inches: float) -> str:
    number = f"{percent:.0f}"
    for_name = inches - width_of(f" {number}%", SMALL) - 0.05
    if name and for_name >= min(0.4, width_of(plain(name), SMALL)):
        return f"{fitted(name, for_name, size=SMALL)} {number}%"
    return number if inches >= width_of(number, SMALL) + 0.03 else ""


def intensities(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """A bar for each type and regime, with its 95% interval."""
    area, unit = summaries.density_unit(fit)
    band = {part: area * x for part, x in summaries.interval(fit.regime_stats.intensities).items()}
    room = figure.get_figwidth() - 0.7
    shown = _commonest(band["mean"], min(int(room * 7), int(room * 35 / fit.n_regimes)))
    band = {part: values[:, shown] for part, values in band.items()}
    names, width = [fit.cohort.modelled_types[index] for index in shown], 0.84 / fit.n_regimes
    make_room(figure, 3.2)
    table = by_regime(fit, "cell_type", names, **band).assign(cells_per=unit)
    with sheet(figure, theme, table) as (axes,):
        for index, colour in enumerate(fit.colours):
            x = np.arange(len(shown)) - 0.42 + (index + 0.5) * width
            mean, lower, upper = (band[part][index] for part in ("mean", "lower", "upper"))
            bars = axes.bar(x, mean, width, color=colour)
            whiskers = axes.vlines(x, lower, upper, theme.foreground, linewidth=0.6)
            mark([*bars, whiskers], index + 1, highlight)
        name_ticks(axes, names, room)
        axes.set_ylabel(density_label(unit))
        axes.set_ylim(bottom=0)
        heading(figure, "Density of each type" + _left_out(fit, shown))
        regime_legend(figure, fit, highlight)


def enrichment(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """Colour is enrichment; the density is written in each tile where there is room."""
    area, unit = summaries.density_unit(fit)
    make_room(figure, 1.9 + 0.16 * fit.n_regimes, 2.3 + 0.3 * fit.n_regimes)
    room = max(figure.get_figwidth() - max(map(width_of, row_names(figure, fit))) - 0.3, 0.5)
    shown = _commonest(fit.regime_stats.intensities.value, int(room * 8))
    names = [fit.cohort.modelled_types[index] for index in shown]
    means, ratios = (
        fit.regime_stats.intensities.value[:, shown] * area,
        summaries.enrichment(fit)[:, shown],
    )
    values = ratios.clip(-MOST_ENRICHED, MOST_ENRICHED)
    numbered = room / len(shown) > 0.27 and (figure.get_figheight() - 1.8) / fit.n_regimes > 0.12
    scale = Normalize(-MOST_ENRICHED, MOST_ENRICHED)
    key = ScalarMappable(scale, "RdBu_r")
    table = by_regime(fit, "cell_type", names, log2_enrichment=ratios)
    if numbered:
        table = table.assign(density=means.ravel(), cells_per=unit)
    with sheet(figure, theme, table) as (axes,):
        edges = np.arange(len(shown) + 1) - 0.5
        for y, row in enumerate(ratios, 1):
            # An absent type is infinitely poor, which would leave its tile blank.
            row = np.where(np.isneginf(row), -MOST_ENRICHED, row)
            tiles = axes.pcolormesh(edges, [y - 0.5, y + 0.5], [row], cmap=key.cmap, norm=scale)
            mark([tiles], y, highlight)
        regime_rows(figure, axes, fit, highlight, around=1.9)
        name_ticks(axes, names, room)
        bar = figure.colorbar(key, ax=axes, location="top", aspect=30, pad=0.02)
        bar.set_ticks([-3, -2, -1, 0, 1, 2, 3], labels=["⅛", "¼", "½", "1", "2", "4", "8"])
        title = "Colour: enrichment over all tissue" + _left_out(fit, shown)
        heading(figure, title + (f". Numbers: cells per {unit}" if numbered else ""), 3)
    for (row, column), value in np.ndenumerate(means) if numbered else ():
        faded = bool(highlight) and highlight != row + 1
        ink = "white" if abs(values[row, column]) > 1.8 else "black"
        write_on(axes, column, row + 1, _compact(value), theme.foreground if faded else ink)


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
    if np.isnan(value):
        return ""
    return "<0.1" if 0 < value < 0.095 else decimal(round(value, 1), 2)
