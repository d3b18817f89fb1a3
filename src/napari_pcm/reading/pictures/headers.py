"""What a picture file says of itself: size, channels, pixel size and place on the slide."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from napari_pcm.base.errors import InputError
from napari_pcm.base.quiet import quietly
from napari_pcm.reading.files import TIFF_SUFFIXES, reading

OWN_MAP = "The first pixel's centre is at"
"""How the description of an exported map starts."""

_MICRONS_IN = {
    "µm": 1.0, "μm": 1.0, "um": 1.0, "micron": 1.0, "microns": 1.0, "\\u00B5m": 1.0,
    "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6,
}  # fmt: skip
_TIFF_UNITS = {2: 25_400.0, 3: 1e4}
_COARSEST_PIXEL = 20.0
"""Microns. Beyond this a TIFF's resolution is a printer's, such as 300 dpi."""
_AKOYA_NAMES = ("Biomarker/Name", "Biomarker", "Name", "CompartmentType")
_MASK_NAME = re.compile(r"(?i)mask|label(?!l?ed)|seg_?map|segmentation|classes|regimes")


@dataclass(frozen=True)
class Channel:
    name: str | None = None
    colour: str | None = None


@dataclass(frozen=True)
class Picture:
    path: Path
    shape: tuple[int, int]
    """Rows and columns."""
    pixel_size: float | None = None
    """The width of a pixel in microns."""
    aspect: float = 1.0
    """The height of a pixel over its width."""
    origin: tuple[float, float] | None = None
    """Microns from the slide's corner to the picture's, along x and y."""
    channels: tuple[Channel, ...] = ()
    series: int = 0
    series_name: str = ""
    is_regime_map: bool = False


def is_tiff(path: Path) -> bool:
    """By its first bytes, and by its name only where those are no picture's."""
    with reading(path), path.open("rb") as file:
        start = file.read(2)
    by_name = path.suffix.lower() in TIFF_SUFFIXES and start not in (b"\x89P", b"\xff\xd8")
    return by_name or start in (b"II", b"MM")


def is_named_as_mask(path: Path) -> bool:
    return bool(_MASK_NAME.search(path.name)) or path.parent.name.lower() in ("masks", "labels")


@contextmanager
def open_tiff(path: Path, **flags: Any) -> Iterator[Any]:
    import tifffile

    # It logs each oddity of a vendor's tags, and napari shows each as a pop-up.
    with quietly(logger="tifffile"), tifffile.TiffFile(path, **flags) as tiff:
        yield tiff


def open_plain(path: Path) -> Any:
    """A PNG or JPEG of any size: `Image.open` refuses those of a whole slide."""
    from PIL import Image, JpegImagePlugin, PngImagePlugin

    with path.open("rb") as file:
        start = file.read(2)
    kinds = {b"\x89P": PngImagePlugin.PngImageFile, b"\xff\xd8": JpegImagePlugin.JpegImageFile}
    return kinds.get(start, Image.open)(path)


def open_zarr_levels(path: Path) -> tuple[list[Any], str, tuple[Channel, ...]]:
    """An OME-Zarr image's arrays, finest first, their axes and their channels."""
    import zarr

    group: Any = zarr.open_group(path, mode="r")
    described = group.attrs.get("ome", group.attrs)
    if "multiscales" not in described:
        raise InputError(f"{path} is not an OME-Zarr image.", "Choose a picture.")
    scales = described["multiscales"][0]
    axes = [axis if isinstance(axis, str) else axis["name"] for axis in scales.get("axes", "tczyx")]
    named = described.get("omero") or scales.get("metadata", {}).get("omero", {})
    labels = [channel.get("label") for channel in named.get("channels", ())]
    channels = tuple(Channel(label if isinstance(label, str) else None) for label in labels)
    return [group[level["path"]] for level in scales["datasets"]], "".join(axes).upper(), channels


def inspect_picture(path: str | Path, series: int | None = None) -> Picture:
    """Reads the header only. Of several series, the largest unless one is chosen."""
    pictures = inspect_series(path)
    if series is None:
        return max(pictures, key=lambda picture: picture.shape[0] * picture.shape[1])
    if series >= len(pictures):
        raise InputError(f"{path} no longer holds a series {series}.", "Open the cells again.")
    return pictures[series]


def inspect_series(path: str | Path) -> list[Picture]:
    """Each picture in the file."""
    path = Path(path)
    with reading(path):
        if path.is_dir():
            levels, axes, channels = open_zarr_levels(path)
            rows, columns = (levels[0].shape[axes.index(axis)] for axis in "YX")
            return [Picture(path, (rows, columns), channels=channels)]
        if not is_tiff(path):
            with open_plain(path) as image:
                return [Picture(path, (image.height, image.width))]
        with open_tiff(path) as tiff:
            pictures = [_from_tags(path, tiff, index) for index in range(len(tiff.series))]
            if not pictures:
                raise ValueError("it holds no picture")
            if not tiff.is_ome:
                return pictures
            images = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image")
            return [_with_ome(picture, images) for picture in pictures]


def _from_tags(path: Path, tiff: Any, index: int) -> Picture:
    series = tiff.series[index]
    page = series.keyframe
    imagej = tiff.imagej_metadata or {}
    labels = imagej.get("Labels") or ()
    channels = tuple(
        Channel(str(name)) for name in ([labels] if isinstance(labels, str) else labels)
    )
    if not channels and page.description.startswith("<?xml") and not tiff.is_ome:
        channels = tuple(_from_akoya(p.aspage().description) for p in series.pages)
    unit = _MICRONS_IN.get(imagej.get("unit", "")) or _TIFF_UNITS.get(page.resolutionunit)
    across, down, *corner = (
        _ratio(page, tag) for tag in ("XResolution", "YResolution", "XPosition", "YPosition")
    )
    size = unit / across if unit and across and unit / across <= _COARSEST_PIXEL else None
    return Picture(
        path,
        shape=(int(page.imagelength), int(page.imagewidth)),
        pixel_size=size,
        aspect=_aspect(down, across) if size else 1.0,
        origin=(corner[0] * unit, corner[1] * unit) if unit and any(corner) else None,
        channels=channels,
        series=index,
        series_name=series.name or "",
    )


def _ratio(page: Any, tag: str) -> float:
    numerator, denominator = page.tags.valueof(tag, (0, 1))[:2]
    return numerator / denominator if denominator else 0.0


def _aspect(width: float, height: float) -> float:
    """Sides that differ only by their rounding are equal."""
    return height / width if width and height and abs(height / width - 1) > 1e-5 else 1.0


def _with_ome(picture: Picture, images: list[ElementTree.Element]) -> Picture:
    # An image without pixels in the file makes no series, so a name is surer than a number.
    named = [image for image in images if image.get("Name") == picture.series_name]
    found = named if len(named) == 1 else images[picture.series :]
    if not found or (pixels := found[0].find("{*}Pixels")) is None:
        return picture
    width, height = (
        float(pixels.get(f"PhysicalSize{axis}", 0))
        * _MICRONS_IN.get(pixels.get(f"PhysicalSize{axis}Unit", "µm"), 0.0)
        for axis in "XY"
    )
    if 0 < width < 1e6:
        picture = replace(picture, pixel_size=width, aspect=_aspect(width, height))
    channels = []
    for channel in pixels.iterfind("{*}Channel"):
        # Signed RGBA. Its default, -1, says nothing.
        rgba = int(channel.get("Color", -1))
        colour = None if rgba == -1 else f"#{rgba >> 8 & 0xFFFFFF:06x}"
        channels.append(Channel(channel.get("Name") or channel.get("Fluor"), colour))
    is_regime_map = found[0].findtext("{*}Description", "").startswith(OWN_MAP)
    return replace(picture, channels=tuple(channels), is_regime_map=is_regime_map)


def _from_akoya(description: str) -> Channel:
    """inForm and the Vectra scanners describe each page in XML."""
    root = ElementTree.fromstring(description.partition("?>")[2] or "<none/>")
    names = (root.findtext(tag, "").strip() for tag in _AKOYA_NAMES)
    name = next(filter(None, names), "Tissue classes" if root.tag == "TissueClassMap" else None)
    rgb = re.findall(r"\d+", root.findtext("Color") or "")[-3:]
    return Channel(name, "#" + "".join(f"{int(v):02x}" for v in rgb) if len(rgb) == 3 else None)
