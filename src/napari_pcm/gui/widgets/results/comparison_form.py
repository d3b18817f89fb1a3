"""The fold in which metadata, groups, covariates and an outcome are chosen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget
from superqt.utils import signals_blocked

from napari_pcm.base.errors import InputError
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.widgets.common import dialogs
from napari_pcm.gui.widgets.common.parts import Choice, Fold, Note, button, explain, labelled, row
from napari_pcm.reading.study.characteristics import open_metadata
from napari_pcm.simulate import samples

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")


@dataclass(frozen=True)
class Choices:
    metadata: Path | None
    opened: int
    """Counts openings, as the same file may have been corrected."""
    group: str | None
    adjust: tuple[str, ...]
    outcome: tuple[str, ...] | None
    distances: tuple[float, ...] | None
    band: float | None


class ComparisonForm:
    def __init__(self, session: Session, changed: Callable[[], None], last: QWidget) -> None:
        self.session, self._changed = session, changed
        self._metadata: Path | None = None
        self._opened, self._lineage = 0, object()
        self.open_button = button(
            "Metadata…", "A table with a row for each subject or image.", self._ask
        )
        self.file = Note(tone="quiet")
        self.group = Choice("The column that puts subjects into groups.", changed)
        self.time = Choice("The column of follow-up times.", changed)
        self.event = Choice("The column with 1 for an event and 0 for censored.", changed)
        self.adjust = QListWidget()
        self.adjust.setFixedHeight(64)
        self.adjust.setMinimumWidth(1)
        explain(self.adjust, "Tick the covariates, such as age, stage or batch.")
        self.adjust.itemChanged.connect(lambda _: changed())
        self.band, self.distances = QLineEdit(), QLineEdit()
        for line, tip in (
            (self.band, "The width of the bands along a border."),
            (self.distances, "The distances at which g(r) is compared, such as 10, 20."),
        ):
            explain(line, tip)
            line.setPlaceholderText("automatic")
            line.editingFinished.connect(changed)
        rows = {"Groups": self.group, "Adjust for": self.adjust}
        rows |= {
            "Survival": row(self.time, self.event),
            "Band": self.band,
            "g(r) at": self.distances,
        }
        self.fold = Fold(
            "Groups, covariates and survival",
            "Add metadata, or change the grouping. Nothing is refitted.",
            row(self.open_button, last),
            self.file,
            labelled(rows),
        )
        session.run_changed.connect(self._follow_run, priority=1)
        self._use(None)

    def choices(self) -> Choices:
        group, time, event = (
            each.currentText() if each.currentIndex() > 0 else None
            for each in (self.group, self.time, self.event)
        )
        ticked = tuple(
            item.text()
            for item in map(self.adjust.item, range(self.adjust.count()))
            if item and item.checkState() == Qt.CheckState.Checked
        )
        outcome, widths = (time, event) if time and event else None, numbers(self.band.text())
        if widths and len(widths) > 1:
            raise InputError("Give the bands one width, such as 20 or 12.5.")
        at, band = numbers(self.distances.text()), widths[0] if widths else None
        return Choices(self._metadata, self._opened, group, ticked, outcome, at, band)

    def _ask(self) -> None:
        with self.session.reporting():
            for path in dialogs.files(self.fold, "Metadata", TABLES)[:1]:
                self._use(path)
                self._changed()

    def _follow_run(self) -> None:
        """Other cells have other subjects."""
        run = self.session.run
        if run is not None and run.cells.lineage is not self._lineage:
            self._lineage, own = run.cells.lineage, run.options.metadata
            if run.cells.paths == (samples.COHORT_CELLS,):
                own = samples.COHORT_SUBJECTS
            self._use(None)
            if own is not None and own.is_file():
                with self.session.reporting():
                    self._use(own)

    def _use(self, path: Path | None) -> None:
        columns = [] if path is None else open_metadata(path).names
        self._metadata, self._opened = path, self._opened + 1
        self.file.say("" if path is None else path.name)
        for choice, first in (
            (self.group, "As in the run"),
            (self.time, "Time"),
            (self.event, "Event"),
        ):
            choice.fill([f"({first})", *columns])
            choice.setEnabled(bool(columns))
        with signals_blocked(self.adjust):
            self.adjust.clear()
            for name in columns:
                QListWidgetItem(name, self.adjust).setCheckState(Qt.CheckState.Unchecked)


def numbers(text: str) -> tuple[float, ...] | None:
    try:
        return tuple(float(word) for word in text.replace(",", " ").split()) or None
    except ValueError:
        raise InputError(
            f"{text!r} is not a list of distances.", "Type them as 5, 10, 20."
        ) from None
