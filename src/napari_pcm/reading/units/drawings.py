"""From the coordinates of GeoJSON to those of the cells, for outlines and annotations alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import shapely

from napari_pcm.base.cohort import MICRONS, PIXELS, UNKNOWN_UNITS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Kind, Message
from napari_pcm.base.settings import validated
from napari_pcm.reading.cells.header import unit_named
from napari_pcm.reading.files import Source
from napari_pcm.reading.pictures.canvas import Canvas, canvas_of
from napari_pcm.reading.units.options import UNSTATED, DrawingUnits

IN_CELL_UNITS = {"units": "cells"}
"""The member by which a GeoJSON file says that it is in the cohort's units."""


class DrawingPlacer:
    """Drawings are in pixels of the raw image, unless their file or the user says otherwise."""

    def __init__(
        self, cohort: Cohort, given: DrawingUnits = UNSTATED, like_the_table: bool = False
    ) -> None:
        """With `like_the_table`, drawings that state no units are in those of the cells' table."""
        self.cohort, self.given, self._like_the_table = cohort, given, like_the_table
        self.notes: dict[Message, None] = {}
        self.assumed_one_unit = False
        """Whether, for want of a scale, drawings were taken to be in the cells' unstated units."""
        self._canvas = cache(self._canvas_of)

    def to_cells(
        self, drawn: shapely.Geometry, image: int, source: Source, members: Mapping[str, Any]
    ) -> shapely.Geometry:
        """`members` are those of the file's collection."""
        if members.get("units") == IN_CELL_UNITS["units"]:
            return drawn
        units = unit_named(str(members.get("units")))
        if units not in (MICRONS, PIXELS):
            if self._like_the_table and "pixel_size" not in members:
                self._assume_one_unit()
                converted_by = self.cohort.images[image].frame.system_unit
                return shapely.transform(drawn, lambda xy: xy * converted_by)
            units = MICRONS if self.given.drawing_units == "um" else PIXELS
        size = self.given.pixel_size or _stated_size(source, members)
        if units == MICRONS:
            factor = self._units_in_a_micron(image, source, size)
            return shapely.transform(drawn, lambda xy: xy * factor)
        canvas = self._canvas(image, size)
        if self.cohort.units == MICRONS and (canvas is None or canvas.is_guess):
            raise InputError(
                f"{source} is taken to be in pixels, as QuPath exports drawings. The cells are in "
                "µm, and the size of a pixel is not known.",
                "Give --pixel-size, which QuPath shows as the pixel width in its Image tab.",
                "Set --drawing-units to um if the drawings are in µm.",
            )
        if canvas is None:
            self._assume_one_unit()
            return drawn
        if canvas.pixels.scale != 1:
            self._note(
                f"A pixel of the drawings is {canvas.pixels.scale:.4g} {self.cohort.units} wide"
                + (", a guess from the cells' extent." if canvas.is_guess else ".")
            )
        # GeoJSON counts from the corner of the first pixel.
        return shapely.transform(drawn, lambda xy: canvas.pixels.to_cells(xy - 0.5))

    def _canvas_of(self, image: int, size: float | None) -> Canvas | None:
        cohort = self.cohort
        if size and cohort.units == UNKNOWN_UNITS:
            fitted = canvas_of(replace(cohort, pixel_size=size), image)
            if fitted is not None and not fitted.is_guess:
                return fitted
            # Cells in pixels would need no pixel size.
            self._note("The cells' table states no units. It is taken to be in µm.")
        elif not size or cohort.units == PIXELS:
            return canvas_of(cohort, image)
        # A size given for these drawings comes before one that the picture was lined up with.
        images = list(cohort.images)
        images[image] = replace(images[image], frame=replace(images[image].frame, scale=size))
        return canvas_of(replace(cohort, images=tuple(images)), image)

    def _units_in_a_micron(self, image: int, source: Source, size: float | None) -> float:
        cohort = self.cohort
        if cohort.units == MICRONS:
            return 1.0
        canvas = canvas_of(replace(cohort, pixel_size=size or cohort.pixel_size), image)
        if size := size or cohort.pixel_size or (canvas.pixel_size if canvas else None):
            if canvas is None:
                self._note("The cells' table states no units. It is taken to be in pixels.")
            return (canvas.pixels.scale if canvas else 1) / size
        if cohort.units == PIXELS:
            raise InputError(
                f"{source} is in µm and the cells are in pixels, whose size is not known.",
                "Give --pixel-size.",
            )
        self._assume_one_unit()
        return 1.0

    def _assume_one_unit(self) -> None:
        self.assumed_one_unit = True
        self._note("The cells' table states no units. The drawings are taken to be in the same.")

    def _note(self, text: str) -> None:
        self.notes[Message(text, kind=Kind.UNITS)] = None


def _stated_size(source: Source, members: Mapping[str, Any]) -> float | None:
    if "pixel_size" not in members:
        return None
    try:
        return validated(DrawingUnits, pixel_size=members["pixel_size"]).pixel_size
    except InputError:
        raise InputError(
            f"{source} states a pixel size of {members['pixel_size']!r}.",
            "Make it a positive number of µm, or remove it.",
        ) from None
