"""One image's raw channels, cells and grid."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_pcm.base.cohort import UNKNOWN_UNITS
from napari_pcm.base.text import listed
from napari_pcm.gui.canvas.grid_lines import grid_vectors
from napari_pcm.gui.canvas.open_pictures import (
    Borrowed,
    drawn_on,
    file_of,
    lying_on,
    masks_of,
    set_units,
    showing,
)
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.canvas.styles import CELL_LOOK, cell_points, shown_cells
from napari_pcm.gui.coordinates import physical, swapped
from napari_pcm.gui.jobs import Jobs
from napari_pcm.gui.state.grid_advice import square_states
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.state.session import Session
from napari_pcm.reading.pictures.layers import Placed, layers_for, napari_units

GRID_LOOK = {"name": "Grid", "vector_style": "line", "blending": "translucent_no_depth"}
LINE_PIXELS = 1.1


class TissueView:
    placed = Signal(object)
    """How the picture was laid under the cells, or None without one."""

    def __init__(self, session: Session, jobs: Jobs, layers: OwnedLayers) -> None:
        self.session, self.jobs, self.layers = session, jobs, layers
        self._framed: object = None
        self._channels: list[tuple[Any, ...]] = []
        self._borrowed = Borrowed(layers)
        self._placed: Placed | None = None
        self._placed_under: object = None
        """The lineage of the cells that it was placed for."""
        self._turned_on_scale_bar = False
        self._model = session.settings.model
        session.cells_changed.connect(self._match_units, priority=Order.MATCH_UNITS)
        session.cells_changed.connect(self._show_image, priority=Order.DRAW_TISSUE)
        session.image_changed.connect(self._show_image, priority=Order.DRAW_TISSUE)
        session.picture_changed.connect(self._load_picture)
        session.grid_changed.connect(self.draw_grid)
        session.settings_changed.connect(self._follow_model)

    def draw_cells(self) -> None:
        if self.session.cells is None:
            return
        cohort = self.session.cells.cohort
        data, attributes = cell_points(cohort, shown_cells(cohort, self.session.image))
        self.layers.put("cells", "points", data, CELL_LOOK, **attributes)

    def draw_grid(self) -> None:
        session, grid = self.session, self.session.grid
        if grid is None:
            if self.layers.get("grid") is not None:
                self.layers.put("grid", "vectors", np.empty((0, 2, 2)), GRID_LOOK)
            return
        self._model = session.settings.model
        vectors, colours = grid_vectors(grid, session.image, square_states(grid, self._model))
        first = GRID_LOOK | {"edge_width": self._line_width(), "opacity": 0.9}
        self.layers.put("grid", "vectors", vectors, first, edge_color=colours)
        self.fit_lines_to_zoom()

    def fit_lines_to_zoom(self) -> None:
        layer, width = self.layers.get("grid"), self._line_width()
        if layer is not None and not 0.85 < layer.edge_width / width < 1.15:
            layer.edge_width = width

    def prefer_open_picture(self) -> None:
        """The user may have opened the picture that is shown."""
        if "picture" not in self.jobs.active and self._placed is not None:
            self._show_picture(self._placed)

    def frame(self) -> None:
        """Centre on the tissue: a stray cell or a layer far away must not shrink it to a dot."""
        if self.session.cells is None:
            return
        viewer = self.layers.viewer
        bounds = np.reshape(self.session.cells.tissue.windows[self.session.image].bounds, (2, 2))
        low, high = swapped(bounds) / physical(viewer.layers.units)[1]
        viewer.scene.camera.center = tuple((low + high) / 2)
        viewer.scene.camera.zoom = 0.95 * float(np.min(np.array(viewer.canvas.size) / (high - low)))

    def _line_width(self) -> float:
        viewer, grid = self.layers.viewer, self.session.grid
        width = LINE_PIXELS / viewer.scene.camera.zoom * physical(viewer.layers.units)[1][0]
        return float(width if grid is None else min(width, grid.size.min() / 12))

    def _follow_model(self) -> None:
        if self.session.grid is not None and self.session.settings.model != self._model:
            self.draw_grid()

    def _match_units(self) -> None:
        assert self.session.cells is not None
        layers, units = self.layers, self.session.cells.cohort.units
        layers.units, is_known = napari_units(units), units != UNKNOWN_UNITS
        # One layer left in the old units would turn units off for the whole viewer.
        for role in layers.roles():
            layer = layers.get(role)
            if layer is not None and napari_units(physical(layer.units)[0]) != layers.units:
                layers.remove(role)
        raw, user_layers = self._picture_file(self.session.image), self._may_move()
        # They are about to be laid under the cells. Until then napari would warn of mixed units.
        pictures = [layer for layer in user_layers if raw and file_of(layer) == raw]
        before = self._placed
        lying = (
            lying_on(before, user_layers) if before and before.picture.path.resolve() == raw else []
        )
        for layer in (*pictures, *drawn_on(pictures, user_layers), *lying):
            set_units(layer, layers.units)
        bar = layers.viewer.canvas.overlays.scale_bar
        if is_known != bar.visible and (is_known or self._turned_on_scale_bar):
            bar.visible = self._turned_on_scale_bar = is_known

    def _picture_file(self, image: int) -> Path | None:
        assert self.session.cells is not None
        info = self.session.cells.cohort.images[image]
        path = self.session.picture.paths.get(info.name, info.raw_image)
        return Path(path).resolve() if path else None

    def _may_move(self) -> list[Layer]:
        """The user's layers, less the pictures of the other images, which have their own places."""
        user_layers, cells = self.layers.user_layers((Layer,)), self.session.cells
        if cells is None or not any(map(file_of, user_layers)):
            return user_layers
        files = set(map(self._picture_file, range(len(cells.cohort.images))))
        files -= {None, self._picture_file(self.session.image)}
        return [layer for layer in user_layers if file_of(layer) not in files]

    def _going_along(self, placed: Placed | None, others: list[Layer]) -> list[Layer]:
        """The layers to move with the picture: masks always, others if the cells were reread."""
        before = self._placed
        if placed is None or self.session.cells is None:
            return []
        if before is None or before.picture.path != placed.picture.path:
            return masks_of(placed, None, others)
        reread = self._placed_under is not self.session.cells.lineage
        return masks_of(placed, before, others) + (lying_on(before, others) if reread else [])

    def _show_image(self) -> None:
        session = self.session
        assert session.cells is not None
        self.draw_cells()
        subject = (session.cells.lineage, session.image)
        if subject != self._framed:
            self._framed = subject
            for role in self.layers.roles("raw"):
                if (layer := self.layers.get(role)) is not None:
                    layer.opacity = 0
            self.frame()
            self._load_picture()
        self.draw_grid()

    def _load_picture(self) -> None:
        session = self.session
        if session.cells is None:
            return
        cohort, image, chosen = session.cells.cohort, session.image, session.picture
        info = cohort.images[image]
        if info.raw_image is None and info.name not in chosen.paths:
            self.jobs.cancel("picture")
            self._show_picture(None)
            return

        def failed(error: BaseException) -> None:
            self._show_picture(None)
            session.complain(error)

        self.jobs.start(
            "picture",
            lambda _: layers_for(chosen.applied_to(cohort), image),
            self._show_picture,
            "",
            failed,
        )

    def _show_picture(self, placed: Placed | None) -> None:
        others, cells = self._may_move(), self.session.cells
        along = self._going_along(placed, others)
        self._placed, self._placed_under = placed, cells and cells.lineage
        user_layers = [] if placed is None else showing(self.layers.user_layers((Layer,)), placed)
        channels = [] if placed is None or user_layers else placed.layers
        layouts = [_layout(*channel) for channel in channels]
        if layouts != self._channels:
            self.layers.remove(*self.layers.roles("raw"))
        self._channels = layouts
        for index, (data, options, kind) in enumerate(channels):
            moved = {key: options[key] for key in ("scale", "translate", "metadata")}
            opacity = options.get("opacity", 1.0)
            if any(layer.name == options["name"] for layer in self.layers.user_layers((Layer,))):
                options = options | {"name": f"{options['name']} of this image"}
            self.layers.put(f"raw {index}", kind, data, options, opacity=opacity, **moved)
        if moved_layers := self._borrowed.use(user_layers, placed, along, others):
            names = listed((layer.name for layer in moved_layers), 4)
            self.session.say(f"To lie under the cells, {names} got another scale or place.")
        self.placed.emit(placed)


def _layout(data: Any, options: dict[str, Any], kind: str) -> tuple[Any, ...]:
    """Channels with equal layouts reuse a layer from image to image, which keeps its contrast."""
    if isinstance(data, list):
        return (object(),)  # A pyramid's levels belong to its layer.
    return kind, options.get("name"), data.ndim, data.dtype, options["affine"].tolist()
