"""Stepping through a cohort, one image at a time."""

from __future__ import annotations

from qtpy.QtWidgets import QPushButton, QWidget
from superqt.utils import signals_blocked

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.parts import Choice, button, row, stack


class Navigator(QWidget):
    def __init__(self, controller: Controller, steps: QWidget) -> None:
        super().__init__()
        self.session = session = controller.session
        self.images: Choice = Choice(
            "The image on screen, with its subject and group. A run always covers all images.",
            lambda: session.set_image(self.images.currentIndex()),
        )
        self.back = button("◀", "The previous image.", lambda: session.set_image(session.image - 1))
        self.forward = button("▶", "The next image.", lambda: session.set_image(session.image + 1))
        self.gallery_button = QPushButton("Gallery")
        self.gallery_button.setCheckable(True)
        self.bar = row(self.back, self.images, self.forward, self.gallery_button)
        stack(self, self.bar, steps)
        self.bar.hide()
        session.cells_changed.connect(self._list_images)
        session.image_changed.connect(self._follow)

    def _list_images(self) -> None:
        assert self.session.cells is not None
        images = self.session.cells.cohort.images
        self.images.fill(
            f"{number}/{len(images)}  {_caption(image)}" for number, image in enumerate(images, 1)
        )
        self.bar.setVisible(len(images) > 1)
        self._follow()

    def _follow(self) -> None:
        with signals_blocked(self.images):
            self.images.setCurrentIndex(self.session.image)
        self.back.setEnabled(self.session.image > 0)
        self.forward.setEnabled(self.session.image < self.images.count() - 1)


def _caption(image: ImageInfo) -> str:
    return " · ".join(dict.fromkeys(filter(None, (image.name, image.subject, image.group))))
