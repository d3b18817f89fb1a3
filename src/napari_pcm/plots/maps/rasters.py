"""A map as plain pixels."""

from __future__ import annotations

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array

from napari_pcm.plots.regimes import FADED
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import RegimeMap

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
