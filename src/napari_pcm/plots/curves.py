"""Pair correlation functions."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_pcm.analysis import summaries
from napari_pcm.plots.record import make_room
from napari_pcm.plots.regimes import by_regime, label, mark, named, regime_legend
from napari_pcm.plots.style import PRINT, Theme, decimal, heading, legend, plain, say, sheet
from napari_pcm.result.fit import Fit
from napari_pcm.result.regime_stats import Estimate

CHANCE = "above 1 together, below 1 apart"
SPIKE_RANGE = 0.08
"""Below this share of the longest distance, estimates of g can grow without bound."""


def pcfs(figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None) -> None:
    """Each regime's PCF with its 95% band."""
    _bands(
        figure,
        fit,
        summaries.pcf_bands(fit.regime_stats.pcf),
        f"All cells: {CHANCE}",
        theme,
        highlight,
    )


def rebuilt_pcfs(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    """The paper's curves, rebuilt from FPCA scores. They are biased low, so 1 is not chance."""
    if fit.rebuilt_pcf is None:
        say(figure, theme, "Only the paper's model rebuilds curves from its scores.")
        return
    title = "Rebuilt from mean scores, as in the paper: compare regimes, not with 1"
    _bands(figure, fit, summaries.pcf_bands(fit.rebuilt_pcf), title, theme, highlight)


def cross_pcfs(
    figure: Figure,
    fit: Fit,
    table: pd.DataFrame,
    first: str,
    second: str,
    *,
    theme: Theme = PRINT,
    highlight: int | None = None,
) -> None:
    """The table that `cross_pcf` gave for these two types."""
    _bands(figure, fit, table, f"{first} to {second}: {CHANCE}", theme, highlight)


def region_pcf(
    figure: Figure, fit: Fit, region: int, curve: np.ndarray, *, theme: Theme = PRINT
) -> None:
    """One region's own PCF against its regime's."""
    regime = int(fit.region_regimes[region])
    r = fit.grid.pcf_range * np.arange(1, len(curve) + 1) / len(curve)
    pcf = fit.regime_stats.pcf
    band = pd.DataFrame({"r": pcf.r, **summaries.interval(pcf.g[regime - 1])})
    square = pd.DataFrame({"curve": "This square", "r": r, "mean": curve})
    table = pd.concat([square, band.assign(curve=label(fit, regime))], ignore_index=True)
    with sheet(figure, theme, table) as (axes,):
        _band(axes, fit, regime, band, None)
        axes.plot(r, curve, color=theme.foreground, linewidth=1)
        square_label = "This square" + ("" if np.isfinite(curve).any() else " (no pairs)")
        legend(figure, axes.lines[:2], [label(fit, regime), square_label])
        pcf_axes(axes, theme, np.r_[r, pcf.r], np.r_[curve, band["upper"]], fit.cohort.units)


def pcf_at(
    figure: Figure,
    fit: Fit,
    distances: Sequence[float] | None = None,
    *,
    theme: Theme = PRINT,
    highlight: int | None = None,
) -> None:
    """The posterior of g at each distance, as a violin for each regime."""
    distances = summaries.default_distances(fit) if distances is None else distances
    g = summaries.g_at(fit, distances)
    make_room(figure, 1 + 0.9 * min(len(distances), 6))
    with sheet(figure, theme, partial(_draws, fit, distances, g), len(distances)) as panels:
        for axes, distance, at, values in zip(panels, distances, g.draws.T, g.value.T, strict=True):
            axes.axhline(1, color=theme.foreground, linestyle="--", linewidth=0.8)
            for regime, (draws, colour) in enumerate(zip(at, fit.colours, strict=True), 1):
                draws = draws[np.isfinite(draws)].astype(np.float64)
                if not draws.size:
                    continue
                drawn: list = [*axes.plot(regime, values[regime - 1], "_", color=colour, ms=8)]
                if np.ptp(draws) > 1e-9:
                    violin: dict = axes.violinplot(draws, [regime], widths=0.7, showextrema=False)
                    violin["bodies"][0].set(color=colour, alpha=0.7)
                    drawn += violin["bodies"]
                mark(drawn, regime, highlight)
            axes.set_ylabel(plain(f"g at {decimal(distance, 6)}") + f"\n{fit.cohort.units}")
        panels[-1].set_xticks(range(1, fit.n_regimes + 1, 1 + fit.n_regimes // 16))
        panels[-1].set(xlabel="Regime", xlim=(0.4, fit.n_regimes + 0.6))
        regime_legend(figure, fit, highlight)


def _draws(fit: Fit, distances: Sequence[float], g: Estimate) -> pd.DataFrame:
    """Each mean, and the draws that its violin is made of."""
    draws = pd.DataFrame({f"draw_{n}": draw.ravel() for n, draw in enumerate(g.draws, 1)})
    return by_regime(fit, "r", distances, mean=g.value).join(draws)


def pcf_axes(axes: Axes, theme: Theme, r: np.ndarray, g: np.ndarray, units: str | None) -> None:
    """Labels, the g = 1 line, and limits that a spike near r = 0 does not stretch."""
    known = np.isfinite(g)
    beyond_spike = g[known & (r >= SPIKE_RANGE * r.max())].max(initial=1.3)
    top = min(g[known].max(initial=1.3), 1.6 * beyond_spike)
    axes.axhline(1, color=theme.foreground, linestyle="--", linewidth=0.8, zorder=1)
    axes.set(xlim=(0, r.max()), ylim=(0, 1.05 * top), ylabel="g(r)")
    axes.set_xlabel(distance_label(units))


def distance_label(units: str | None) -> str:
    return plain(f"Distance r ({units})") if units else "Distance r"


def _bands(
    figure: Figure, fit: Fit, table: pd.DataFrame, title: str, theme: Theme, highlight: int | None
) -> None:
    if table["mean"].isna().all():
        say(figure, theme, "No regime holds enough of these cells.")
        return
    with sheet(figure, theme, named(fit, table[["regime", "r", "mean", "lower", "upper"]])) as (
        axes,
    ):
        for regime in range(1, fit.n_regimes + 1):
            _band(axes, fit, regime, table[table["regime"] == regime], highlight)
        # A regime that is nearly empty has a wild curve; it sets the scale only when asked for.
        large = 1 + np.flatnonzero(summaries.regime_shares(fit).value >= 0.01)
        shown = table["regime"].isin([*large, highlight or 0])
        heights = np.minimum(table["upper"], 1.3 * table["mean"]).where(shown)
        pcf_axes(axes, theme, table["r"].to_numpy(), heights.to_numpy(), fit.cohort.units)
        heading(figure, title)
        regime_legend(figure, fit, highlight)


def _band(axes: Axes, fit: Fit, regime: int, curve: pd.DataFrame, highlight: int | None) -> None:
    colour = fit.colours[regime - 1]
    band = axes.fill_between(
        curve["r"], curve["lower"], curve["upper"], color=colour, alpha=0.25, lw=0
    )
    line = axes.plot(
        curve["r"], curve["mean"], color=colour, zorder=3 if regime == highlight else 2
    )
    mark([band, *line], regime, highlight)
    # Bands overlap, so a click goes to the line.
    band.set(picker=None)
