"""Raw images as the (data, options, kind) tuples that napari makes layers from."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from napari_pcm.base.cohort import MICRONS, PIXELS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.reading.files import reading
from napari_pcm.reading.pictures.headers import (
    Channel,
    Picture,
    inspect_picture,
    is_named_as_mask,
    is_tiff,
    open_tiff,
)
from napari_pcm.reading.pictures.placement import Placement, place

LayerData = tuple[Any, dict[str, Any], str]

EAGER_BYTES = 128_000_000
"""Larger pictures stay on disk until they are looked at."""
PYRAMID_SIDE = 4096
SHOWN_CHANNELS = 7
_COLOURS = ("#00ff00", "#ff00ff", "#00ffff", "#ffff00", "#ff0000", "#ff8000", "#ffffff")
_NUCLEAR = re.compile(r"(?i)dapi|hoechst|^dna|draq5|^ir19[13]|^nucle")
_NUCLEAR_COLOUR = "#3050ff"


@dataclass(frozen=True)
class Placed:
    layers: list[LayerData]
    scale: float
    """The cohort's units in one pixel."""
    note: str
    """How the scale was decided."""


def napari_units(units: str) -> str:
    return "um" if units == MICRONS else "pixel"


def image_layers(path: str | Path, pixel_size: float | None = None) -> list[LayerData]:
    """A picture by itself, in microns where its pixel size is known."""
    picture = inspect_picture(path)
    size = pixel_size or picture.pixel_size
    return _layers(picture, size or 1.0, (0.0, 0.0), MICRONS if size else PIXELS)


def layers_for(
    cohort: Cohort, image: int, path: str | Path | None = None, scale: float | None = None
) -> Placed:
    """An image's raw picture, or the one at `path`, laid under its cells."""
    picture, placement = locate_picture(cohort, image, path, scale)
    layers = _layers(picture, placement.scale, placement.origin, cohort.units)
    return Placed(layers, placement.scale, placement.note)


def locate_picture(
    cohort: Cohort, image: int, path: str | Path | None = None, scale: float | None = None
) -> tuple[Picture, Placement]:
    info = cohort.images[image]
    path = path or info.raw_image
    if path is None:
        raise InputError(f"No raw picture is known for the image {info.name!r}. Choose one.")
    picture = inspect_picture(path)
    # The cohort's pixel size is that of its own pictures; another may be a thumbnail.
    own = info.raw_image is not None and Path(path).resolve() == Path(info.raw_image)
    size = cohort.pixel_size if own else picture.pixel_size or cohort.pixel_size
    xy = cohort.xy[cohort.cells_by_image[image]]
    return picture, place(picture, xy, cohort.units, size, scale)


def _layers(
    picture: Picture, scale: float, origin: tuple[float, float], units: str
) -> list[LayerData]:
    with reading(picture.path):
        levels, rgb = _tiff_levels(picture.path) if is_tiff(picture.path) else _plain(picture.path)
        while max(levels[-1].shape[1:3]) > PYRAMID_SIDE:
            levels.append(levels[-1][:, ::2, ::2])
        count = len(levels[0])
        channels = picture.channels if len(picture.channels) == count else (Channel(),) * count
        is_mask = not rgb and is_named_as_mask(picture.path) and levels[0].dtype.kind in "iub"
        stem = picture.path.stem.removesuffix(".ome")
        colours = cycle(_COLOURS if count > 1 else ("#ffffff",))
        layers: list[LayerData] = []
        for index, channel in enumerate(channels):
            planes = [level[index] for level in levels]
            name = channel.name or (stem if count == 1 else f"Channel {index + 1}")
            options = {
                "name": stem if rgb else name,
                "scale": (scale, scale),
                "translate": origin[::-1],
                "units": (napari_units(units),) * 2,
                "multiscale": len(planes) > 1,
                "visible": index < (1 if is_mask else SHOWN_CHANNELS),
            }
            if rgb:
                options["rgb"] = True
            elif not is_mask:
                nuclear = count > 1 and _NUCLEAR.search(name)
                options |= {
                    "colormap": channel.colour or (_NUCLEAR_COLOUR if nuclear else next(colours)),
                    "blending": "additive",
                    "contrast_limits": _contrast_limits(planes[-1], min(count, SHOWN_CHANNELS)),
                }
            data = planes if len(planes) > 1 else planes[0]
            layers.append((data, options, "labels" if is_mask else "image"))
    return layers


def _plain(path: Path) -> tuple[list[Any], bool]:
    from PIL import Image

    with Image.open(path) as image:
        indexed = image.mode == "P" and is_named_as_mask(path)
        grey = indexed or image.mode in ("1", "L", "F") or image.mode.startswith("I")
        pixels = np.array(image if grey else image.convert("RGB"))
    return [pixels[None]], not grey


def _tiff_levels(path: Path) -> tuple[list[Any], bool]:
    """Each resolution as (channels, rows, columns), with a last axis of colours if it is RGB."""
    with open_tiff(path) as tiff:
        series = tiff.series[0]
        rgb = series.axes.endswith("S") and series.shape[-1] in (3, 4)
        rgb = rgb and series.keyframe.photometric in (2, 6)
        if series.nbytes <= EAGER_BYTES:
            arrays = [level.asarray() for level in series.levels]
        elif series.dataoffset is not None and len(series.levels) == 1 and not series.is_multifile:
            stored = series.dtype.newbyteorder(tiff.byteorder)
            mapped = np.memmap(path, stored, "r", series.dataoffset, series.shape)
            arrays = [mapped if stored.isnative else _lazy(path, 0)]
        else:
            arrays = [_lazy(path, level) for level in range(len(series.levels))]
        return [_channels_first(array, series.axes, rgb, path) for array in arrays], rgb


def _lazy(path: Path, level: int) -> Any:
    import dask.array
    import tifffile
    import zarr

    store = tifffile.imread(path, aszarr=True, level=level)
    stored: Any = zarr.open(store, mode="r")
    # Whole tiles or strips, about a thousand pixels a side, so that the task graph stays small.
    chunks = [*stored.chunks[:-3], *(c if c < 5 else c * -(-1024 // c) for c in stored.chunks[-3:])]
    chunks = [max(c, 256) if n > 4096 else c for c, n in zip(chunks, stored.shape, strict=True)]
    return dask.array.from_array(stored, chunks=chunks, name=False)


def _channels_first(array: Any, axes: str, rgb: bool, path: Path) -> Any:
    kept = "YXS" if rgb else "YX"
    others = [axis for axis in axes if axis not in kept]
    if len(others) > 1:
        # Depth or time beside the channels: show the middle plane.
        channel = next((axis for axis in "CS" if axis in others), others[-1])
        for axis in others:
            if axis != channel:
                position = axes.index(axis)
                array = array[(slice(None),) * position + (array.shape[position] // 2,)]
                axes = axes.replace(axis, "", 1)
        others = [channel]
    if len(axes) != len(others) + len(kept):
        raise InputError(f"{path} is not a 2-D picture. Save one plane as a TIFF.")
    array = array.transpose([axes.index(axis) for axis in (*others, *kept)])
    return array if others else array[None]


def _contrast_limits(plane: Any, shown: int) -> tuple[float, float]:
    """From a sample. Channels add up, so with many each starts above its own background."""
    if not isinstance(plane, np.ndarray):
        top, left = (max(0, side // 2 - 512) for side in plane.shape)
        # A level made by striding would read the whole file.
        stride = 1 if plane.npartitions < 20 else 4
        plane = plane[top : top + 1024 // stride, left : left + 1024 // stride]
    step = max(1, max(plane.shape) // 512)
    sample = np.asarray(plane[::step, ::step], float)
    sample = sample[np.isfinite(sample)]
    if sample.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(sample, [20 if shown > 3 else 0.5, 99.8]).tolist()
    high = high if high > low else float(sample.max())
    return low, high if high > low else low + 1
