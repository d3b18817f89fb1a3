"""A threshold for each marker. The combinations of positives are the cell types."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qtpy.QtWidgets import QWidget
from superqt.utils import signals_blocked

from napari_pcm.base.intensities import Gate
from napari_pcm.gui.canvas.gate_view import GateView
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.cells.gate_histogram import GateHistogram
from napari_pcm.gui.widgets.common.parts import (
    Choice,
    Note,
    after_a_pause,
    button,
    check_box,
    row,
    stack,
)
from napari_pcm.gui.widgets.common.slider import Number
from napari_pcm.reading.intensities.gates import spelled, suggest

ADVICE = "Drag the line until the right cells are ringed. Double-click a type below to name it."


class GatePanel(QWidget):
    def __init__(self, session: Session, layers: OwnedLayers) -> None:
        super().__init__()
        self.session, self.view = session, GateView(session, layers)
        self._markers: tuple[str, ...] = ()
        self._redraw = after_a_pause(self, 20, self._draw)
        self.marker = Choice("The marker to look at. Those with a tick make the types.", self._show)
        self.used = check_box("Use", "Let this marker count in the cell types.", self._use)
        self.threshold = Number("Cells above this are positive.", -1e12, 1e12)
        self.suggest_button = button(
            "Suggest", "Go back to the suggested threshold.", self._suggest
        )
        self.histogram = GateHistogram()
        self.only_here = check_box(
            "This image has its own threshold",
            "For an image that is stained differently.",
            self._use_image_threshold,
        )
        top = row(self.marker, self.used, self.threshold, self.suggest_button)
        stack(self, top, self.histogram, self.only_here, Note(ADVICE, "quiet"))
        self.threshold.valueChanged.connect(self._set)
        self.histogram.dragged.connect(self._preview)
        self.histogram.released.connect(self._set)
        session.cells_changed.connect(self._follow)
        session.image_changed.connect(self._follow)

    def redraw(self) -> None:
        self._redraw.start()

    def showEvent(self, event: Any) -> None:
        self._show()

    def hideEvent(self, event: Any) -> None:
        self.redraw()

    @property
    def _gates(self) -> dict[str, Gate]:
        typing = self.session.cells and self.session.cells.cohort.typing
        return {gate.marker: gate for gate in typing.gates} if typing else {}

    @property
    def _image(self) -> str:
        assert self.session.cells is not None
        return self.session.cells.cohort.images[self.session.image].name

    @property
    def _gate(self) -> Gate:
        marker = self._markers[self.marker.currentIndex()]
        return self._gates.get(marker) or Gate(marker, marker, suggest(self._values(False)))

    def _values(self, of_image: bool) -> Any:
        cells = self.session.cells
        assert cells is not None and cells.cohort.intensities is not None
        values = cells.cohort.intensities.column(self._markers[self.marker.currentIndex()])
        return values[cells.cohort.cells_by_image[self.session.image]] if of_image else values

    def _follow(self) -> None:
        assert self.session.cells is not None
        cohort, gates, before = self.session.cells.cohort, self._gates, self._markers
        known = cohort.intensities
        self._markers = known.markers if known else ()
        first = next((at for at, name in enumerate(self._markers) if name in gates), 0)
        names = zip(self._markers, known.short_names if known else (), strict=True)
        self.marker.fill(
            (short + " ✓" * (name in gates) for name, short in names),
            self.marker.currentIndex() if self._markers == before else first,
        )
        self.only_here.setVisible(len(cohort.images) > 1)
        self._show()

    def _show(self) -> None:
        self.redraw()
        if not self._markers or not self.isVisible():
            return
        gate, image = self._gate, self._image
        with signals_blocked(self.used), signals_blocked(self.only_here):
            self.used.setChecked(gate.marker in self._gates)
            self.only_here.setChecked(image in gate.by_image)
        self.threshold.display(gate.threshold_in(image))
        self.histogram.display(self._values(image in gate.by_image), gate.threshold_in(image))

    def _draw(self) -> None:
        with self.session.reporting():
            if self._markers and self.isVisible():
                self.view.show(self._markers[self.marker.currentIndex()], self.histogram.threshold)
            else:
                self.view.hide()

    def _preview(self, threshold: float) -> None:
        self.threshold.display(threshold)
        self.view.light_up(threshold)

    def _set(self, threshold: float) -> None:
        gate = self._gate
        if self.only_here.isChecked():
            self._keep(replace(gate, by_image=gate.by_image | {self._image: threshold}))
        else:
            self._keep(replace(gate, threshold=threshold))

    def _suggest(self) -> None:
        self._set(suggest(self._values(self.only_here.isChecked())))

    def _use_image_threshold(self, separate: bool) -> None:
        gate = self._gate
        others = {image: value for image, value in gate.by_image.items() if image != self._image}
        self._keep(
            replace(gate, by_image=others | ({self._image: gate.threshold} if separate else {}))
        )

    def _use(self, used: bool) -> None:
        gate = self._gate
        if used:
            self._keep(gate)
        else:
            self._retype([other for other in self._gates.values() if other.marker != gate.marker])

    def _keep(self, gate: Gate) -> None:
        gates = self._gates | {gate.marker: gate}
        self._retype([gates[name] for name in self._markers if name in gates])

    def _retype(self, gates: list[Gate]) -> None:
        assert self.session.cells is not None
        if not gates:
            self.session.say("Keep at least one marker in use.", True)
        else:
            self.session.say("")
            with self.session.reporting():
                self.session.set_cells(self.session.cells.retyped(markers=spelled(gates)))
        self._show()
