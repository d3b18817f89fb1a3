"""One image's regimes and uncertainty. y grows downwards, as in napari."""

from napari_pcm.plots.maps.figures import UNCERTAINTY, regime_map, uncertainty_map

__all__ = ["UNCERTAINTY", "regime_map", "uncertainty_map"]
