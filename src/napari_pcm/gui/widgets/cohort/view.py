"""The scrolling sheet of thumbnails. Only what is in view is ever painted."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QEvent, QPoint, QRect, QSize, Qt
from qtpy.QtGui import QFont, QFontMetrics, QPainter, QPixmap
from qtpy.QtWidgets import QAbstractScrollArea, QScrollBar, QToolTip, QWidget

from napari_pcm.gui.state.cohort.image_order import ImageOrder
from napari_pcm.gui.widgets.cohort.captions import Captions
from napari_pcm.gui.widgets.cohort.drawing import Drawing
from napari_pcm.gui.widgets.cohort.layout import GUTTER, GalleryLayout, TileShape, tile_width
from napari_pcm.gui.widgets.cohort.pictures import Pictures
from napari_pcm.gui.widgets.common.parts import after_a_pause, as_tip

USUAL_TILE, SMALLEST_TILE, LARGEST_TILE = 76, 48, 400
Key = Qt.Key
ZOOM_KEYS = {Key.Key_Plus: 1, Key.Key_Equal: 1, Key.Key_Minus: -1}
ALONG_KEYS = {Key.Key_Left: -1, Key.Key_Right: 1, Key.Key_Home: -(2**31), Key.Key_End: 2**31}
ROW_KEYS = {Key.Key_Up: -1, Key.Key_Down: 1}
PAGE_KEYS = {Key.Key_PageUp: -1, Key.Key_PageDown: 1}
NOTCH = 120
"""One click of a mouse wheel."""


class GalleryView(QAbstractScrollArea):
    def __init__(self, order: ImageOrder, pictures: Pictures) -> None:
        super().__init__()
        self.session, self.order, self.pictures = order.session, order, pictures
        self.sheet, self.scroll_bar = QWidget(), QScrollBar()
        self.setViewport(self.sheet)
        self.setVerticalScrollBar(self.scroll_bar)
        # A bar that came and went would change the tiles' size, and with it the need for a bar.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Gallery of images")
        self.sheet.setMouseTracking(True)
        self.places = GalleryLayout((), 1, TileShape(1, 0, 1, 0), 0)
        self.captions: Captions | None = None
        self._lineage: object = None
        self._aspect = 1.0
        self._least_width = USUAL_TILE
        self._hovered: int | None = None
        self._wheel_angle = 0
        # The worker starts on what is in view at once, and not a frame later.
        self._request = after_a_pause(self, 0, lambda: self.isVisible() and self._pixmaps())
        order.changed.connect(self._follow_order)
        pictures.thumbnails.painted.connect(self.redraw)
        self.session.regime_picked.connect(self.redraw)
        self.session.image_changed.connect(self.reveal)

    @property
    def area(self) -> QRect:
        """What is in view, in the layout's coordinates."""
        return self.sheet.rect().translated(0, self.scroll_bar.value())

    def redraw(self) -> None:
        self._request.start()
        self.sheet.update()

    def reveal(self) -> None:
        """Scroll no further than it takes to show the image that is on the canvas."""
        tile, area = self.places.tile(self.session.image), self.area
        top = tile.top() - self._covered - GUTTER // 2
        self.scroll_bar.setValue(min(max(area.top(), tile.bottom() + GUTTER - area.height()), top))
        self.redraw()

    def zoom(self, steps: int) -> None:
        """Each step in removes one column, and each step out adds one."""
        width = tile_width(self.sheet.width(), max(self.places.columns - steps, 1))
        self._least_width = min(max(width, SMALLEST_TILE), LARGEST_TILE)
        self._lay_out_in_place()

    def paintEvent(self, event: Any) -> None:
        if self.captions is None:
            return
        pixmaps, marked = self._pixmaps(), (self.session.image, self._hovered)
        with QPainter(self.sheet) as painter:
            look = painter, self.palette(), self._small_font()
            Drawing(*look, self.places, self.captions, pixmaps, *marked).draw(self.area)

    def resizeEvent(self, event: Any) -> None:
        self._lay_out_in_place()

    def scrollContentsBy(self, dx: int, dy: int) -> None:
        self._hovered = None
        self.redraw()

    def mousePressEvent(self, event: Any) -> None:
        image = self._image_at(event.position().toPoint())
        if image is not None and event.button() == Qt.MouseButton.LeftButton:
            self.session.set_image(image)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """The first click may have scrolled another image under the pointer."""

    def mouseMoveEvent(self, event: Any) -> None:
        self._hover(self._image_at(event.position().toPoint()))

    def wheelEvent(self, event: Any) -> None:
        if not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            return super().wheelEvent(event)
        self._wheel_angle += event.angleDelta().y()
        if steps := int(self._wheel_angle / NOTCH):
            self._wheel_angle = 0
            self.zoom(steps)

    def keyPressEvent(self, event: Any) -> None:
        key, image = event.key(), self.session.image
        if key in ZOOM_KEYS:
            self.zoom(ZOOM_KEYS[key])
        elif key in ALONG_KEYS:
            self.order.step(ALONG_KEYS[key])
        elif key in ROW_KEYS or key in PAGE_KEYS:
            page = max(self.sheet.height() // self.places.shape.height, 1)
            rows = ROW_KEYS.get(key) or PAGE_KEYS[key] * page
            self.session.set_image(self.places.rows_away(image, rows))
        else:
            event.ignore()

    def viewportEvent(self, event: Any) -> bool:
        if event.type() == QEvent.Type.Leave:
            self._hover(None)
        elif event.type() == QEvent.Type.ToolTip and self.captions is not None:
            image = self._image_at(event.pos())
            if image is None:
                QToolTip.hideText()
            else:
                tile = self.places.tile(image).translated(0, -self.area.top())
                tip = as_tip(self.captions.tip(image))
                QToolTip.showText(event.globalPos(), tip, self.sheet, tile)
            return True
        return super().viewportEvent(event)

    @property
    def _covered(self) -> int:
        """The height of the heading that stays in view."""
        return self.places.heading * any(section.title for section in self.places.sections)

    def _pixmaps(self) -> dict[int, QPixmap]:
        places, area = self.places, self.area
        top, bottom, height = area.top(), area.bottom(), area.height()
        around = places.images_between(bottom, bottom + height)
        around += places.images_between(top - height, top)[::-1]
        size, ratio = QSize(places.shape.width, places.shape.picture), self.devicePixelRatioF()
        return self.pictures.of(places.images_between(top, bottom), around, size, ratio)

    def _image_at(self, point: QPoint) -> int | None:
        if point.y() < self._covered:
            return None
        return self.places.image_at(point + self.area.topLeft())

    def _hover(self, image: int | None) -> None:
        if image != self._hovered:
            self._hovered, shapes = image, Qt.CursorShape
            self.sheet.setCursor(shapes.ArrowCursor if image is None else shapes.PointingHandCursor)
            self.redraw()

    def _small_font(self) -> QFont:
        font = QFont(self.font())
        font.setPixelSize(round(0.92 * self.fontInfo().pixelSize()))
        return font

    def _follow_order(self) -> None:
        cells, cohort = self.session.cells, self.order.cohort
        assert cells is not None and cohort is not None
        if cells.lineage is not self._lineage:
            self._lineage, count = cells.lineage, len(cohort.images)
            self._least_width = USUAL_TILE * (6 if count <= 6 else 4 if count <= 12 else 3) // 3
            x0, y0, x1, y1 = np.array([window.bounds for window in cells.tissue.windows]).T
            self._aspect = float(np.clip(np.median((y1 - y0) / (x1 - x0)), 0.4, 1.3))
            self.pictures.forget()
            self.scroll_bar.setValue(0)
        self.captions = Captions(cohort, self.order)
        self._lay_out()

    def _lay_out(self) -> None:
        if self.captions is None:
            return
        room, line = self.sheet.width(), QFontMetrics(self._small_font()).height() + 1
        columns = max((room - GUTTER) // (self._least_width + GUTTER), 1)
        width, above = tile_width(room, columns), (line + 3) * self.captions.has_subjects
        picture = max(round(width * self._aspect), 1)
        shape = TileShape(width, above, picture, line * self.captions.lines)
        self.places = GalleryLayout(self.order.sections, columns, shape, line + 8)
        self.scroll_bar.setRange(0, max(self.places.height - self.sheet.height(), 0))
        self.scroll_bar.setPageStep(self.sheet.height())
        self.scroll_bar.setSingleStep(shape.height // 3)
        self.redraw()

    def _lay_out_in_place(self) -> None:
        """The first image in view stays where it is."""
        area = self.area
        anchors = self.places.images_between(area.top(), area.bottom())[:1] if area.top() else []
        depths = [(area.top() - self.places.tile(each).top()) for each in anchors]
        before = self.places.shape.height
        self._lay_out()
        for image, depth in zip(anchors, depths, strict=True):
            depth = depth * self.places.shape.height // before
            self.scroll_bar.setValue(self.places.tile(image).top() + depth)
