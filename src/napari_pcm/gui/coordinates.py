"""The one place where the core's (x, y) meets napari's (row, column)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pcm.base.cohort import MICRONS, PIXELS
from napari_pcm.base.errors import InputError

if TYPE_CHECKING:
    from napari.layers import Layer


def swapped(points: ArrayLike) -> np.ndarray:
    """(x, y) as (row, column) along the last axis, or the other way round."""
    return np.asarray(points, float)[..., ::-1].copy()


def placement(origin: ArrayLike, pixel: ArrayLike) -> dict[str, np.ndarray]:
    """Scale and translation of a raster whose low corner, not first centre, is at `origin`."""
    scale = swapped(pixel)
    return {"scale": scale, "translate": swapped(origin) + scale / 2}


def physical(units: Any) -> tuple[str, np.ndarray]:
    """The cohort's name for napari's units, and the (row, column) factors that convert to it."""
    if units is None or not all(unit.dimensionality == {"[length]": 1} for unit in units[-2:]):
        return PIXELS, np.ones(2)
    return MICRONS, np.array([(1.0 * unit).to("micrometer").magnitude for unit in units[-2:]])


def cursor_xy(position: ArrayLike, viewer_units: Any) -> np.ndarray:
    return swapped(np.asarray(position)[-2:] * physical(viewer_units)[1])


def world_xy(layer: Layer, data: ArrayLike) -> np.ndarray:
    """A layer's (n, 2) data coordinates as world (x, y), in µm where it has a unit of length."""
    if layer.ndim != 2:
        raise InputError(
            f"The layer {layer.name!r} has {layer.ndim} dimensions, and regimes are found in 2-D "
            "sections.",
            "Make a layer of one plane, or a projection, and choose that.",
        )
    # data_to_world takes one point at a time; three of them fix the affine map.
    origin, down, across = (np.array(layer.data_to_world(p)) for p in ((0, 0), (1, 0), (0, 1)))
    world = np.asarray(data, float) @ np.array([down - origin, across - origin]) + origin
    return swapped(world * physical(layer.units)[1])
