"""One image's regimes and uncertainty. y grows downwards, as in napari."""

from napari_pcm.plots.maps.figures import regime_map, uncertainty_map
from napari_pcm.plots.maps.rasters import UNCERTAINTY, regime_picture, uncertainty_picture

__all__ = ["UNCERTAINTY", "regime_map", "regime_picture", "uncertainty_map", "uncertainty_picture"]
