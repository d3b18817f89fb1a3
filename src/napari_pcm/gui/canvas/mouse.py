"""Dragging the grid and clicking a square, whichever layer is selected."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pcm.gui.coordinates import cursor_xy
from napari_pcm.gui.state.controller import Controller

if TYPE_CHECKING:
    from napari import Viewer

CLICK_PIXELS = 4


class Mouse:
    def __init__(self, viewer: Viewer, controller: Controller) -> None:
        self.viewer, self.controller, self.session = viewer, controller, controller.session
        self.drags_grid = False
        self.picks = False
        viewer.mouse_drag_callbacks.append(self.on_press)

    def release(self) -> None:
        self.viewer.mouse_drag_callbacks.remove(self.on_press)

    def on_press(self, _viewer: Viewer, event: Any) -> Iterator[None]:
        active = self.viewer.layers.selection.active
        drawing = active is not None and active.mode != "pan_zoom"
        if event.button != 1 or drawing or self.viewer.dims.ndisplay != 2:
            return
        if self.drags_grid:
            yield from self._drag(event)
        elif self.picks:
            yield from self._click(event)

    def _xy(self, event: Any) -> np.ndarray:
        return cursor_xy(event.position, self.viewer.layers.units)

    def _drag(self, event: Any) -> Iterator[None]:
        if self.session.grid is None:
            return
        camera, size = self.viewer.scene.camera, self.session.grid.size
        start, offset = self._xy(event), np.array(self.session.settings.grid_offset)
        panned, camera.mouse_pan = camera.mouse_pan, False
        try:
            yield
            while event.type == "mouse_move":
                hundredths = np.round(100 * (offset + (self._xy(event) - start) / size)) % 100
                self.controller.change(grid_offset=tuple((hundredths / 100).tolist()))
                yield
        finally:
            camera.mouse_pan = panned

    def _click(self, event: Any) -> Iterator[None]:
        xy, pressed_at = self._xy(event), np.array(event.pos)
        yield
        while event.type == "mouse_move":
            if np.abs(np.array(event.pos) - pressed_at).max() > CLICK_PIXELS:
                return
            yield
        self.session.pick_spot(xy)
