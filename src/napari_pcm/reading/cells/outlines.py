"""Tissue outlines and areas to leave out, in GeoJSON."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import mapping, shape

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.gather import Image, ImageFinder
from napari_pcm.reading.files import Source, find_files, reading
from napari_pcm.reading.tables.geojson import Feature, load_features, object_kind
from napari_pcm.reading.units.drawings import IN_CELL_UNITS, DrawingPlacer

IF_IN_PIXELS = """If they are in pixels of the picture, add "units": "px" at the top of the file."""
IF_NOT_PIXELS = """If they are in the cells' units, add "units": "cells" at the top of the file."""


def write_areas(path: str | Path, areas: Mapping[str, shapely.Geometry]) -> None:
    """Save each image's area, in the cohort's units, for the options `outline` and `exclude`."""
    features = [
        {"type": "Feature", "geometry": mapping(area), "properties": {"image": image}}
        for image, area in areas.items()
    ]
    collection = {"type": "FeatureCollection", **IN_CELL_UNITS, "features": features}
    Path(path).write_text(json.dumps(collection), encoding="utf-8")


def read_areas(
    path: Path,
    images: Sequence[Image],
    cohort: Cohort,
    units_are_stated: bool,
    notes: list[Message],
) -> list[shapely.Geometry | None]:
    """Each image's area. A feature belongs to the image that it names, or that its file does.

    Where the table's units are not stated, areas that state none are in the table's.
    """
    sources = [s for s in find_files(path)[0] if s.named or s.suffix == ".geojson"]
    named: dict[str, list[tuple[shapely.Geometry, Source, dict[str, Any]]]] = defaultdict(list)
    for source in sources:
        features, members = load_features(source)
        unnamed = images[0].name if len(sources) == len(images) == 1 else source.stem
        for name, area in _areas_of(source, features):
            named[name or unnamed].append((area, source, members))
    finder = ImageFinder(list(named))
    matches = [finder.match(image) for image in images]
    if not any(matches):
        raise InputError(
            f"{path} has no polygon for the images {listed(image.name for image in images)}.",
            "Name each GeoJSON file after its image, or give its features an 'image' property.",
        )
    placer, areas = DrawingPlacer(cohort, like_the_table=not units_are_stated), []
    for image, match in enumerate(matches):
        parts = [
            placer.to_cells(area, image, source, members)
            for area, source, members in named.get(match or "", ())
        ]
        areas.append(shapely.union_all(parts) if parts else None)
    notes.append(
        Message(f"Took areas for {counted(sum(map(bool, matches)), 'image')} from {path.name}.")
    )
    advice = IF_IN_PIXELS if placer.assumed_one_unit else IF_NOT_PIXELS
    notes += [note.changed(remedies=[advice]) for note in placer.notes]
    if unmatched := sorted(named.keys() - set(matches)):
        notes.append(Message(f"No image matches its areas for {listed(unmatched)}."))
    return areas


def _areas_of(source: Source, features: list[Feature]) -> list[tuple[str, shapely.Geometry]]:
    with reading(source):
        areas = [
            (
                str(feature["properties"].get("image", "")),
                shapely.make_valid(shapely.force_2d(shape(feature["geometry"]))),
            )
            for feature in features
            if feature["geometry"] and object_kind(feature) not in ("cell", "detection")
        ]
    return [entry for entry in areas if entry[1].area > 0]
