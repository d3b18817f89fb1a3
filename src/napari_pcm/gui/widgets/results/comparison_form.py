"""The fold in which metadata, groups, covariates and an outcome are chosen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QWidget
from superqt.utils import signals_blocked

from napari_pcm.analysis.findings.spec import ComparisonSpec, metadata_of
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import as_flag
from napari_pcm.base.settings import validated
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.state.session import Session
from napari_pcm.gui.state.wording import controls_for, label_for
from napari_pcm.gui.widgets.common import dialogs
from napari_pcm.gui.widgets.common.options_form import OptionsForm, help_for
from napari_pcm.gui.widgets.common.parts import Choice, Fold, Note, button, explain, labelled, row
from napari_pcm.reading.options import DIALECT_OPTIONS, GUESS, ReadOptions
from napari_pcm.reading.subjects.metadata import column_names
from napari_pcm.result.fit import Fit
from napari_pcm.simulate import samples

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".gz")


CONTROLS = {
    "--metadata": "“Metadata”",
    "--group": "“Groups”",
    "--event": "“Event values”",
    "--since": "“Dates since”",
    "--survival": "“Survival”",
} | controls_for(["key", *DIALECT_OPTIONS])
"""What this form calls the flags of `compare`."""


@dataclass(frozen=True)
class Choices:
    metadata: Path | None
    opened: int
    """Counts openings, as the same file may have been corrected."""
    table_options: tuple[tuple[str, str], ...]
    """Its key and its dialect."""
    group: str | None
    adjust: tuple[str, ...]
    survival: tuple[str, str] | None
    event_values: tuple[str, ...]
    since: str | None
    distances: tuple[float, ...] | None
    band: float | None

    def spec(self, fit: Fit, run_options: ReadOptions) -> ComparisonSpec:
        options = validated(ReadOptions, **dict(self.table_options))
        return ComparisonSpec.of(
            fit,
            self.metadata,
            self.group,
            self.adjust,
            self.survival,
            self.distances,
            run_options,
            event=self.event_values,
            since=self.since,
            table_options=options,
        )


class ComparisonForm:
    def __init__(self, session: Session, changed: Callable[[], None], save_button: QWidget) -> None:
        self.session, self._changed = session, changed
        self._metadata: Path | None = None
        self._options = GUESS
        self._opened, self._lineage = 0, object()
        self.open_button = button(
            "Metadata…", "A table with a row for each subject or image.", self._ask
        )
        self.file = Note(tone="quiet")
        self.group = Choice("The column that puts subjects into groups.", changed)
        self.time = Choice("The column of follow-up times, or of dates.", changed)
        self.event = Choice("The column that says whether the event happened.", changed)
        self.other_time = Choice(
            "The column to take a time from where the first is blank.", changed
        )
        self.since = Choice("Where the times are dates: the column of starting dates.", changed)
        self.key = Choice(help_for(ReadOptions, "key"), changed)
        self.adjust = QListWidget()
        self.adjust.setFixedHeight(64)
        self.adjust.setMinimumWidth(1)
        explain(self.adjust, "Tick the covariates, such as age, stage or batch.")
        self.adjust.itemChanged.connect(lambda _: changed())
        self.event_values, self.band, self.distances = QLineEdit(), QLineEdit(), QLineEdit()
        for line, tip in (
            (self.event_values, "What the column holds for an event, such as 2, or DOD; DOC."),
            (self.band, "The width of the bands along a border."),
            (self.distances, "The distances at which g(r) is compared, such as 10, 20."),
        ):
            explain(line, tip)
            line.setPlaceholderText("automatic")
            line.editingFinished.connect(changed)
        rows: dict[str, QWidget] = {
            "Event values": self.event_values,
            "Time if blank": self.other_time,
            "Dates since": self.since,
            label_for("key"): self.key,
        }
        self.dialect = OptionsForm(ReadOptions, DIALECT_OPTIONS, self._change_dialect, rows)
        self.more = Fold(
            "How the table is written",
            "Its codes for events, its dates, its key and its sheet.",
            self.dialect,
        )
        rows = {"Groups": self.group, "Adjust for": self.adjust}
        rows |= {
            "Survival": row(self.time, self.event),
            "Band": self.band,
            "g(r) at": self.distances,
        }
        self.fold = Fold(
            "Groups, covariates and survival",
            "Add metadata, or change the grouping. Nothing is refitted.",
            row(self.open_button, save_button),
            self.file,
            labelled(rows),
            self.more,
        )
        session.run_changed.connect(self._follow_run, priority=Order.DERIVE)
        session.patient_table_changed.connect(self._follow_table)
        self._use(None)

    def choices(self) -> Choices:
        group, time, other_time, event, since, key = (
            each.currentText() if each.currentIndex() > 0 else None
            for each in (self.group, self.time, self.other_time, self.event, self.since, self.key)
        )
        ticked = tuple(
            item.text()
            for item in map(self.adjust.item, range(self.adjust.count()))
            if item and item.checkState() == Qt.CheckState.Checked
        )
        survival, values = None, tuple[str, ...]()
        if time and event:
            survival = "+".join(filter(None, [time, other_time])), event
            values = tuple(filter(None, map(str.strip, self.event_values.text().split(";"))))
        if len(widths := numbers(self.band.text()) or (None,)) > 1:
            raise InputError("Give the bands one width, such as 20 or 12.5.")
        options = self._options.model_copy(update={"key": key}).model_dump(exclude_defaults=True)
        at = numbers(self.distances.text())
        return Choices(
            self._metadata,
            self._opened,
            tuple(options.items()),
            group,
            ticked,
            survival,
            values,
            since if survival else None,
            at,
            widths[0],
        )

    def refuse(self, error: BaseException) -> None:
        """Say why, and show the controls that the remedies name."""
        if not isinstance(error, InputError):
            return self.session.complain(error)
        if error.message.flags & CONTROLS.keys():
            self.fold.open()
        if error.message.flags & {"--event", "--since", "--key", *map(as_flag, DIALECT_OPTIONS)}:
            self.more.open()
        self.session.say(error.message.worded(CONTROLS), True)

    def _ask(self) -> None:
        for path in dialogs.files(self.fold, "Metadata", TABLES)[:1]:
            self.session.set_patient_table(path)

    def _follow_table(self) -> None:
        if (run := self.session.run) is not None:
            self._use(self.session.patient_table_of(run.cells))
            self._changed()
        else:
            self._lineage = object()  # The next run takes it up.

    def _follow_run(self) -> None:
        """A run of other cells starts the form afresh, with their metadata."""
        run = self.session.run
        if run is not None and run.cells.lineage is not self._lineage:
            self._lineage, path = run.cells.lineage, metadata_of(run.fit, run.options)
            if run.cells.paths == (samples.COHORT_CELLS,):
                path = samples.COHORT_SUBJECTS
            path = self.session.patient_table_of(run.cells) or path
            self._use(path if path and path.is_file() else None)

    def _use(self, path: Path | None) -> None:
        self._metadata, self._options = path, GUESS
        self.file.say("" if path is None else path.name)
        self.event_values.clear()
        self._offer_columns()

    def _change_dialect(self, **changes: object) -> None:
        with self.session.reporting():
            self._options = validated(ReadOptions, **dict(self._options) | changes)
        self._offer_columns()
        self._changed()

    def _offer_columns(self) -> None:
        run, columns = self.session.run, []
        self._opened += 1
        self.dialect.display(self._options)
        if self._metadata is not None and run is not None:
            try:
                columns = column_names(self._metadata, run.fit.cohort.images, self._options)
            except InputError as error:
                self.refuse(error)
        for choice, first in (
            (self.group, "As in the run"),
            (self.time, "Time"),
            (self.event, "Event"),
            (self.other_time, "None"),
            (self.since, "Not dates"),
            (self.key, "By its values"),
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
