"""The tissue outline and the areas to leave out, from Shapes or Labels layers."""

from __future__ import annotations

from functools import partial

from napari.layers import Labels, Shapes
from qtpy.QtWidgets import QWidget

from napari_pcm.base.progress import Monitor
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.from_layers import outline_of
from napari_pcm.gui.state.cells import Cells
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.layer_choice import LayerChoice
from napari_pcm.gui.widgets.common.parts import button, labelled, row, stack

DRAW_TIP = "Add a Shapes layer and draw a polygon in it. Double-click to close the polygon."


class AreasPanel(QWidget):
    def __init__(self, controller: Controller, layers: OwnedLayers) -> None:
        super().__init__()
        self.controller, self.session, self.layers = controller, controller.session, layers
        kinds = (Shapes, Labels)
        self.outline = LayerChoice(
            layers, kinds, "Only cells inside this layer's areas count.", blank="from the cells"
        )
        self.excluded = LayerChoice(
            layers, kinds, "Folds, necrosis or other areas to ignore.", blank="nothing"
        )
        self.apply_button = button(
            "Apply to this image",
            "Use these areas, as they are drawn now, for the image on screen.",
            self.apply,
        )
        rows = {
            name: row(choice, button("Draw", DRAW_TIP, partial(self.draw, choice, name, colour)))
            for name, choice, colour in (
                ("Tissue", self.outline, "#56b4e9"),
                ("Leave out", self.excluded, "#ff4059"),
            )
        }
        stack(self, labelled(dict(rows)), self.apply_button)

    def draw(self, choice: LayerChoice, name: str, colour: str) -> None:
        viewer = self.layers.viewer
        layer = Shapes(
            name=name,
            ndim=2,
            units=(self.layers.units,) * 2,
            face_color=f"{colour}40",
            edge_color=colour,
            edge_width=2 / viewer.scene.camera.zoom,
        )
        viewer.add_layer(layer)
        layer.mode = "add_polygon"
        choice.setCurrentText(layer.name)

    def apply(self) -> None:
        cells, image = self.session.cells, self.session.image
        if cells is None:
            return
        with self.session.reporting():
            chosen = (self.outline.layer, self.excluded.layer)
            builds = [None if layer is None else outline_of(layer) for layer in chosen]

            def work(monitor: Monitor) -> Cells:
                outline, excluded = (None if build is None else build() for build in builds)
                return cells.with_areas(image, outline, excluded, monitor)

            self.controller.load(work, "Finding the tissue")
