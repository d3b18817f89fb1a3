"""Tissue outlines and areas to leave out, in GeoJSON."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import shapely
from shapely.geometry import mapping, shape

from napari_pcm.base.cohort import UNKNOWN_UNITS
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.gather import Image, ImageFinder
from napari_pcm.reading.files import Source, find_files, reading
from napari_pcm.reading.pictures.placement import PixelMap
from napari_pcm.reading.tables.geojson import load_features, object_kind

OWN_UNITS = "cells"
"""The value of a file's "units" member which says that it is in the cohort's units."""


def write_areas(path: str | Path, areas: Mapping[str, shapely.Geometry]) -> None:
    """Save each image's area, in the cohort's units, for the options `outline` and `exclude`."""
    features = [
        {"type": "Feature", "geometry": mapping(area), "properties": {"image": image}}
        for image, area in areas.items()
    ]
    collection = {"type": "FeatureCollection", "units": OWN_UNITS, "features": features}
    Path(path).write_text(json.dumps(collection), encoding="utf-8")


def read_areas(
    path: Path,
    images: Sequence[Image],
    units: str,
    pixel_maps: Sequence[PixelMap | None],
    notes: list[Message],
) -> list[shapely.Geometry | None]:
    """Each image's area. A feature belongs to the image that it names, or that its file does."""
    sources = [s for s in find_files(path)[0] if s.named or s.suffix == ".geojson"]
    named: dict[str, list[tuple[shapely.Geometry, bool]]] = defaultdict(list)
    for source in sources:
        for name, area, in_pixels in _areas_of(source):
            lone = len(sources) == len(images) == 1
            named[name or (images[0].name if lone else source.stem)].append((area, in_pixels))
    finder = ImageFinder(list(named))
    matches = [finder.match(image) for image in images]
    if not any(matches):
        raise InputError(
            f"{path} has no polygon for the images {listed(image.name for image in images)}.",
            "Name each GeoJSON file after its image, or give its features an 'image' property.",
        )
    areas = []
    for match, pixels in zip(matches, pixel_maps, strict=True):
        parts = [
            _from_pixels(area, units, pixels, path) if in_pixels else area
            for area, in_pixels in named.get(match or "", ())
        ]
        areas.append(shapely.union_all(parts) if parts else None)
    notes.append(
        Message(f"Took areas for {counted(sum(map(bool, matches)), 'image')} from {path.name}.")
    )
    if unmatched := sorted(named.keys() - set(matches)):
        notes.append(Message(f"No image matches its areas for {listed(unmatched)}."))
    return areas


def _areas_of(source: Source) -> list[tuple[str, shapely.Geometry, bool]]:
    features, members = load_features(source)
    with reading(source):
        areas = [
            (
                str(feature["properties"].get("image", "")),
                shapely.make_valid(shapely.force_2d(shape(feature["geometry"]))),
                members.get("units") != OWN_UNITS,
            )
            for feature in features
            if feature["geometry"] and object_kind(feature) not in ("cell", "detection")
        ]
    return [entry for entry in areas if entry[1].area > 0]


def _from_pixels(
    area: shapely.Geometry, units: str, pixels: PixelMap | None, path: Path
) -> shapely.Geometry:
    if units == UNKNOWN_UNITS:
        return area
    if pixels is None:
        raise InputError(f"{path} is in pixels and the cells are in µm.", "Give --pixel-size.")
    # GeoJSON counts from the corner of the first pixel.
    return shapely.transform(area, lambda corners: pixels.to_cells(corners - 0.5))
