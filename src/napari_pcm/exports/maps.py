"""Regime outlines and maps, on the pixels of the raw image."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import affine_transform
from shapely.geometry import mapping

from napari_pcm.base.cohort import MICRONS
from napari_pcm.base.errors import InputError
from napari_pcm.exports.new_file import new_file
from napari_pcm.reading.pictures.canvas import NOT_A_COLON, Canvas, canvas_of
from napari_pcm.reading.pictures.headers import OWN_MAP
from napari_pcm.reading.pictures.masks import pixel_outline
from napari_pcm.reading.pictures.placement import PixelMap
from napari_pcm.reading.units.drawings import IN_CELL_UNITS
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import RegimeMap, paint

TILE = 512
MAX_PIXELS = 10**11


def regime_areas(fit: Fit, image: int) -> dict[int, shapely.Geometry]:
    """The area of each regime that the image has, by its number, in the cohort's units."""
    painted = paint(fit, image)
    to_cells = [painted.pixel[0], 0, 0, painted.pixel[1], *painted.origin]
    areas = {n: pixel_outline(painted.regimes == n) for n in range(1, len(fit.names) + 1)}
    return {n: affine_transform(area, to_cells) for n, area in areas.items() if not area.is_empty}


def write_outlines(fit: Fit, image: int, path: str | Path, scale: float | None = None) -> None:
    """One QuPath annotation per regime. `scale` is the cohort's units in one raw pixel."""
    cohort, canvas = fit.cohort, canvas_of(fit.cohort, image, scale)
    features = []
    for regime, area in regime_areas(fit, image).items():
        if canvas is not None:
            # QuPath counts from the corner of the first pixel.
            area = shapely.transform(area, lambda xy: canvas.pixels.to_pixels(xy) + 0.5)
        name, colour = fit.names[regime - 1], fit.colours[regime - 1]
        properties = {
            "objectType": "annotation",
            "name": f"Regime {regime}",
            "classification": {
                "name": name.replace(":", NOT_A_COLON),
                "color": list(bytes.fromhex(colour[1:])),
            },
            "measurements": {"Regime": regime},
        }
        geometry = mapping(shapely.make_valid(area))
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    collection: dict[str, Any] = {"type": "FeatureCollection", "units": "px", "features": features}
    if canvas is None:
        collection |= IN_CELL_UNITS
    elif scale not in (None, cohort.pixel_size) or (canvas.is_guess and cohort.units == MICRONS):
        # The result alone would not give this size when the file is read back.
        collection["pixel_size"] = canvas.pixels.scale
    with new_file(path, fit.cohort) as draft:
        draft.write_text(json.dumps(collection), encoding="utf-8")


def write_label_image(fit: Fit, image: int, path: str | Path, scale: float | None = None) -> None:
    """8-bit regimes from 1, and 0 outside tissue."""
    painted = paint(fit, image)
    _write_map(fit, image, painted, painted.regimes, "Regime", path, scale)


def write_uncertainty_image(
    fit: Fit, image: int, path: str | Path, scale: float | None = None
) -> None:
    """32-bit entropy, from 0 (certain, or outside tissue) to 1."""
    painted = paint(fit, image)
    values = np.nan_to_num(painted.uncertainty).astype(np.float32)
    _write_map(fit, image, painted, values, "Uncertainty", path, scale)


def _write_map(
    fit: Fit,
    image: int,
    painted: RegimeMap,
    values: np.ndarray,
    name: str,
    path: str | Path,
    scale: float | None,
) -> None:
    import tifffile

    pixels, (rows, columns) = _covering(canvas_of(fit.cohort, image, scale), painted)
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"A map of {columns:,} x {rows:,} pixels is too large.", "Check the pixel size."
        )
    to_map = PixelMap(
        pixels.steps / np.array(painted.pixel)[:, None],
        (pixels.origin - painted.origin) / painted.pixel,
    )
    steps = [4**level for level in range(12) if level == 0 or max(rows, columns) > 4**level * TILE]
    metadata = {"axes": "YX", "Channel": {"Name": name}} | _position(pixels, fit.cohort.units)
    with (
        new_file(path, fit.cohort) as draft,
        tifffile.TiffWriter(draft, bigtiff=rows * columns > 5e8, ome=True) as tiff,
    ):
        for step in steps:
            first = {"subifds": len(steps) - 1, "metadata": metadata}
            down, across = np.arange(0, rows, step), np.arange(0, columns, step)
            tiff.write(
                _tiles(values, to_map, down, across),
                shape=(len(down), len(across)),
                dtype=values.dtype,
                tile=(TILE, TILE),
                compression="zlib",
                **(first if step == 1 else {"subfiletype": 1}),  # type: ignore[arg-type]
            )


def _position(pixels: PixelMap, units: str) -> dict[str, Any]:
    (x, y), (across, down) = pixels.origin.tolist(), pixels.steps.T.tolist()
    text = f"{OWN_MAP} x {x:.10g}, y {y:.10g}; a pixel is {pixels.scale:.10g} {units} wide."
    if not np.array_equal(pixels.steps, np.eye(2) * pixels.scale):
        text += " In x and y, the next column is {:.10g}, {:.10g} away,".format(*across)
        text += " and the next row {:.10g}, {:.10g}.".format(*down)
    if units != MICRONS:
        return {"Description": text}
    width, height = pixels.sides.tolist()
    plane = {"PositionX": x, "PositionY": y, "PositionXUnit": "µm", "PositionYUnit": "µm"}
    return {"Description": text, "PhysicalSizeX": width, "PhysicalSizeY": height, "Plane": plane}


def _covering(canvas: Canvas | None, painted: RegimeMap) -> tuple[PixelMap, tuple[int, int]]:
    """The output's pixel grid and shape: the raw picture's, if there is one.

    Otherwise it starts at pixel 0 if the tissue is near there, or else covers just the map.
    """
    if canvas is not None and canvas.shape is not None:
        return canvas.pixels, canvas.shape
    low = np.array(painted.origin)
    extent = np.array(painted.pixel) * painted.regimes.shape[::-1]
    scale = float(min(painted.pixel)) if canvas is None else canvas.pixels.scale
    pixels = PixelMap(np.eye(2) * scale, low + scale / 2)
    if canvas is not None:
        corners = canvas.pixels.to_pixels(low + extent * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))
        near, span = corners.min(axis=0), np.ptp(corners, axis=0)
        if (np.abs(near) < np.where(near < 0, 0.1, 10) * span).all():
            columns, rows = np.maximum(np.ceil(corners.max(axis=0)), 1).tolist()
            return canvas.pixels, (int(rows), int(columns))
    columns, rows = np.maximum(np.ceil(pixels.to_pixels(low + extent)), 1).tolist()
    return pixels, (int(rows), int(columns))


def _tiles(
    values: np.ndarray, to_map: PixelMap, down: np.ndarray, across: np.ndarray
) -> Iterator[np.ndarray]:
    """For these rows and columns of the output, the value that each pixel's centre lies in."""
    padded = np.pad(values, 1)

    def index(axis: int, rows: Any, columns: Any) -> np.ndarray:
        at = to_map.origin[axis] + to_map.steps[axis, 0] * columns + to_map.steps[axis, 1] * rows
        return np.floor(at).clip(-1, values.shape[1 - axis]).astype(np.intp) + 1

    for top in range(0, len(down), TILE):
        rows = down[top : top + TILE]
        band = padded[index(1, rows, 0)]
        for left in range(0, len(across), TILE):
            columns = across[left : left + TILE]
            if to_map.is_upright:
                yield band[:, index(0, 0, columns)]
            else:
                yield padded[index(1, rows[:, None], columns), index(0, rows[:, None], columns)]
