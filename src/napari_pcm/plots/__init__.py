"""Figures for the widget and the report. Each function clears the figure that it is given."""

from napari_pcm.plots.checks import confusion, regime_choice, sensitivity, traces
from napari_pcm.plots.composition import enrichment, intensities, percentages
from napari_pcm.plots.curves import cross_pcfs, pcf_at, pcfs, rebuilt_pcfs, region_pcf
from napari_pcm.plots.features import fpca_components, local_curves
from napari_pcm.plots.groups import group_tests, offsets, subject_shares
from napari_pcm.plots.maps import regime_map, uncertainty_map
from napari_pcm.plots.markers import cluster_levels, marker_levels
from napari_pcm.plots.regimes import regime_of
from napari_pcm.plots.style import PRINT, Theme
from napari_pcm.plots.tree import regime_tree

__all__ = [
    "PRINT",
    "Theme",
    "cluster_levels",
    "confusion",
    "cross_pcfs",
    "enrichment",
    "fpca_components",
    "group_tests",
    "intensities",
    "local_curves",
    "marker_levels",
    "offsets",
    "pcf_at",
    "pcfs",
    "percentages",
    "rebuilt_pcfs",
    "regime_choice",
    "regime_map",
    "regime_of",
    "regime_tree",
    "region_pcf",
    "sensitivity",
    "subject_shares",
    "traces",
    "uncertainty_map",
]
