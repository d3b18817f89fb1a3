"""The signed distance to a regime's border as an image layer."""

from __future__ import annotations

from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap

from napari_pcm.analysis.geometry.borders import distance_map
from napari_pcm.analysis.geometry.label_raster import LabelRaster
from napari_pcm.analysis.geometry.measurements import BANDS, band_width
from napari_pcm.gui.coordinates import placement
from napari_pcm.result.fit import Fit

DISTANCE_LOOK = {
    "colormap": Colormap(["#b2182b", "#ffffff", "#2166ac"], name="inside to outside"),
    "opacity": 0.75,
    "blending": "translucent_no_depth",
}


def distance_layer(fit: Fit, image: int, regime: int) -> tuple[np.ndarray, dict[str, Any]]:
    """The layer's data, in the cohort's units, and its attributes."""
    raster, reach = LabelRaster.of(fit, image), BANDS * band_width(fit, None)
    attributes = {"name": f"Distance to regime {regime}", "contrast_limits": (-reach, reach)}
    return distance_map(raster, regime), attributes | placement(raster.origin, raster.pixel)
