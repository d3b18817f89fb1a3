"""Taking the cells from a Points or Labels layer, and following its edits."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Labels, Layer, Points
from pandas.api.types import is_float_dtype
from qtpy.QtWidgets import QWidget

from napari_pcm.base.progress import Monitor
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.from_layers import CARRIED_FEATURES, LABEL_COLUMNS, cohort_of
from napari_pcm.gui.layer_data import EXCERPT_OF
from napari_pcm.gui.state.cells import Cells
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.layer_choice import LayerChoice
from napari_pcm.gui.widgets.common.parts import Choice, after_a_pause, button, labelled, row, stack
from napari_pcm.reading.options import GUESS

NO_TYPE = "(all cells alike)"
TYPE_WORDS = ("type", "phenotype", "class", "cluster")
EDITS = ("data", "features", "scale", "translate", "rotate", "shear", "affine", "units", "paint")


class LayerSource(QWidget):
    def __init__(self, controller: Controller, layers: OwnedLayers) -> None:
        super().__init__()
        self.controller, self.session, self.layers = controller, controller.session, layers
        self._used: tuple[Any, str | None, object] | None = None
        self._reread = after_a_pause(self, 500, self._read_again)
        self.feature = Choice("The layer's feature that holds each cell's type.", lambda: None)
        self.use_button = button(
            "Use", "Take the cells from this layer. It is not altered.", self.use
        )
        self.source = LayerChoice(
            layers,
            (Points, Labels),
            "A Points layer of cells, or a Labels layer of segmented cells.",
            self._list_features,
        )
        stack(
            self,
            labelled({"Or a layer": self.source, "Cell type": row(self.feature, self.use_button)}),
        )
        controller.opening.connect(self.release)
        self._list_features()

    def use(self) -> None:
        layer = self.source.layer
        if layer is None:
            return
        if (paths := layer.metadata.get(EXCERPT_OF)) is not None:
            self._open_whole(paths)
            return
        self.controller.opening.emit((), GUESS)
        feature = self.feature.currentText() if self.feature.currentIndex() else None
        self._used = (layer, feature, object())
        for emitter in _emitters(layer):
            emitter.connect(self._edited)
        self._read()

    def release(self) -> None:
        if self._used is not None:
            for emitter in _emitters(self._used[0]):
                emitter.disconnect(self._edited)
        self._used = None

    def _open_whole(self, paths: list[str]) -> None:
        for layer in self.layers.theirs((Layer,)):
            if layer.metadata.get(EXCERPT_OF) == paths:
                layer.visible = False
        self.controller.open([Path(path) for path in paths])
        self.session.say("The layers that showed only the first image are now hidden.")

    def _edited(self, event: Any = None) -> None:
        self._reread.start()

    def _read_again(self) -> None:
        cells = self.session.cells
        if self._used is not None and cells is not None and cells.lineage is self._used[2]:
            self._read()

    def _read(self) -> None:
        assert self._used is not None
        (layer, feature, lineage), old = self._used, self.session.cells
        with self.session.reporting():
            if feature is not None and feature not in layer.features:
                self._list_features()
                self.session.say(f"The layer has no feature {feature!r} now. Choose again.", True)
                return
            build, kind = cohort_of(layer, feature), f"the layer {layer.name}"

            def work(monitor: Monitor) -> Cells:
                if old is not None and old.lineage is lineage:
                    return old.revised(build(), monitor)
                return replace(Cells.of(build(), None, monitor, format=kind), lineage=lineage)

            self.controller.load(work)

    def _list_features(self) -> None:
        layer = self.source.layer
        self.setHidden(layer is None)
        if layer is None:
            return
        table, others = layer.features, (*CARRIED_FEATURES, *LABEL_COLUMNS)
        names = [name for name in table if isinstance(name, str)]
        likely = [name for word in TYPE_WORDS for name in names if word in name.lower()]
        likely += [n for n in names if n not in others and not is_float_dtype(table[n])]
        self.feature.fill([NO_TYPE, *names], likely[0] if likely else 0)
        excerpt = EXCERPT_OF in layer.metadata
        self.feature.setEnabled(not excerpt)
        self.use_button.setText("Open all of it" if excerpt else "Use")


def _emitters(layer: Any) -> list[Any]:
    return [getattr(layer.events, name) for name in EDITS if name in layer.events.emitters]
