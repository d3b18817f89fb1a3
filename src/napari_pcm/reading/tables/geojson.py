"""GeoJSON features, and QuPath's cells among them as a table."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import shapely
from shapely.geometry import shape

from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, decode
from napari_pcm.reading.files import Source, reading
from napari_pcm.reading.tables.base import MemoryTable, NoTable

Feature = dict[str, Any]

_OLD_KINDS = {"PathCellObject": "cell", "PathDetectionObject": "detection"}
_COLUMNS = ("Centroid X px", "Centroid Y px", "Classification", "Name", "Object ID")


def load_features(source: Source) -> tuple[list[Feature], dict[str, Any]]:
    """The features of a collection, a list or a single object, and the collection's own members."""
    with reading(source), source.open() as stream:
        raw = stream.read()
        try:
            document = json.loads(raw)
        except UnicodeDecodeError:
            document = json.loads(decode(raw))
        members = document if isinstance(document, dict) else {}
        items = members.get("features", [document]) if members else document
        if not all("geometry" in item or "type" in item for item in items):
            raise NoTable(f"{source} is JSON but not GeoJSON.", "Export the cells as CSV.")
        features = [item if "geometry" in item else {"geometry": item} for item in items]
        return [{**f, "properties": dict(f.get("properties") or {})} for f in features], members


def object_kind(feature: Feature) -> str | None:
    """'cell', 'detection', 'annotation' and so on, as any version of QuPath writes it."""
    properties, old_id = feature["properties"], str(feature.get("id"))
    kind = properties.get("objectType") or properties.get("object_type")
    if kind is None and old_id.startswith("Path"):
        return _OLD_KINDS.get(old_id, "annotation")
    return None if kind is None else str(kind)


def geojson_table(source: Source) -> MemoryTable:
    features, _ = load_features(source)
    with reading(source):
        kinds = [object_kind(feature) for feature in features]
        # Beside cells, plain detections are spots inside them.
        wanted = next((kind for kind in ("cell", "detection") if kind in kinds), None)
        cells = [feature for feature, kind in zip(features, kinds, strict=True) if kind == wanted]
        rows = [_row(cell) for cell in cells]
    if not rows:
        raise NoTable(
            f"{source} holds no cells or detections.",
            "Export those from QuPath.",
            "Give annotations of the tissue in --outline or --exclude.",
        )
    names = list(dict.fromkeys(name for row in rows for name in row))
    table = MemoryTable(str(source), names, [[row.get(name) for row in rows] for name in names])
    table.row_word = "cell"
    if others := len(features) - len(cells):
        table.notes.append(
            Message(f"Skipped {counted(others, 'annotation')} or other objects: not cells.")
        )
    return table


def _row(cell: Feature) -> dict[str, Any]:
    properties = cell["properties"]
    centre = shapely.centroid(shape(cell["geometry"])) if cell["geometry"] else shapely.Point()
    x, y = (None, None) if centre.is_empty else (centre.x, centre.y)
    object_id = None if str(cell.get("id")) in _OLD_KINDS else cell.get("id")
    values = (x, y, class_name(properties.get("classification")), properties.get("name"), object_id)
    measurements = properties.get("measurements") or {}
    if isinstance(measurements, Sequence):
        measurements = {item["name"]: item["value"] for item in measurements}
    plain = {
        name: value
        for name, value in properties.items()
        if isinstance(value, str | int | float)
        and name not in ("name", "classification", "objectType", "object_type")
    }
    row = dict(zip(_COLUMNS, values, strict=True))
    return row | {name: value for name, value in (plain | measurements).items() if name not in row}


def class_name(classification: Any) -> str | None:
    if not isinstance(classification, dict):
        return classification
    return classification.get("name") or ": ".join(classification.get("names", ()))
