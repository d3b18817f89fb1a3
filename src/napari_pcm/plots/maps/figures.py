"""The maps as figures for a paper."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline
from scipy.ndimage import distance_transform_edt

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.plots.maps.borders import as_path, smooth_areas
from napari_pcm.plots.maps.composite import Channels, Look
from napari_pcm.plots.maps.layout import Key, lay_out, scale_bar
from napari_pcm.plots.regimes import label, mark, named
from napari_pcm.plots.style import PRINT, Theme, fitted, say, sheet
from napari_pcm.plots.subjects import GREY
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import RegimeMap, paint

PICTURE, CELLS, PLAIN = BACKDROPS = ("picture", "cells", "plain")
UNCERTAINTY = ScalarMappable(Normalize(0, 1), "magma")
TINT = {PICTURE: 0.14, CELLS: 0.2}
MOST_TYPES = 12
MOST_VECTOR_CELLS = 20_000
LEAST_DPI = 200
"""The raw picture's lowest resolution, so that there is detail to zoom into on a screen."""
LINE: dict = {"fill": False, "joinstyle": "round"}
NO_TISSUE = "This image has no tissue."


def has_picture(cohort: Cohort, image: int) -> bool:
    path = cohort.images[image].raw_image
    return path is not None and Path(path).exists()


def regime_map(
    figure: Figure,
    fit: Fit,
    image: int,
    *,
    over: str = PLAIN,
    looks: Mapping[str, Look] | None = None,
    theme: Theme = PRINT,
    highlight: int | None = None,
) -> None:
    """Smooth regimes over one of `BACKDROPS`, with a scale bar and this image's shares."""
    cohort, areas = fit.cohort, smooth_areas(paint(fit, image))
    if not areas:
        return say(figure, theme, NO_TISSUE)
    regimes, shares = range(1, fit.n_regimes + 1), fit.regime_stats.shares.value[image]
    table = named(fit, pd.DataFrame({"regime": regimes, "share_of_image": shares}))
    patches, names = [Patch(fc=colour) for colour in fit.colours], [label(fit, n) for n in regimes]
    percents = [
        " (<1%)" if share <= 0.005 and (share or n in areas) else f" ({share:.0%})"
        for n, share in enumerate(shares, 1)
    ]
    keys = [Key("Share of this image's tissue", patches, names, percents)]
    channels = Channels(cohort, image, looks) if over == PICTURE else None
    if channels and channels.colours:
        stains, colours = zip(*channels.colours, strict=True)
        keys.append(Key("Channels", [_dot(colour, GREY) for colour in colours], stains))
    if over == CELLS:
        palette, types = _cell_types(cohort, image)
        keys.append(types)
    with sheet(figure, theme, table, rows=0):
        axes, legends = lay_out(figure, _bounds(areas), cohort.images[image].name, keys)
        if channels:
            _picture(axes, channels, cohort, image)
        if over == CELLS:
            _cells(axes, fit, image, palette)
        for regime, area in areas.items():
            drawn = _area(axes, as_path(area), fit.colours[regime - 1], over, highlight)
            mark(drawn, regime, highlight)
        if channels:
            # Among stains of every colour, only a white line is sure to show.
            axes.add_artist(PathPatch(_outline(areas), ec="white", lw=0.4, zorder=4, **LINE))
        entries = zip(legends[0].get_patches(), legends[0].get_texts(), strict=True)
        for regime, (patch, text) in enumerate(entries, 1):
            mark([patch], regime, highlight)
            mark([text], regime)
        scale_bar(axes, cohort.units, theme)


def uncertainty_map(figure: Figure, fit: Fit, image: int, *, theme: Theme = PRINT) -> None:
    """With the regimes' borders, a colour bar and a scale bar."""
    painted = paint(fit, image)
    areas = smooth_areas(painted)
    if not areas:
        return say(figure, theme, NO_TISSUE)
    outline = _outline(areas)
    (left, top), size = painted.origin, np.multiply(painted.pixel, painted.regimes.shape[::-1])
    # Bare glass takes the nearest tissue's value, or the smooth edge would get a dark rim.
    nearest = distance_transform_edt(painted.regimes == 0, None, False, True)
    with sheet(figure, theme, partial(_by_pixel, painted), rows=0):
        axes, _ = lay_out(figure, _bounds(areas), fit.cohort.images[image].name, [], footer=0.45)
        axes.set_autoscale_on(False)
        heat = axes.imshow(
            painted.uncertainty[tuple(nearest)],
            UNCERTAINTY.cmap,
            vmin=0,
            vmax=1,
            extent=(left, left + size[0], top + size[1], top),
            origin="upper",
            interpolation="bilinear" if fit.refined else "nearest",
        )
        heat.set_clip_path(outline, axes.transData)
        axes.add_artist(PathPatch(outline, ec="#666666", lw=0.5, **LINE))
        scale_bar(axes, fit.cohort.units, theme)
        (width, height), foot = figure.get_size_inches(), axes.get_position().y0
        span = min(0.8, 2.6 / width)
        place = figure.add_axes(((1 - span) / 2, foot - 0.39 / height, span, 0.08 / height))
        bar = figure.colorbar(heat, place, orientation="horizontal", ticks=[0, 0.5, 1])
        bar.set_label(fitted("Uncertainty (0: certain, 1: no idea)", width), labelpad=1)
        place.tick_params(length=2, pad=1)


def _bounds(areas: Mapping[int, shapely.Geometry]) -> np.ndarray:
    return shapely.total_bounds(list(areas.values())).reshape(2, 2)


def _outline(areas: Mapping[int, shapely.Geometry]) -> Outline:
    return Outline.make_compound_path(*map(as_path, areas.values()))


def _by_pixel(painted: RegimeMap) -> pd.DataFrame:
    row, column = np.nonzero(painted.regimes)
    x, y = ((np.column_stack([column, row]) + 0.5) * painted.pixel + painted.origin).T
    return pd.DataFrame({"x": x, "y": y, "uncertainty": painted.uncertainty[row, column]})


def _area(
    axes: Axes, outline: Outline, colour: str, over: str, highlight: int | None
) -> list[PathPatch]:
    if over == PLAIN:
        # Without a hairline, viewers let the page shine through between two fills.
        hairline = 0 if highlight else 0.2
        patches = [PathPatch(outline, fc=colour, ec=colour, lw=hairline, joinstyle="round")]
    else:
        width = np.clip(0.4 * axes.bbox.width / axes.figure.dpi, 1.3, 2) + 0.2 * (over == PICTURE)
        patches = [
            PathPatch(outline, fc=colour, lw=0, alpha=TINT[over], zorder=1),
            PathPatch(outline, ec=colour, lw=width, zorder=3, **LINE),
        ]
    for patch in patches:
        axes.add_artist(patch)
    # Each regime draws its own side of a border, so that both colours show.
    for border in patches[1:]:
        border.set_clip_path(outline, axes.transData)
    return patches


def _picture(axes: Axes, channels: Channels, cohort: Cohort, image: int) -> None:
    bounds = np.sort([axes.get_xlim(), axes.get_ylim()]).T
    dots = axes.bbox.width * max(1, LEAST_DPI / axes.figure.dpi)
    composite = channels.read(bounds, np.ptp(bounds[:, 0]) / dots)
    if composite is None:
        raise InputError(
            f"{cohort.images[image].raw_image} does not lie under the cells.",
            "Correct its pixel size, or draw the map over the cells or plain.",
        )
    rows, columns = composite.rgb.shape[:2]
    axes.set_autoscale_on(False)
    place: dict = {"extent": (0, columns, rows, 0), "origin": "upper", "aspect": "equal"}
    drawn = axes.imshow(composite.rgb, interpolation="bilinear", **place)
    drawn.set_transform(composite.to_cells + axes.transData)


def _cell_types(cohort: Cohort, image: int) -> tuple[np.ndarray, Key]:
    """A colour for each type, as on the canvas, but grey for the rarest of many."""
    count = len(cohort.cell_types)
    sizes = np.bincount(cohort.type_index[cohort.cells_by_image[image]], minlength=count)
    present = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    shown = present if len(present) <= MOST_TYPES + 1 else present[:MOST_TYPES]
    colours = [colour if n in shown else "#c8c8c8" for n, colour in enumerate(cohort.type_colours)]
    entries = [(cohort.cell_types[index], colours[index]) for index in shown]
    if rest := len(present) - len(shown):
        entries.append((f"{rest} more types", colours[present[-1]]))
    key = Key("Cells", [_dot(colour) for _, colour in entries], [name for name, _ in entries])
    return np.array([to_rgba(colour) for colour in colours]), key


def _cells(axes: Axes, fit: Fit, image: int, palette: np.ndarray) -> None:
    cohort, cells = fit.cohort, fit.cohort.cells_by_image[image]
    # In a table that is sorted by type, the last type would cover the others.
    cells = np.random.default_rng(0).permutation(cells)
    points = 72 * axes.bbox.width / axes.figure.dpi / np.ptp(axes.get_xlim())
    area = np.clip(0.6 * fit.grid.spacing * points, 0.8, 6) ** 2
    x, y = cohort.xy[cells].T
    dots = axes.scatter(x, y, area, palette[cohort.type_index[cells]], lw=0, zorder=2)
    dots.set_rasterized(len(cells) > MOST_VECTOR_CELLS)


def _dot(colour: str | tuple, edge: str = "none") -> Line2D:
    return Line2D([], [], marker="o", ls="", ms=5, mfc=colour, mec=edge, mew=0.4)
