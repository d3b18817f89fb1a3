"""Lining a picture up with the cells."""

from __future__ import annotations

from dataclasses import replace

from napari.layers import Image, Labels
from qtpy.QtWidgets import QLabel, QWidget

from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.canvas.tissue_view import TissueView
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.common import dialogs
from napari_pcm.gui.widgets.common.layer_choice import LayerChoice
from napari_pcm.gui.widgets.common.parts import Note, button, row, stack
from napari_pcm.gui.widgets.common.slider import Number
from napari_pcm.reading.files import PICTURE_SUFFIXES
from napari_pcm.reading.pictures.layers import Placed


class PicturePanel(QWidget):
    def __init__(self, session: Session, layers: OwnedLayers, view: TissueView) -> None:
        super().__init__()
        self.session, self.layers, self.view = session, layers, view
        self.choose_button = button(
            "Picture…", "Show a raw image or composite under this image's cells.", self.choose
        )
        self.scale = Number(
            "The width of one pixel of the picture, in the units of the cells. "
            "Change it until the cells sit on their nuclei.",
            1e-9,
            1e9,
        )
        self.scale.display(1)
        self.scale.valueChanged.connect(self._rescale)
        self.note = Note(tone="quiet")
        self.line_up_button = button(
            "Line up", "Give this layer of yours the pixel size above.", self.line_up
        )
        self.theirs = LayerChoice(
            layers, (Image, Labels), "A picture that you opened in napari yourself.", self._offer
        )
        self._their_row = row(self.theirs, self.line_up_button)
        size_label = QLabel("Its pixel is")
        size_label.setFixedWidth(size_label.sizeHint().width() + 12)
        stack(self, row(self.choose_button, size_label, self.scale), self.note, self._their_row)
        self._offer()
        self.hide()
        view.placed.connect(self._follow)

    def choose(self) -> None:
        cells, picture = self.session.cells, self.session.picture
        if cells is not None and (paths := dialogs.files(self, "Picture", PICTURE_SUFFIXES)):
            name = cells.cohort.images[self.session.image].name
            self.session.set_picture(replace(picture, paths=picture.paths | {name: paths[0]}))

    def line_up(self) -> None:
        layer, size = self.theirs.layer, self.scale.value()
        if layer is not None:
            layer.scale = (*layer.scale[:-2], size, size)
            layer.units = (*layer.units[:-2], self.layers.units, self.layers.units)
            self.view.frame()
            self.session.say(f"A pixel of {layer.name} is now {self.scale.text()}.")

    def _offer(self) -> None:
        self._their_row.setHidden(self.theirs.layer is None)

    def _rescale(self, scale: float) -> None:
        self.session.set_picture(replace(self.session.picture, scale=scale))

    def _follow(self, placed: Placed | None) -> None:
        assert self.session.cells is not None
        self.show()
        self.scale.setSuffix(f" {self.session.cells.cohort.units}")
        self.note.say("" if placed is None else placed.note)
        known = self.session.picture.scale or self.session.cells.cohort.pixel_size or 1
        self.scale.display(known if placed is None else placed.scale)
