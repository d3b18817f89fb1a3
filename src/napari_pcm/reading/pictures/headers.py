"""What a picture file says of itself: size, channels, pixel size and place on the slide."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from napari_pcm.reading.files import TIFF_SUFFIXES, reading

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
    """Microns."""
    origin: tuple[float, float] | None = None
    """Microns from the slide's corner to the picture's, along x and y."""
    channels: tuple[Channel, ...] = ()


def is_tiff(path: Path) -> bool:
    return path.suffix.lower() in TIFF_SUFFIXES


def is_named_as_mask(path: Path) -> bool:
    return bool(_MASK_NAME.search(path.name)) or path.parent.name.lower() in ("masks", "labels")


def open_tiff(path: Path) -> Any:
    import tifffile

    # It logs each oddity of a vendor's tags, and napari shows each as a pop-up.
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    return tifffile.TiffFile(path)


def inspect_picture(path: str | Path) -> Picture:
    """Reads the header only."""
    path = Path(path)
    with reading(path):
        if not is_tiff(path):
            from PIL import Image

            with Image.open(path) as image:
                return Picture(path, (image.height, image.width))
        with open_tiff(path) as tiff:
            series = tiff.series[0]
            page = series.keyframe
            shape = (int(page.imagelength), int(page.imagewidth))
            size, channels = _from_ome(tiff.ome_metadata) if tiff.is_ome else (None, ())
            imagej = tiff.imagej_metadata or {}
            if not channels and imagej.get("Labels"):
                channels = tuple(Channel(str(name)) for name in imagej["Labels"])
            if not channels and page.description.startswith("<?xml") and not tiff.is_ome:
                channels = tuple(_from_akoya(p.aspage().description) for p in series.pages)
            unit = _MICRONS_IN.get(imagej.get("unit", "")) or _TIFF_UNITS.get(page.resolutionunit)
            density, *corner = (_ratio(page, n) for n in ("XResolution", "XPosition", "YPosition"))
            if size is None and unit and density and unit / density <= _COARSEST_PIXEL:
                size = unit / density
            origin = (corner[0] * unit, corner[1] * unit) if unit and any(corner) else None
            return Picture(path, shape, size, origin, channels)


def _ratio(page: Any, tag: str) -> float:
    numerator, denominator = page.tags.valueof(tag, (0, 1))[:2]
    return numerator / denominator if denominator else 0.0


def _from_ome(xml: str) -> tuple[float | None, tuple[Channel, ...]]:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    if pixels is None:
        return None, ()
    unit = _MICRONS_IN.get(pixels.get("PhysicalSizeXUnit", "µm"), 0.0)
    size = float(pixels.get("PhysicalSizeX", 0)) * unit
    channels = []
    for channel in pixels.iterfind("{*}Channel"):
        # Signed RGBA. Its default, -1, says nothing.
        rgba = int(channel.get("Color", -1))
        colour = None if rgba == -1 else f"#{rgba >> 8 & 0xFFFFFF:06x}"
        channels.append(Channel(channel.get("Name") or channel.get("Fluor"), colour))
    return (size if 0 < size < 1e6 else None), tuple(channels)


def _from_akoya(description: str) -> Channel:
    """inForm and the Vectra scanners describe each page in XML."""
    root = ElementTree.fromstring(description.partition("?>")[2] or "<none/>")
    names = (root.findtext(tag, "").strip() for tag in _AKOYA_NAMES)
    name = next(filter(None, names), "Tissue classes" if root.tag == "TissueClassMap" else None)
    rgb = re.findall(r"\d+", root.findtext("Color") or "")[-3:]
    return Channel(name, "#" + "".join(f"{int(v):02x}" for v in rgb) if len(rgb) == 3 else None)
