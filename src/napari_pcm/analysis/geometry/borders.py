"""Signed distances to where one regime meets another. They are negative inside it."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.ndimage import distance_transform_edt

from napari_pcm.analysis.geometry.label_raster import LabelRaster


def distance_map(raster: LabelRaster, regime: int) -> np.ndarray:
    """At each pixel's centre. NaN outside tissue, and everywhere if the image has no border."""
    inside, tissue = raster.regimes == regime, raster.regimes > 0
    rim = np.zeros(inside.shape, bool)
    for first, second in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        meets = (inside[first] != inside[second]) & tissue[first] & tissue[second]
        rim[first] |= meets
        rim[second] |= meets
    if not rim.any():
        return np.full(inside.shape, np.nan, np.float32)
    distances = distance_transform_edt(~rim, raster.pixel[::-1]).astype(np.float32)
    distances += raster.pixel.mean() / 2
    distances[inside] *= -1
    distances[~tissue] = np.nan
    return distances


def at_cells(raster: LabelRaster, distances: np.ndarray) -> np.ndarray:
    """Each cell's distance, interpolated bilinearly from the tissue pixels around it."""
    place = (raster.xy - raster.origin) / raster.pixel - 0.5
    low, last = np.floor(place), np.array(distances.shape[::-1]) - 1
    total, weights = np.zeros((2, len(place)))
    for step in product((0, 1), repeat=2):
        corner = low + step
        col, row = np.clip(corner, 0, last).astype(np.intp).T
        nearness, values = 1 - np.abs(place - corner), distances[row, col]
        weight = np.where(np.isnan(values), 0, nearness[:, 0] * nearness[:, 1] + 1e-9)
        total += weight * np.nan_to_num(values)
        weights += weight
    return total / np.where(weights > 0, weights, np.nan)


def band_areas(raster: LabelRaster, distances: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The tissue area in each distance band. A pixel on a band's edge is split between the two."""
    side = float(raster.pixel.mean())
    near = distances[(distances > edges[0] - side) & (distances < edges[-1] + side)]
    below = [np.clip((float(edge) - near) / side + 0.5, 0, 1).sum(dtype=float) for edge in edges]
    return np.diff(below) * raster.pixel_area


def band_counts(
    raster: LabelRaster,
    cell_distances: np.ndarray,
    types: np.ndarray,
    n_types: int,
    edges: np.ndarray,
) -> np.ndarray:
    """(bands, types) cell counts. As in `band_areas`, only tissue pixels count."""
    bands, n_bands = np.searchsorted(edges, cell_distances, side="right") - 1, len(edges) - 1
    counted = (bands >= 0) & (bands < n_bands) & (raster.regimes[raster.spots] > 0)
    pairs = (bands * n_types + types)[counted]
    return np.bincount(pairs, minlength=n_bands * n_types).reshape(n_bands, n_types)
