"""Drawing the part of the gallery that is in view."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

from qtpy.QtCore import QPointF, QRect, QRectF, QSizeF, Qt
from qtpy.QtGui import QColor, QFont, QPainter, QPalette, QPen, QPixmap

from napari_pcm.gui.widgets.cohort.captions import Captions
from napari_pcm.gui.widgets.cohort.layout import GUTTER, GalleryLayout, Row

LEFT, CENTRE, RIGHT = (
    side | Qt.AlignmentFlag.AlignVCenter
    for side in (
        Qt.AlignmentFlag.AlignLeft,
        Qt.AlignmentFlag.AlignHCenter,
        Qt.AlignmentFlag.AlignRight,
    )
)
QUIET = 0.72


@dataclass
class Drawing:
    """Every colour is a mix of the palette's text and background, and so suits any theme."""

    painter: QPainter
    palette: QPalette
    font: QFont
    layout: GalleryLayout
    captions: Captions
    pixmaps: dict[int, QPixmap]
    current: int
    hovered: int | None

    def draw(self, area: QRect) -> None:
        """`area` is what is in view, in the layout's coordinates."""
        self.painter.translate(0, -area.top())
        self.painter.fillRect(area, self._ink(0))
        rows = self.layout.rows_between(area.top(), area.bottom())
        for row in rows:
            for image in row.images:
                self._tile(image)
            if row.images and self.captions.has_subjects:
                self._subjects(row)
        headings = [row for row in rows if not row.images and row.top > area.top()]
        if rows and self.layout.sections[rows[0].section].title:
            # The group's heading stays in view until the next one pushes it out.
            top = min([area.top(), *(row.top - self.layout.heading for row in headings)])
            headings.append(Row(top, rows[0].section, ()))
        for row in headings:
            self._heading(row, area.width())

    def _heading(self, row: Row, width: int) -> None:
        title, size = self.captions.heading(self.layout.sections[row.section])
        band = QRect(0, row.top, width, self.layout.heading)
        self.painter.fillRect(band, self._ink(0.13))
        room = band.adjusted(GUTTER, 0, -GUTTER, 0)
        taken = self._write(room, size, RIGHT, QUIET)
        self._write(room.adjusted(0, 0, -taken - GUTTER, 0), title, LEFT, bold=True)

    def _subjects(self, row: Row) -> None:
        """Each subject's name, with a line over its images."""
        for subject, images in groupby(row.images, self.captions.subject):
            tiles = [self.layout.tile(image) for image in images]
            span = tiles[0].united(tiles[-1])
            span.setHeight(self.layout.shape.above)
            end = span.left() + self._write(span, subject, LEFT, QUIET) + GUTTER // 2
            if end + 2 * GUTTER < span.right():
                line = QRect(end, span.center().y(), span.right() + 1 - end, 1)
                self.painter.fillRect(line, self._ink(0.3))

    def _tile(self, image: int) -> None:
        painter, box = self.painter, self.layout.picture(image)
        frame = QRectF(box.adjusted(-2, -2, 2, self.layout.shape.below + 1))
        if image in (self.current, self.hovered):
            painter.fillRect(frame, self._ink(0.16))
            painter.fillRect(box, self._ink(0))  # Faded regimes let it show through.
        if (pixmap := self.pixmaps.get(image)) is None:
            painter.fillRect(box, self._ink(0.06))
        else:
            size = pixmap.deviceIndependentSize()
            room = QSizeF(box.size())
            if size.width() > room.width() + 1 or size.height() > room.height() + 1:
                size = size.scaled(room, Qt.AspectRatioMode.KeepAspectRatio)
            spare = (room - size) / 2
            corner = QPointF(box.left() + int(spare.width()), box.top() + int(spare.height()))
            painter.drawPixmap(QRectF(corner, size), pixmap, QRectF(pixmap.rect()))
        line = QRect(box.left(), box.bottom() + 1, box.width(), 0)
        line.setHeight(self.layout.shape.below // self.captions.lines)
        if value := self.captions.value(image):
            self._write(line, value, CENTRE, bold=True)
            line.translate(0, line.height())
        for index, name in enumerate(self.captions.names(image)):
            self._write(line, name, CENTRE, QUIET if index else 1)
            line.translate(0, line.height())
        if image == self.current:
            pen = QPen(self._ink(1), 2)
            pen.setJoinStyle(Qt.PenJoinStyle.MiterJoin)
            painter.setPen(pen)
            painter.drawRect(frame)

    def _write(
        self, box: QRect, text: str, side: Qt.AlignmentFlag, ink: float = 1, bold: bool = False
    ) -> int:
        """Returns the width used. Long names lose their middle, as they differ at the end."""
        self.font.setBold(bold)
        self.painter.setFont(self.font)
        self.painter.setPen(self._ink(ink))
        metrics = self.painter.fontMetrics()
        text = metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, box.width())
        self.painter.drawText(box, side, text)
        return metrics.horizontalAdvance(text)

    def _ink(self, strength: float) -> QColor:
        paper, ink = self.palette.window().color(), self.palette.windowText().color()
        return QColor(
            round(paper.red() + strength * (ink.red() - paper.red())),
            round(paper.green() + strength * (ink.green() - paper.green())),
            round(paper.blue() + strength * (ink.blue() - paper.blue())),
        )
