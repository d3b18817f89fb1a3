"""The Labels layer that the user paints. Examples are stored by cell, and drawn into it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtGui import QGuiApplication
from scipy.ndimage import grey_dilation

from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.canvas.styles import regime_style
from napari_pcm.gui.coordinates import physical, placement
from napari_pcm.gui.state.teaching import Teaching

ROLE = "strokes"
LOOK = {"name": "Strokes", "opacity": 1.0, "blending": "translucent_no_depth"}
PIXELS_PER_SPACING = 3
MOST_PIXELS = 2_000_000
BRUSH = 2.5
"""In cell spacings."""


def _is_dragging() -> bool:
    return QGuiApplication.mouseButtons() != Qt.MouseButton.NoButton


class StrokesView:
    tool_changed = Signal(str)

    def __init__(self, teaching: Teaching, layers: OwnedLayers) -> None:
        self.teaching, self.session, self.layers = teaching, teaching.session, layers
        self.shown = False
        self._cells = np.empty(0, int)
        self._cell_pixels: tuple[np.ndarray, ...] = ()
        self._last_labels = np.empty(0, np.uint8)
        """What lay under each of the cells when the layer was last drawn or read."""
        self._codes: np.ndarray | None = None
        self._key: object = None
        self._style: object = None
        self._watched: Any = None
        self._drawing = False
        teaching.changed.connect(self.draw)
        self.session.image_changed.connect(self.draw)

    def show(self, shown: bool) -> None:
        self.shown = shown
        self.draw()
        self.layers.show(ROLE, shown)
        if not shown:
            self.use("pan_zoom")

    def use(self, mode: str, brush: int = 0) -> None:
        """Set the layer's mode, such as 'paint'. `brush` is the label to paint, from 1."""
        if mode != "pan_zoom" and self.layers.get(ROLE) is None:
            self.draw()
        if (layer := self.layers.get(ROLE)) is not None:
            if mode != "pan_zoom":
                self.layers.viewer.layers.selection.active = layer
                layer.visible = True
            layer.selected_label, layer.mode = brush or layer.selected_label, mode

    def set_brush(self, brush: int) -> None:
        if brush and (layer := self.layers.get(ROLE)) is not None:
            layer.selected_label = brush

    def look_at(self, centre: np.ndarray, width: float) -> None:
        """`centre` is (row, column) in the cohort's units."""
        viewer = self.layers.viewer
        factor = physical(viewer.layers.units)[1]
        viewer.scene.camera.center = (0, *(centre / factor))
        viewer.scene.camera.zoom = min(viewer.canvas.size) * factor[0] / width

    def draw(self) -> None:
        session, strokes = self.session, self.teaching.strokes
        if not self.shown or strokes is None or session.cells is None:
            return
        cells = session.run.cells if session.run else session.cells
        image = session.shown[1] if session.shown else session.image
        layer, key = self.layers.get(ROLE), (cells.tissue, image)
        if layer is None or key != self._key or strokes.codes is not self._codes:
            window, members = cells.tissue.windows[image], cells.cohort.cells_by_image[image]
            self._cells = members = members[cells.tissue.inside[members]]
            low, high = np.reshape(window.bounds, (2, 2))
            spacing = np.sqrt(window.area / max(len(members), 1))
            pixel = max(spacing / PIXELS_PER_SPACING, np.sqrt((high - low).prod() / MOST_PIXELS))
            size = ((high - low) // pixel).astype(int) + 1
            self._cell_pixels = tuple(
                ((cells.cohort.xy[members] - low) // pixel).astype(int).T[::-1]
            )
            picture = self._picture(strokes.codes[members], size[::-1], spacing / pixel)
            self._drawing, mode = True, "pan_zoom" if layer is None else layer.mode
            try:
                layer = self.layers.put(
                    ROLE, "labels", picture, LOOK, **placement(low, (pixel,) * 2)
                )
                layer.mode = mode
            finally:
                self._drawing = False
            if key != self._key:
                layer.brush_size = max(round(BRUSH * spacing / pixel), 1)
            self._key, self._codes, self._last_labels = (
                key,
                strokes.codes,
                picture[self._cell_pixels],
            )
            self._watch(layer)
        if (style := (layer, strokes.names, strokes.colours)) != self._style and strokes.names:
            self._style = style
            # Paler, so that a stroke shows on its own regime.
            paler = [to_hex(tuple(0.5 + 0.5 * np.array(to_rgb(each)))) for each in strokes.colours]
            for name, value in regime_style(strokes.names, paler).items():
                setattr(layer, name, value)

    def release(self) -> None:
        self._watch(None)

    def _picture(self, codes: np.ndarray, shape: np.ndarray, width: float) -> np.ndarray:
        picture = np.zeros(shape, np.uint8)
        if codes.any():
            picture[self._cell_pixels] = codes
            picture = grey_dilation(picture, max(round(width), 1) | 1)
            picture[self._cell_pixels] = codes
        return picture

    def _watch(self, layer: Any) -> None:
        if layer is not self._watched:
            for each, action in ((self._watched, "disconnect"), (layer, "connect")):
                # napari's undo emits only `set_data`.
                if each is not None:
                    getattr(each.events.paint, action)(self._read_strokes)
                    getattr(each.events.set_data, action)(self._read_strokes)
                    getattr(each.events.mode, action)(self._announce_tool)
            self._watched = layer

    def _announce_tool(self, event: Any) -> None:
        self.tool_changed.emit(str(self._watched.mode))

    def _read_strokes(self, event: Any) -> None:
        layer, strokes = self._watched, self.teaching.strokes
        if self._drawing or strokes is None or (event.type != "paint" and _is_dragging()):
            return
        if strokes.codes is not self._codes:  # the layer still shows other cells
            return
        under = np.asarray(layer.data)[self._cell_pixels]
        changed = np.flatnonzero(under != self._last_labels)
        if len(changed) and self.session.coming_level is not None:
            self._refuse("This level is still being measured. Paint again in a moment.")
        elif under.max(initial=0) > len(strokes.names):
            self._refuse("That label is no regime. Choose one beside Paint, or name a new one.")
        elif len(changed):
            self._last_labels = under
            self.teaching.paint(self._cells[changed], under[changed], self._keep_as_drawn)
        elif (
            event.type == "paint"
            and layer.mode != "erase"
            and not (under == layer.selected_label).any()
        ):
            self._refuse("That stroke covers no cell in the tissue. Paint over some cells.")

    def _keep_as_drawn(self, codes: np.ndarray) -> None:
        self._codes = codes

    def _refuse(self, message: str) -> None:
        self.session.say(message, True)
        self._codes = None
        self.teaching.jobs.in_steps(ROLE, self.draw)
