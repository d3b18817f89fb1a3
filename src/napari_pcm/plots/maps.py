"""One image's regimes and uncertainty. y grows downwards, as in napari."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure

from napari_pcm.plots.regimes import FADED, regime_legend
from napari_pcm.plots.style import PRINT, Theme, heading, plain, sheet
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import RegimeMap, paint

UNCERTAINTY = ScalarMappable(Normalize(0, 1), "magma")


def regime_picture(fit: Fit, painted: RegimeMap, highlight: int | None = None) -> np.ndarray:
    """(height, width, 4) uint8, clear outside tissue."""
    colours = to_rgba_array(["none", *fit.colours])
    if highlight:
        colours[np.arange(len(colours)) != highlight, 3] *= FADED
    return np.round(255 * colours).astype(np.uint8)[painted.regimes]


def uncertainty_picture(painted: RegimeMap) -> np.ndarray:
    """(height, width, 4) uint8, clear outside tissue."""
    picture = UNCERTAINTY.to_rgba(painted.uncertainty, bytes=True)
    picture[painted.regimes == 0] = 0
    return picture


def regime_map(
    figure: Figure, fit: Fit, image: int, *, theme: Theme = PRINT, highlight: int | None = None
) -> None:
    painted = paint(fit, image)
    with sheet(figure, theme) as (axes,):
        _place(axes, fit, painted, regime_picture(fit, painted, highlight))
        heading(figure, fit.cohort.images[image].name, lines=1)
        regime_legend(figure, fit, highlight)


def uncertainty_map(figure: Figure, fit: Fit, image: int, *, theme: Theme = PRINT) -> None:
    painted = paint(fit, image)
    with sheet(figure, theme) as (axes,):
        _place(axes, fit, painted, uncertainty_picture(painted))
        heading(figure, fit.cohort.images[image].name, lines=1)
        key = ScalarMappable(Normalize(0, 1), UNCERTAINTY.cmap)
        label = "Uncertainty (0: certain, 1: no idea)"
        figure.colorbar(key, ax=axes, location="bottom", aspect=30, label=label)


def _place(axes: Axes, fit: Fit, painted: RegimeMap, picture: np.ndarray) -> None:
    left, top = painted.origin
    right, bottom = np.add(painted.origin, np.multiply(painted.pixel, picture.shape[1::-1]))
    axes.imshow(picture, extent=(left, right, bottom, top), interpolation="nearest")
    axes.set(xlabel=plain(f"x ({fit.cohort.units})"), ylabel=plain(f"y ({fit.cohort.units})"))
    axes.locator_params(nbins=5)
