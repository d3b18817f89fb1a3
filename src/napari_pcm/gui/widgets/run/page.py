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
    "Run needs no number. It finds a tree of regimes, and a slider under Results then goes from "
    "the two broadest to fine niches. Each run is kept, so you can compare."
)
GUIDE_WITHOUT_TREE = (
    "A rule will choose the number of regimes. Only the default model and rule give levels to "
    "slide through."
)
GUIDE_FOR_A_NUMBER = (
    "Give the number of compartments that you can see, such as tumour, stroma and immune "
    "aggregates. Such a run has no other levels. Each run is kept, so you can compare."
)
DETAILS = ("broad zones", "zones", "patches", "small patches", "fine strands")


class RunPage(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller, self.session = controller, controller.session
        self.regimes = QSpinBox()
        self.regimes.setRange(2, MAX_REGIMES)
        explain(self.regimes, "How many kinds of tissue to look for.")
        self.regimes.setValue(Settings.model_fields["regimes"].default)
        self.fixed = check_box(
            "A fixed number",
            "Look for exactly this many regimes, in place of a tree of levels.",
            lambda _: self._choose_regimes(),
        )
        self.guide = Note(tone="quiet")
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
                    "Regimes": row(self.fixed, self.regimes),
                    "Detail": row(self.detail, self.detail_name),
                }
            ),
            self.guide,
            Fold("Expert options", "The model, its seed and its chains.", self.expert),
            Fold("Where to compute", "Threads, or a cluster for a large study.", self.machines),
            margin=6,
            stretch=True,
        )
        self.session.settings_changed.connect(self._follow)
        self._follow()

    def _choose_regimes(self) -> None:
        self.controller.change(regimes=self.regimes.value() if self.fixed.isChecked() else "auto")

    def _choose_machines(self, **options: object) -> None:
        with self.session.reporting():
            self.session.machines = validated(Machines, **dict(self.session.machines) | options)
        self.machines.display(self.session.machines)

    def _follow(self) -> None:
        regimes = self.session.settings.regimes
        with signals_blocked(self.regimes), signals_blocked(self.fixed):
            self.fixed.setChecked(regimes != "auto")
            self.regimes.setEnabled(regimes != "auto")
            if regimes != "auto":
                self.regimes.setValue(regimes)
        settings = self.session.settings
        without_tree = GUIDE_WITHOUT_TREE if regimes == "auto" else GUIDE_FOR_A_NUMBER
        self.guide.say(GUIDE if settings.grows_tree else without_tree)
        with signals_blocked(self.detail):
            self.detail.setValue(settings.detail)
        self.detail.setEnabled(settings.refines)
        self.detail_name.setText(f"{settings.detail}: {DETAILS[settings.detail - 1]}")
        self.expert.display(settings)
