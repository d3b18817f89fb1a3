"""GeoJSON lines, points and polygons with class names, as QuPath exports them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry import shape

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.files import Source, reading
from napari_pcm.reading.names import NameFinder
from napari_pcm.reading.pictures.canvas import NOT_A_COLON
from napari_pcm.reading.tables.geojson import Feature, class_name, load_features, object_kind
from napari_pcm.reading.units.drawings import DrawingPlacer
from napari_pcm.reading.units.options import DrawingUnits

NAME_KEYS = ("classification", "class", "regime", "label", "name")
_UNITS_IN_DOUBT = Message(
    "They may be in other units than the cells, whose table states none.",
    "If the cells are in µm and the drawings in pixels, give --pixel-size.",
)


def names_under_drawings(
    sources: Sequence[Source], cohort: Cohort, spacing: float, key: str | None, units: DrawingUnits
) -> tuple[np.ndarray, list[Message]]:
    """A line is two cells wide. Where drawings overlap, the smaller one wins."""
    finder, images = NameFinder(known := [image.name for image in cohort.images]), len(known)
    placer = DrawingPlacer(cohort, units)
    drawn, nameless = [], 0
    for source in sources:
        features, members = load_features(source)
        for feature in features:
            if not feature["geometry"] or object_kind(feature) in ("cell", "detection"):
                continue
            if not (name := _name_of(feature, key)):
                nameless += 1
                continue
            stated = str(feature["properties"].get("image") or "")
            lone = known[0] if images == len(sources) == 1 and not stated else None
            image = lone or finder.match_name(stated or source.stem)
            if image is None:
                raise InputError(
                    f"{source} is about an image called {stated or source.stem!r}, and the images "
                    f"are {listed(known)}.",
                    "Name each file after its image, or give its features an 'image' property.",
                )
            with reading(source):
                area = shapely.make_valid(shapely.force_2d(shape(feature["geometry"])))
            index = known.index(image)
            area = placer.to_cells(area, index, source, members)
            drawn.append((area if area.area > 0 else area.buffer(spacing), index, name))
    where = listed(map(str, sources), 2)
    if not drawn:
        raise InputError(
            f"{where} holds no annotation with a class.",
            "Give each line or polygon a class in QuPath, or a property called "
            f"{key or 'class'!r}.",
        )
    names, missed = np.full(len(cohort), None, object), []
    for area, index, name in sorted(drawn, key=lambda each: -each[0].area):
        cells = cohort.cells_by_image[index]
        shapely.prepare(area)
        under = cells[shapely.intersects_xy(area, *cohort.xy[cells].T)]
        names[under] = name
        missed += [] if len(under) else [name]
    in_doubt = placer.assumed_one_unit and not units.drawing_units
    remedies = _UNITS_IN_DOUBT.remedies if in_doubt else ()
    if lost := [name for name in dict.fromkeys(missed) if not (names == name).any()]:
        raise InputError(
            f"{where}: the drawings of {listed(lost)} lie off the tissue, and cover no cell.",
            *remedies,
            "Check their units, and that they were drawn on this image at its full resolution.",
        )
    if in_doubt and 2 * len(missed) >= len(drawn):
        raise InputError(
            f"{where}: {len(missed):,} of {counted(len(drawn), 'drawing')} cover no cell. "
            + _UNITS_IN_DOUBT.cause,
            *remedies,
            "Set --drawing-units to px if both are in pixels.",
        )
    notes = [note.changed(remedies=remedies) for note in placer.notes]
    if nameless:
        notes.append(Message(f"Skipped {counted(nameless, 'drawing')} without a class."))
    if missed:
        notes.append(Message(f"Drawings that cover no cell: {len(missed)}.", "Check their units."))
    return names, notes


def _name_of(feature: Feature, key: str | None) -> str:
    names = (class_name(feature["properties"].get(each)) for each in ([key] if key else NAME_KEYS))
    name = next((str(name) for name in names if name is not None and name != ""), "")
    return name.replace(NOT_A_COLON, ":").strip()
