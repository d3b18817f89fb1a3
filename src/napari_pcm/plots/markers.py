"""Heat maps of marker intensities, by regime and by cluster."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from napari_pcm.analysis.markers import levels
from napari_pcm.base.cohort import Cohort
from napari_pcm.plots.record import make_room
from napari_pcm.plots.regimes import by_regime, mark, regime_rows
from napari_pcm.plots.style import (
    PRINT,
    Theme,
    heading,
    letters_across,
    name_ticks,
    plain,
    say,
    sheet,
)
from napari_pcm.result.fit import Fit

COLUMNS_PER_INCH = 8


def marker_levels(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    intensities = fit.cohort.intensities
    if intensities is None:
        say(figure, theme, "These cells were read without their marker intensities.")
        return
    make_room(figure, 1.8 + 0.16 * fit.n_regimes, 2 + 0.3 * fit.n_regimes)
    values, markers = _shown_markers(figure, levels(fit)[1], intensities.short_names)
    with sheet(figure, theme, by_regime(fit, "marker", markers, level=values)) as (axes,):
        rows = _heat_map(figure, axes, values, markers, len(intensities.markers))
        for regime, tiles in enumerate(rows, 1):
            mark([tiles], regime, highlight)
        regime_rows(figure, axes, fit, highlight, around=1.9)


def cluster_levels(figure: Figure, cohort: Cohort, *, theme: Theme = PRINT) -> None:
    """A row for each cluster, under the name that the user gave it."""
    intensities, typing = cohort.intensities, cohort.typing
    assert intensities is not None and typing is not None and typing.clusters is not None
    model, short = (
        typing.clusters,
        dict(zip(intensities.markers, intensities.short_names, strict=True)),
    )
    names = [typing.renamed.get(name, name) for name in model.names]
    make_room(figure, 1.8 + 0.135 * len(names))
    values, markers = _shown_markers(
        figure, model.profiles, [short[name] for name in model.markers]
    )
    index = pd.MultiIndex.from_product([names, markers], names=["cluster", "marker"])
    table = pd.DataFrame({"level": values.ravel()}, index).reset_index()
    with sheet(figure, theme, table) as (axes,):
        _heat_map(figure, axes, values, markers, len(model.markers))
        letters = letters_across(figure) // 3
        axes.set_yticks(range(1, len(names) + 1), [plain(name, letters) for name in names])
        axes.set_ylim(len(names) + 0.5, 0.5)


def _room(figure: Figure) -> float:
    return max(figure.get_figwidth() * 0.62 - 0.1, 0.5)


def _shown_markers(
    figure: Figure, values: np.ndarray, markers: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    shown = _top_markers(np.nan_to_num(values), int(_room(figure) * COLUMNS_PER_INCH))
    return values[:, shown], [markers[index] for index in shown]


def _heat_map(
    figure: Figure, axes: Axes, values: np.ndarray, markers: Sequence[str], out_of: int
) -> list[QuadMesh]:
    """Row k at y = k, from 1."""
    limit = float(np.clip(np.abs(np.nan_to_num(values)).max(), 0.5, 3))
    scale = Normalize(-limit, limit)
    key = ScalarMappable(scale, "RdBu_r")
    edges = np.arange(len(markers) + 1) - 0.5
    rows = [
        axes.pcolormesh(edges, [y - 0.5, y + 0.5], row[None], cmap=key.cmap, norm=scale)
        for y, row in enumerate(values, 1)
    ]
    name_ticks(axes, markers, _room(figure))
    figure.colorbar(key, ax=axes, location="top", aspect=30, pad=0.02)
    some = f" (top {len(markers)} of {out_of:,} markers)" * (len(markers) < out_of)
    heading(figure, f"Mean level, in SDs from that of all cells{some}")
    return rows


def _top_markers(values: np.ndarray, most: int) -> np.ndarray:
    """All markers if they fit. Otherwise each row's highest, grouped by the row they peak in."""
    if values.shape[1] <= most:
        return np.arange(values.shape[1])
    ranked = np.argsort(-values, axis=1, kind="stable").T.ravel()
    chosen = np.array(list(dict.fromkeys(ranked.tolist()))[:most])
    return chosen[np.argsort(values[:, chosen].argmax(axis=0), kind="stable")]
