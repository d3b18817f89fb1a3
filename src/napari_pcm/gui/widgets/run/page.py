"""Step 3: how many regimes to look for, and the expert's options."""

from __future__ import annotations

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSlider, QSpinBox, QWidget
from superqt.utils import signals_blocked

from napari_pcm.base.settings import GRID_OPTIONS, MAX_DETAIL, MAX_REGIMES, Settings, validated
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.state.session import Machines
from napari_pcm.gui.widgets.common.options_form import OptionsForm
from napari_pcm.gui.widgets.common.parts import Fold, Note, check_box, explain, labelled, row, stack

GUIDE = (
    "Start with the number of compartments that you can see, such as tumour, stroma and immune "
    "aggregates. More regimes split them further. Each run is kept, so you can compare."
)
DETAILS = ("broad zones", "zones", "patches", "small patches", "fine strands")


class RunPage(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller, self.session = controller, controller.session
        self.regimes = QSpinBox()
        self.regimes.setRange(2, MAX_REGIMES)
        explain(self.regimes, "How many kinds of tissue to look for.")
        self.automatic = check_box(
            "Choose for me",
            "Try several numbers of regimes and keep the best. This takes longer.",
            lambda _: self._choose_regimes(),
        )
        self.regimes.valueChanged.connect(lambda _: self._choose_regimes())
        self.detail = QSlider(Qt.Orientation.Horizontal)
        self.detail.setRange(1, MAX_DETAIL)
        self.detail.setPageStep(1)
        explain(self.detail, Settings.model_fields["detail"].description or "")
        self.detail.valueChanged.connect(lambda detail: controller.change(detail=detail))
        self.detail_name = QLabel()
        self.detail_name.setMinimumWidth(105)
        plain = ("regimes", "detail", *GRID_OPTIONS)
        expert = [name for name in Settings.model_fields if name not in plain]
        self.expert = OptionsForm(Settings, expert, controller.change)
        self.machines = OptionsForm(Machines, Machines.model_fields, self._choose_machines)
        stack(
            self,
            labelled(
                {
                    "Regimes": row(self.regimes, self.automatic),
                    "Detail": row(self.detail, self.detail_name),
                }
            ),
            Note(GUIDE, "quiet"),
            Fold("Expert options", "The model, its seed and its chains.", self.expert),
            Fold("Where to compute", "Threads, or a cluster for a large study.", self.machines),
            margin=6,
            stretch=True,
        )
        self.session.settings_changed.connect(self._follow)
        self._follow()

    def _choose_regimes(self) -> None:
        self.controller.change(
            regimes="auto" if self.automatic.isChecked() else self.regimes.value()
        )

    def _choose_machines(self, **options: object) -> None:
        with self.session.reporting():
            self.session.machines = validated(Machines, **dict(self.session.machines) | options)
        self.machines.display(self.session.machines)

    def _follow(self) -> None:
        regimes = self.session.settings.regimes
        with signals_blocked(self.regimes), signals_blocked(self.automatic):
            self.automatic.setChecked(regimes == "auto")
            self.regimes.setEnabled(regimes != "auto")
            if regimes != "auto":
                self.regimes.setValue(regimes)
        settings = self.session.settings
        with signals_blocked(self.detail):
            self.detail.setValue(settings.detail)
        self.detail.setEnabled(settings.refines)
        self.detail_name.setText(f"{settings.detail}: {DETAILS[settings.detail - 1]}")
        self.expert.display(settings)
