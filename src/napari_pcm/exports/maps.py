"""Regime outlines and maps, on the pixels of the raw image."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.affinity import affine_transform
from shapely.geometry import mapping

from napari_pcm.base.cohort import MICRONS, PIXELS
from napari_pcm.base.errors import InputError
from napari_pcm.exports.new_file import new_file
from napari_pcm.reading.pictures.layers import locate_picture
from napari_pcm.reading.pictures.masks import pixel_outline
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import RegimeMap, paint

TILE = 512
MAX_PIXELS = 10**11


@dataclass(frozen=True)
class _Canvas:
    """The raw image's pixels, in the cohort's units."""

    scale: float
    origin: tuple[float, float]
    """The centre of the first pixel."""
    shape: tuple[int, int] | None


def _canvas(fit: Fit, image: int, scale: float | None) -> _Canvas | None:
    """None where nothing relates the cells to pixels."""
    cohort = fit.cohort
    raw_image = cohort.images[image].raw_image
    if raw_image is not None and Path(raw_image).exists():
        picture, placement = locate_picture(cohort, image, scale=scale)
        return _Canvas(placement.scale, placement.origin, picture.shape)
    if scale is not None and not 0 < scale < np.inf:
        raise InputError(f"The picture's scale cannot be {scale}. Give a positive number.")
    scale = scale or {PIXELS: 1.0, MICRONS: cohort.pixel_size}.get(cohort.units)
    return None if scale is None else _Canvas(scale, (0.0, 0.0), None)


def write_outlines(fit: Fit, image: int, path: str | Path, scale: float | None = None) -> None:
    """One QuPath annotation a regime. `scale` is the cohort's units in one raw pixel."""
    painted, canvas = paint(fit, image), _canvas(fit, image, scale)
    size, corner = np.array(painted.pixel), np.array(painted.origin)
    if canvas is not None:
        # QuPath counts from the corner of the first pixel.
        size, corner = size / canvas.scale, (corner - canvas.origin) / canvas.scale + 0.5
    features = []
    for regime, (name, colour) in enumerate(zip(fit.names, fit.colours, strict=True), start=1):
        area = pixel_outline(painted.regimes == regime)
        if area.is_empty:
            continue
        area = shapely.make_valid(affine_transform(area, [size[0], 0, 0, size[1], *corner]))
        properties = {
            "objectType": "annotation",
            "name": f"Regime {regime}",
            "classification": {"name": name, "color": list(bytes.fromhex(colour[1:]))},
            "measurements": {"Regime": regime},
        }
        features.append({"type": "Feature", "geometry": mapping(area), "properties": properties})
    collection: dict[str, Any] = {"type": "FeatureCollection", "features": features}
    if canvas is None:
        collection["units"] = "cells"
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

    canvas, (rows, columns) = _covering(_canvas(fit, image, scale), painted)
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"A map of {columns:,} x {rows:,} pixels is too large. Check the pixel size."
        )
    padded = np.pad(values, 1)
    # For each output column and row, the one of the padded map that its centre lies in.
    across, down = (
        np.floor(
            (canvas.origin[axis] + canvas.scale * np.arange(length) - painted.origin[axis])
            / painted.pixel[axis]
        )
        .clip(-1, values.shape[1 - axis])
        .astype(np.intp)
        + 1
        for axis, length in enumerate((columns, rows))
    )
    steps = [4**level for level in range(12) if level == 0 or max(rows, columns) > 4**level * TILE]
    metadata: dict[str, Any] = {"axes": "YX", "Channel": {"Name": name}}
    if fit.cohort.units == MICRONS:
        metadata |= {"PhysicalSizeX": canvas.scale, "PhysicalSizeY": canvas.scale}
        metadata["Plane"] = {"PositionX": canvas.origin[0], "PositionY": canvas.origin[1]}
        metadata["Plane"] |= {"PositionXUnit": "µm", "PositionYUnit": "µm"}
    metadata["Description"] = (
        f"The first pixel's centre is at x {canvas.origin[0]:.10g}, y {canvas.origin[1]:.10g}; "
        f"a pixel is {canvas.scale:.10g} {fit.cohort.units} wide."
    )
    with (
        new_file(path, fit.cohort) as draft,
        tifffile.TiffWriter(draft, bigtiff=rows * columns > 5e8, ome=True) as tiff,
    ):
        for step in steps:
            first = {"subifds": len(steps) - 1, "metadata": metadata}
            tiff.write(
                _tiles(padded, down[::step], across[::step]),
                shape=(len(down[::step]), len(across[::step])),
                dtype=values.dtype,
                tile=(TILE, TILE),
                compression="zlib",
                **(first if step == 1 else {"subfiletype": 1}),  # type: ignore[arg-type]
            )


def _covering(canvas: _Canvas | None, painted: RegimeMap) -> tuple[_Canvas, tuple[int, int]]:
    """Without a raw picture: from pixel 0 where the tissue starts near it, else the map alone."""
    if canvas is not None and canvas.shape is not None:
        return canvas, canvas.shape
    low = np.array(painted.origin)
    extent = np.array(painted.pixel) * painted.regimes.shape[::-1]
    scale = float(min(painted.pixel)) if canvas is None else canvas.scale
    origin = low + scale / 2
    if canvas is not None and (np.abs(low) < np.where(low < 0, 0.1, 10) * extent).all():
        origin = np.zeros(2)
    columns, rows = np.maximum(np.ceil((low + extent - origin) / scale), 1).tolist()
    return _Canvas(scale, (float(origin[0]), float(origin[1])), None), (int(rows), int(columns))


def _tiles(values: np.ndarray, down: np.ndarray, across: np.ndarray) -> Iterator[np.ndarray]:
    for top in range(0, len(down), TILE):
        band = values[down[top : top + TILE]]
        for left in range(0, len(across), TILE):
            yield band[:, across[left : left + TILE]]
