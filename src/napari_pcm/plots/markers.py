"""Heat maps of marker intensities, by regime and by cluster."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from napari_pcm.analysis.markers import levels
from napari_pcm.base.cohort import Cohort
from napari_pcm.plots.regimes import mark, regime_rows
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

COLUMNS_AN_INCH = 8


def marker_levels(
    figure: Figure, fit: Fit, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    known = fit.cohort.intensities
    if known is None:
        say(figure, theme, "These cells were read without their marker intensities.")
        return
    with sheet(figure, theme) as (axes,):
        rows = _heat_map(figure, axes, levels(fit)[1], known.short_names)
        for regime, tiles in enumerate(rows, 1):
            mark([tiles], regime, highlight)
        regime_rows(figure, axes, fit, highlight)


def cluster_levels(figure: Figure, cohort: Cohort, *, theme: Theme = PRINT) -> None:
    """A row for each cluster, under the name that the user gave it."""
    known, typing = cohort.intensities, cohort.typing
    assert known is not None and typing is not None and typing.clusters is not None
    model, short = typing.clusters, dict(zip(known.markers, known.short_names, strict=True))
    names = [typing.renamed.get(name, name) for name in model.names]
    with sheet(figure, theme) as (axes,):
        _heat_map(figure, axes, model.profiles, [short[name] for name in model.markers])
        letters = letters_across(figure) // 3
        axes.set_yticks(range(1, len(names) + 1), [plain(name, letters) for name in names])
        axes.set_ylim(len(names) + 0.5, 0.5)


def _heat_map(
    figure: Figure, axes: Axes, values: np.ndarray, markers: Sequence[str]
) -> list[QuadMesh]:
    """Row k at y = k, from 1."""
    room = max(figure.get_figwidth() * 0.62 - 0.1, 0.5)
    shown = _most_telling(np.nan_to_num(values), int(room * COLUMNS_AN_INCH))
    limit = float(np.clip(np.abs(np.nan_to_num(values)).max(), 0.5, 3))
    scale = Normalize(-limit, limit)
    key = ScalarMappable(scale, "RdBu_r")
    edges = np.arange(len(shown) + 1) - 0.5
    rows = [
        axes.pcolormesh(edges, [y - 0.5, y + 0.5], row[None], cmap=key.cmap, norm=scale)
        for y, row in enumerate(values[:, shown], 1)
    ]
    name_ticks(axes, [markers[index] for index in shown], room)
    figure.colorbar(key, ax=axes, location="top", aspect=30, pad=0.02)
    some = f" (top {len(shown)} of {len(markers):,} markers)" * (len(shown) < len(markers))
    heading(figure, f"Mean level, in SDs from that of all cells{some}")
    return rows


def _most_telling(values: np.ndarray, most: int) -> np.ndarray:
    """All markers where they fit. Else each row's highest in turn, beside each other."""
    if values.shape[1] <= most:
        return np.arange(values.shape[1])
    ranked = np.argsort(-values, axis=1, kind="stable").T.ravel()
    chosen = np.array(list(dict.fromkeys(ranked.tolist()))[:most])
    return chosen[np.argsort(values[:, chosen].argmax(axis=0), kind="stable")]
