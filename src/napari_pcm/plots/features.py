"""The grid and its features, before any fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from napari_pcm.base.palette import type_colours
from napari_pcm.plots.curves import distance_label, pcf_axes
from napari_pcm.plots.style import PRINT, Theme, heading, legend, say, sheet

if TYPE_CHECKING:
    from napari_pcm.features.fpca import Fpca

MOST_CURVES = 60
MOST_COMPONENTS = 6


def local_curves(
    figure: Figure,
    r: np.ndarray,
    curves: np.ndarray,
    *,
    units: str | None = None,
    theme: Theme = PRINT,
) -> None:
    """Some regions' own PCFs, and the mean of all that are given."""
    curves = curves[np.isfinite(curves).all(axis=1)]
    if not len(curves):
        say(figure, theme, "No square holds two cells, so there are no curves. Use larger squares.")
        return
    shown = curves[:: -(-len(curves) // MOST_CURVES)]
    columns = {f"square_{number}": curve for number, curve in enumerate(shown, 1)}
    table = pd.DataFrame({"r": r, "mean": curves.mean(axis=0), **columns})
    with sheet(figure, theme, table) as (axes,):
        lines = [np.column_stack([r, curve]) for curve in shown]
        axes.add_collection(LineCollection(lines, colors=type_colours(1), lw=0.5, alpha=0.4))
        axes.plot(r, table["mean"], color=theme.foreground)
        pcf_axes(axes, theme, r, np.quantile(curves, 0.95, axis=0), units)
        heading(figure, f"PCFs of {len(shown)} squares, and the mean of {len(curves):,}")


def fpca_components(
    figure: Figure, r: np.ndarray, fpca: Fpca, *, units: str | None = None, theme: Theme = PRINT
) -> None:
    """The main ways in which the regions' curves differ, and the variance that each explains."""
    components = fpca.components[:MOST_COMPONENTS]
    if not len(components):
        say(figure, theme, "The squares' curves do not vary, so there are no components.")
        return
    columns = {f"component_{number}": curve for number, curve in enumerate(components, 1)}
    with sheet(figure, theme, pd.DataFrame({"r": r, **columns})) as (axes,):
        for component, colour in zip(components, type_colours(len(components)), strict=True):
            axes.plot(r, component, color=colour, linewidth=1.2)
        labels = [f"Score {n} ({share:.0%})" for n, share in enumerate(fpca.explained, 1)]
        legend(figure, list(axes.lines), labels[: len(components)])
        axes.axhline(0, color=theme.foreground, linestyle="--", linewidth=0.8)
        axes.set(xlim=(0, r[-1]), xlabel=distance_label(units), ylabel="Component of √g")
