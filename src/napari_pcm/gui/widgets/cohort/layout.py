"""Where each heading and tile of the gallery lies. Mere arithmetic, with no widgets."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from qtpy.QtCore import QPoint, QRect

from napari_pcm.gui.state.cohort.image_order import Section

GUTTER = 6


class Row(NamedTuple):
    top: int
    section: int
    images: tuple[int, ...]
    """Empty for a heading."""


class TileShape(NamedTuple):
    width: int
    above: int
    """The height of what is written over the picture."""
    picture: int
    below: int

    @property
    def height(self) -> int:
        return self.above + self.picture + self.below + GUTTER


def tile_width(room: int, columns: int) -> int:
    return max((room - GUTTER) // columns - GUTTER, 1)


class GalleryLayout:
    def __init__(
        self, sections: Sequence[Section], columns: int, shape: TileShape, heading: int
    ) -> None:
        self.sections, self.columns, self.shape, self.heading = sections, columns, shape, heading
        self.rows: list[Row] = []
        self.height = 0
        self._places: dict[int, tuple[int, int]] = {}
        for number, (title, images) in enumerate(sections):
            if title:
                self.rows.append(Row(self.height, number, ()))
                self.height += heading
            self.height += GUTTER // 2
            for start in range(0, len(images), columns):
                row = Row(self.height, number, images[start : start + columns])
                self._places |= {image: (len(self.rows), at) for at, image in enumerate(row.images)}
                self.rows.append(row)
                self.height += shape.height

    def rows_between(self, top: int, bottom: int) -> list[Row]:
        first, last = (bisect_right(self.rows, y, key=lambda row: row.top) for y in (top, bottom))
        return self.rows[max(first - 1, 0) : last]

    def images_between(self, top: int, bottom: int) -> list[int]:
        return [image for row in self.rows_between(top, bottom) for image in row.images]

    def tile(self, image: int) -> QRect:
        """Empty for an image that is not here."""
        if image not in self._places:
            return QRect()
        (row, column), shape = self._places[image], self.shape
        left = GUTTER + column * (shape.width + GUTTER)
        return QRect(left, self.rows[row].top, shape.width, shape.height - GUTTER)

    def picture(self, image: int) -> QRect:
        return self.tile(image).adjusted(0, self.shape.above, 0, -self.shape.below)

    def image_at(self, point: QPoint) -> int | None:
        near = self.images_between(point.y(), point.y())
        return next((image for image in near if self.tile(image).contains(point)), None)

    def rows_away(self, image: int, count: int) -> int:
        """The image this many rows further down, in the same column or the nearest."""
        start, column = self._places[image]
        rows = self.rows[start:] if count > 0 else self.rows[start::-1]
        filled = [row.images for row in rows if row.images]
        images = filled[min(abs(count), len(filled) - 1)]
        return images[min(column, len(images) - 1)]
