"""Ties a figure on screen to the session: clicks pick regimes and open subjects."""

from __future__ import annotations

import html
from collections.abc import Callable

from matplotlib.backend_bases import MouseButton, MouseEvent
from matplotlib.figure import Figure
from qtpy.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from qtpy.QtGui import QHelpEvent, QMouseEvent, QPainter, QPen
from qtpy.QtWidgets import QToolTip, QWidget

from napari_pcm import plots
from napari_pcm.base.text import counted
from napari_pcm.gui.state.session import Session
from napari_pcm.plots.record import Subject
from napari_pcm.plots.subjects import places_of, subject_at


class FigureLinks(QObject):
    """The subject on screen is marked over the figure, so it needs no redraw and is never saved."""

    def __init__(
        self, session: Session, view: QWidget, figure: Callable[[], Figure | None]
    ) -> None:
        super().__init__(view)  # type: ignore[arg-type]
        self.session, self._view, self._figure = session, view, figure
        view.setMouseTracking(True)
        view.installEventFilter(self)  # type: ignore[arg-type]
        session.image_changed.connect(self._repaint)

    def release(self) -> None:
        self.session.image_changed.disconnect(self._repaint)

    def click(self, place: QPointF) -> None:
        if (figure := self._figure()) is None:
            return
        if subject := self._subject(place):
            return self._open(subject)
        hits, canvas = [], figure.canvas
        listener = canvas.mpl_connect("pick_event", lambda picked: hits.append(picked.artist))
        x, y = map(round, self._pixel(figure, place))
        figure.pick(MouseEvent("button_press_event", canvas, x, y, MouseButton.LEFT))
        canvas.mpl_disconnect(listener)
        if regimes := [regime for artist in hits if (regime := plots.regime_of(artist))]:
            self.session.pick_regime(regimes[-1])

    def paint(self) -> None:
        figure, cells = self._figure(), self.session.cells
        if figure is None or cells is None:
            return
        painter, ratio = QPainter(self._view), self._view.devicePixelRatioF()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        is_dark = sum(figure.get_facecolor()[:3]) < 1.5  # type: ignore[arg-type]
        painter.setPen(QPen(Qt.GlobalColor.white if is_dark else Qt.GlobalColor.black, 1.5))
        for low, high, is_bar in places_of(figure, cells.cohort.images[self.session.image].name):
            corner = QPointF(low[0], figure.bbox.height - high[1]) / ratio
            box = QRectF(corner, corner + QPointF(*(high - low)) / ratio)
            if is_bar:
                painter.drawRect(box)
            else:
                painter.drawEllipse(box.adjusted(1, 1, -1, -1))
        painter.end()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseMove:
            if not event.buttons() and self._subject(event.position()):
                self._view.setCursor(Qt.CursorShape.PointingHandCursor)
            elif self._view.cursor().shape() == Qt.CursorShape.PointingHandCursor:
                self._view.unsetCursor()
        elif isinstance(event, QHelpEvent) and (subject := self._subject(QPointF(event.pos()))):
            name, images = html.escape(subject.name), counted(len(subject.images), "image")
            tip = f"<p>{name}: {images}. Click to open.</p>"
            QToolTip.showText(event.globalPos(), tip, self._view)
            return True
        return False

    def _repaint(self) -> None:
        self._view.update()

    def _pixel(self, figure: Figure, place: QPointF) -> tuple[float, float]:
        ratio = self._view.devicePixelRatioF()
        return place.x() * ratio, figure.bbox.height - place.y() * ratio

    def _subject(self, place: QPointF) -> Subject | None:
        figure = self._figure()
        return None if figure is None else subject_at(figure, *self._pixel(figure, place))

    def _open(self, subject: Subject) -> None:
        """Show the subject's first image, or its next if one of them is on screen."""
        images = self.session.cells.cohort.images if self.session.cells else ()
        numbers = {image.name: number for number, image in enumerate(images)}
        if its_images := [numbers[name] for name in subject.images if name in numbers]:
            now = its_images.index(self.session.image) if self.session.image in its_images else -1
            self.session.set_image(its_images[(now + 1) % len(its_images)])
