"""A picture's channels, each as 2-D planes at the resolutions that are stored."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.frame import Tile
from napari_pcm.reading.files import reading
from napari_pcm.reading.pictures.headers import (
    Channel,
    Picture,
    inspect_picture,
    is_named_as_mask,
    is_tiff,
    open_plain,
    open_tiff,
    open_zarr_levels,
)
from napari_pcm.reading.pictures.planes import LazyPlane, Plane

EAGER_BYTES = 128_000_000
"""Larger pictures stay on disk until they are looked at."""
MOST_PLAIN_PIXELS = 1_000_000_000

_FILE_PER_CHANNEL = (
    r"(ch)\d{4}_(?P<name>.+)(\.ome\.tif)",  # Xenium 4
    r"(morphology_focus_)\d{4}(?P<name>)(\.ome\.tif)",  # Xenium 2 and 3
    r"(mosaic_)(?P<name>.+)(_z\d+\.tif)",  # MERSCOPE
)

Read = Callable[[tuple[Any, ...]], np.ndarray]


@dataclass(frozen=True)
class Stain:
    channel: Channel
    levels: list[Plane]
    """Finest first."""


def open_stains(picture: Picture, lazy: bool = False) -> list[Stain]:
    with reading(picture.path):
        if picture.path.is_dir():
            arrays, axes, _ = open_zarr_levels(picture.path)
            rgb = [channel.name for channel in picture.channels] == ["r", "g", "b"]
            levels = [(array.__getitem__, array.shape) for array in arrays]
            return _split(picture, levels, arrays[0].dtype, axes.replace("C", "CS"[rgb]), rgb)
        if not is_tiff(picture.path):
            return [Stain(Channel(), [_plain(picture)])]
        files = _channel_files(picture.path)
        if len(files) < 2:
            return _tiff(picture, lazy)
    return [_channel_file(picture, path, name) for path, name in files]


def open_mosaic(folder: Path, tiles: Sequence[Tile]) -> list[Stain]:
    """Fields side by side. They have the size and channels of the first."""
    first = inspect_picture(folder / tiles[0].name)
    height, width = first.shape

    @lru_cache(maxsize=8)
    def stains_of(tile: Tile) -> list[Stain]:
        picture = inspect_picture(folder / tile.name)
        if picture.shape != first.shape:
            raise InputError(
                f"{picture.path} differs in size from {first.path.name}.", "Remove it."
            )
        return open_stains(picture, lazy=True)

    def read(channel: int, like: Plane, rows: slice, columns: slice) -> np.ndarray:
        spans = [np.arange(part.start, part.stop, part.step) for part in (rows, columns)]
        window = np.zeros((*map(len, spans), *like.shape[2:]), like.dtype)
        for tile in tiles:
            top, bottom = np.searchsorted(spans[0], (tile.row, tile.row + height))
            left, right = np.searchsorted(spans[1], (tile.column, tile.column + width))
            if top < bottom and left < right:
                down, across = spans[0][top:bottom] - tile.row, spans[1][left:right] - tile.column
                window[top:bottom, left:right] = stains_of(tile)[channel].levels[0][
                    down[0] : down[-1] + 1 : rows.step, across[0] : across[-1] + 1 : columns.step
                ]
        return window

    shape = mosaic_shape(tiles, first.shape)
    stains = []
    for index, stain in enumerate(stains_of(tiles[0])):
        like = stain.levels[0]
        plane = LazyPlane(partial(read, index, like), (*shape, *like.shape[2:]), like.dtype)
        stains.append(Stain(stain.channel, [plane]))
    return stains


def mosaic_shape(tiles: Sequence[Tile], field: tuple[int, int]) -> tuple[int, int]:
    return max(t.row for t in tiles) + field[0], max(t.column for t in tiles) + field[1]


def _plain(picture: Picture) -> np.ndarray:
    rows, columns = picture.shape
    if rows * columns > MOST_PLAIN_PIXELS:
        raise InputError(
            f"{picture.path} has {columns:,} x {rows:,} pixels, too many to hold in memory.",
            "Save it as a tiled OME-TIFF.",
        )
    with open_plain(picture.path) as image:
        indexed = image.mode == "P" and is_named_as_mask(picture.path)
        as_it_is = indexed or image.mode in ("1", "L", "F", "RGB") or image.mode.startswith("I")
        return np.array(image if as_it_is else image.convert("RGB"))


def _channel_files(path: Path) -> list[tuple[Path, str]]:
    """This file and those that hold its other channels, with the names that they give them."""
    for pattern in _FILE_PER_CHANNEL:
        if parts := re.fullmatch(pattern, path.name):
            beside = sorted(path.parent.iterdir(), key=lambda other: (other != path, other))
            found = ((other, re.fullmatch(pattern, other.name)) for other in beside)
            return [(p, m["name"]) for p, m in found if m and m.group(1, 3) == parts.group(1, 3)]
    return []


def _channel_file(whole: Picture, path: Path, name: str) -> Stain:
    """Read apart from the others, since tifffile drops the pyramids of a set of files."""
    with reading(path):
        stain = _tiff(Picture(path, whole.shape), lazy=False, is_ome=False)[0]
        listed = inspect_picture(path).channels
    number = re.search(r"\d{4}", path.name)
    position = int(number[0]) if number and len(listed) > 1 else 0
    channel = listed[position] if position < len(listed) else Channel()
    return Stain(replace(channel, name=channel.name or name or None), stain.levels)


def _tiff(picture: Picture, lazy: bool, **flags: Any) -> list[Stain]:
    with open_tiff(picture.path, **flags) as tiff:
        series = tiff.series[picture.series]
        rgb = series.axes.endswith("S") and series.shape[-1] in (3, 4)
        rgb = rgb and series.keyframe.photometric in (2, 6)
        axes = series.axes
        names = {re.sub(r"\d", "", channel.name or "") for channel in picture.channels}
        if tiff.is_imagej and "C" not in axes and len(names) > 1:
            axes = axes.replace("Z", "C")  # ImageJ calls any stack depth; these slices have names.
        eager = series.nbytes <= EAGER_BYTES and not lazy
        levels = [
            (level.asarray().__getitem__ if eager else _reader(tiff, series, index), level.shape)
            for index, level in enumerate(series.levels)
        ]
    stains = _split(picture, levels, series.dtype, axes, rgb)
    whole = (slice(None), slice(None))
    return [Stain(s.channel, [p[whole] for p in s.levels]) for s in stains] if eager else stains


def _reader(tiff: Any, series: Any, level: int) -> Read:
    """The file is open only during a read, since Windows locks an open file."""
    at_level = series.levels[level]
    if at_level.dataoffset is not None and not series.is_multifile:
        stored = at_level.dtype.newbyteorder(tiff.byteorder)
        mapped = partial(
            np.memmap, tiff.filehandle.path, stored, "r", at_level.dataoffset, at_level.shape
        )
        return lambda key: np.array(mapped()[key])
    import zarr

    store, lock = series.aszarr(level=level), threading.Lock()
    array: Any = zarr.open(store, mode="r")
    store.close()

    def read(key: tuple[Any, ...]) -> np.ndarray:
        with lock, reading(tiff.filehandle.path):
            try:
                return array[key]
            finally:
                store.close()

    return read


def _split(
    picture: Picture,
    levels: Sequence[tuple[Read, tuple[int, ...]]],
    dtype: np.dtype,
    axes: str,
    rgb: bool,
) -> list[Stain]:
    """One plane a channel, at the middle of any depth or time."""
    kept = "YXS" if rgb else "YX"
    if any(axes.count(axis) != 1 for axis in kept):
        raise InputError(f"{picture.path} is not a 2-D picture.", "Save one plane as a TIFF.")
    others = [at for at, axis in enumerate(axes) if axis not in kept + "ZT"]
    channel_axis = next((at for at in others if axes[at] in "CS"), others[-1] if others else None)
    order = [[axis for axis in axes if axis in kept].index(axis) for axis in kept]

    def window(read: Read, key: list[Any], rows: slice, columns: slice) -> np.ndarray:
        spans = {"Y": rows, "X": columns} | ({"S": slice(None)} if rgb else {})
        return read(tuple(map(spans.get, axes, key))).transpose(order)

    def plane(read: Read, shape: tuple[int, ...], channel: int) -> Plane:
        key = [channel if at == channel_axis else side // 2 for at, side in enumerate(shape)]
        sides = tuple(shape[axes.index(axis)] for axis in kept)
        return LazyPlane(partial(window, read, key), sides, dtype.newbyteorder("="))

    count = 1 if channel_axis is None else levels[0][1][channel_axis]
    channels = picture.channels if len(picture.channels) == count else (Channel(),) * count
    return [
        Stain(channel, [plane(read, shape, index) for read, shape in levels])
        for index, channel in enumerate(channels)
    ]
