"""Stepping through a cohort, and the gallery that takes the place of the steps."""

from __future__ import annotations

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import QPushButton, QWidget
from superqt.utils import signals_blocked

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.palette import regime_colours
from napari_pcm.gui.state.cohort.image_order import ImageOrder
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.cohort.gallery import Gallery
from napari_pcm.gui.widgets.common.parts import Choice, button, explain, row, stack

OPEN_TIP = (
    "See every image side by side, by group and subject, and sort them. Click one to open it. "
    "The arrow keys move on, and + and − change their size."
)


class Navigator(QWidget):
    def __init__(self, controller: Controller, steps: QWidget) -> None:
        super().__init__()
        self.session, self._steps = controller.session, steps
        self.order = order = ImageOrder(self.session, controller.jobs)
        self.gallery = Gallery(order)
        self._listed: list[str] = []
        self.images: Choice = Choice(
            "The image on screen, with its subject and group. A run always covers all images.",
            lambda: self.session.set_image(order.images[self.images.currentIndex()]),
        )
        self.back = button("◀", "The previous image in the gallery.", lambda: order.step(-1))
        self.forward = button("▶", "The next image in the gallery.", lambda: order.step(1))
        self.gallery_button = QPushButton()
        self.gallery_button.setCheckable(True)
        self.gallery_button.toggled.connect(self._swap)
        self.bar = row(self.back, self.images, self.forward, self.gallery_button)
        stack(self, self.bar, steps, self.gallery)
        # Otherwise a long list opens as high as the screen, and without a scroll bar.
        for choice in (self.images, self.gallery.feature):
            choice.setStyleSheet("QComboBox { combobox-popup: 0; }")
        self.bar.hide()
        order.changed.connect(self._list_images)
        self.session.image_changed.connect(self._follow)
        self._swap(False)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape and self.gallery_button.isChecked():
            self.gallery_button.setChecked(False)
        else:
            event.ignore()

    def _swap(self, is_open: bool) -> None:
        toggle = self.gallery_button
        toggle.setMinimumWidth(toggle.width() if is_open and toggle.isVisible() else 0)
        toggle.setText("✕ Gallery" if is_open else "Gallery")
        toggle.setIcon(QIcon() if is_open else _four_tiles())
        explain(toggle, "Close the gallery, and go back to the steps." if is_open else OPEN_TIP)
        # Hiding comes first, or the dock would grow to hold both.
        (self._steps if is_open else self.gallery).hide()
        self.order.set_gallery_open(is_open)
        if is_open:
            self.gallery.show()
            if layout := self.layout():
                layout.activate()
            self.gallery.view.reveal()
            self.gallery.view.setFocus()
        else:
            self._steps.show()

    def _list_images(self) -> None:
        cohort, images = self.order.cohort, self.order.images
        assert cohort is not None
        captions = [_caption(cohort.images[image]) for image in images]
        if captions != self._listed:
            self._listed = captions
            self.images.fill(f"{n}/{len(images)}  {text}" for n, text in enumerate(captions, 1))
        self.bar.setVisible(len(images) > 1)
        if len(images) < 2:
            self.gallery_button.setChecked(False)
        self._follow()

    def _follow(self) -> None:
        place = self.order.place
        with signals_blocked(self.images):
            self.images.setCurrentIndex(place)
        self.back.setEnabled(place > 0)
        self.forward.setEnabled(place < self.images.count() - 1)


def _caption(image: ImageInfo) -> str:
    return " · ".join(dict.fromkeys(filter(None, (image.name, image.subject, image.group))))


def _four_tiles() -> QIcon:
    pixmap = QPixmap(64, 64)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        for index, colour in enumerate(regime_colours(4)):
            painter.fillRect(4 + 32 * (index % 2), 4 + 32 * (index // 2), 24, 24, QColor(colour))
    return QIcon(pixmap)
