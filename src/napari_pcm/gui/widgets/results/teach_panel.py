"""Correcting the map: brushes, examples from files, merging, splitting, and where to look."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QInputDialog, QLineEdit, QMenu, QWidget
from superqt.utils import signals_blocked

from napari_pcm.analysis.next_places import next_places
from napari_pcm.base.text import counted
from napari_pcm.gui.canvas.strokes_view import StrokesView
from napari_pcm.gui.coordinates import swapped
from napari_pcm.gui.state.wording import ANNOTATIONS
from napari_pcm.gui.widgets.common import dialogs
from napari_pcm.gui.widgets.common.parts import (
    Choice,
    Fold,
    Note,
    button,
    check_box,
    explain,
    row,
    swatch,
)
from napari_pcm.gui.widgets.results.drawing_units_dialog import DrawingUnitsDialog
from napari_pcm.reading.annotations.read import DRAWINGS, annotation_files
from napari_pcm.reading.files import CELL_SUFFIXES
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.opening import open_table
from napari_pcm.reading.units.options import UNSTATED, DrawingUnits
from napari_pcm.result.fit import Fit

SQUARES_IN_VIEW = 12


class TeachPanel(Fold):
    def __init__(self, view: StrokesView) -> None:
        self.view, self.teaching, self.session = view, view.teaching, view.session
        self._places: tuple[Fit, pd.DataFrame, int] | None = None
        self.brush = Choice("The regime that the brush paints.", self._take_brush)
        self.new_name = QLineEdit()
        self.new_name.setPlaceholderText("New regime, then Enter")
        explain(self.new_name, "Type a name and press Enter to paint a new regime.")
        self.new_name.returnPressed.connect(self._add_brush)
        self.paint_button = button(
            "Paint",
            "Brush over cells of the chosen regime. [ and ] size the brush; hold Space to pan.",
            lambda: self._use("paint" if self.paint_button.isChecked() else "pan_zoom"),
        )
        self.erase_button = button(
            "Erase",
            "Brush over strokes to take them away.",
            lambda: self._use("erase" if self.erase_button.isChecked() else "pan_zoom"),
        )
        for tool in (self.paint_button, self.erase_button):
            tool.setCheckable(True)
        self.undo_button = button("Undo", "Take back the last change.", self.teaching.undo)
        self.next_button = button(
            "Where next?", "Go to a place where a stroke would help most.", self._go_to_next
        )
        self.merge_button = button(
            "Merge with", "Join the chosen regime and another.", lambda: None
        )
        self.merge_menu = QMenu(self.merge_button)
        self.merge_button.setMenu(self.merge_menu)
        self.split_button = button(
            "Split",
            "Divide the chosen regime in two. No other changes.",
            lambda: self.teaching.split(self._regime()),
        )
        self.file_button = button(
            "From a file…", "Take examples from QuPath annotations or a table's column.", self._read
        )
        self.keep = check_box(
            "Keep regimes that I have not painted",
            "Untick this for a map of your painted regimes alone.",
            self.teaching.set_keep,
        )
        self.state = Note(tone="quiet")
        super().__init__(
            "Teach: correct the map",
            "Paint a few strokes, and every image follows.",
            row(self.brush, self.new_name),
            row(self.paint_button, self.erase_button, self.undo_button, self.next_button),
            row(self.merge_button, self.split_button, self.file_button),
            self.keep,
            self.state,
        )
        self.teaching.changed.connect(self._follow)
        self.session.run_changed.connect(self._follow)
        self.session.regime_picked.connect(self._follow_pick)
        view.tool_changed.connect(self._follow_tool)
        self._follow()

    def _use(self, mode: str) -> None:
        if mode == "paint" and not self.brush.count():
            self.session.say("Name a new regime first, and press Enter.")
            self.new_name.setFocus()
            mode = "pan_zoom"
        self.view.use(mode, self.brush.currentIndex() + 1)
        self._follow_tool(mode)

    def _follow_tool(self, mode: str) -> None:
        self.paint_button.setChecked(mode == "paint")
        self.erase_button.setChecked(mode == "erase")

    def _take_brush(self) -> None:
        self._follow_brush()
        if self.view.shown:
            self._use("paint")

    def _add_brush(self) -> None:
        with self.session.reporting():
            name = self.teaching.add_brush(self.new_name.text())
            self.new_name.clear()
            if name:
                self.brush.setCurrentIndex(self.brush.findText(name))
                self._use("paint")

    def _regime(self) -> int:
        """The chosen brush's number in the result; 0 if it is not on the map."""
        names, name = (
            self.session.run.fit.names if self.session.run else (),
            self.brush.currentText(),
        )
        return names.index(name) + 1 if name in names else 0

    def _follow_pick(self) -> None:
        if (run := self.session.run) and self.session.regime:
            with signals_blocked(self.brush):
                self.brush.setCurrentText(run.fit.names[self.session.regime - 1])
            self._follow_brush()
            if self.paint_button.isChecked():
                self._use("paint")

    def _follow(self) -> None:
        strokes, run = self.teaching.strokes, self.session.run
        self.setEnabled(strokes is not None)
        if strokes is None:
            return
        renamed = self.brush.count() == len(strokes.names)
        self.brush.fill(strokes.names, self.brush.currentIndex() if renamed else None)
        for index, colour in enumerate(strokes.colours):
            self.brush.setItemIcon(index, swatch(colour))
        self.view.set_brush(self.brush.currentIndex() + 1)
        with signals_blocked(self.keep):
            self.keep.setChecked(strokes.keep)
        self.keep.setVisible(strokes.start is not None and not strokes.own_start)
        self.undo_button.setEnabled(len(self.teaching.history) > 1)
        self.next_button.setEnabled(run is not None)
        self.state.say(_progress(int(np.count_nonzero(strokes.codes)), run.fit if run else None))
        self._follow_brush()

    def _follow_brush(self) -> None:
        regime, run = self._regime(), self.session.run
        self.split_button.setEnabled(regime > 0)
        self.merge_button.setEnabled(regime > 0 and run is not None and run.fit.n_regimes > 2)
        self.merge_menu.clear()
        for other, name in enumerate(run.fit.names if run else (), 1):
            if other != regime and run is not None:
                icon, text = swatch(run.fit.colours[other - 1]), name.replace("&", "&&")
                self.merge_menu.addAction(
                    icon, text, lambda n=other: self.teaching.merge([regime, n])
                )

    def _read(self) -> None:
        with self.session.reporting(ANNOTATIONS):
            if chosen := ask_for_annotation(self, "Examples to learn from"):
                self.teaching.read(*chosen)

    def _go_to_next(self) -> None:
        if run := self.session.run:
            fit = run.fit
            if self._places is not None and self._places[0] is fit:
                self._visit(fit, self._places[1], self._places[2] + 1)
            else:
                jobs = self.teaching.jobs
                jobs.start(
                    "next", lambda _: next_places(fit), lambda found: self._visit(fit, found, 0)
                )

    def _visit(self, fit: Fit, places: pd.DataFrame, turn: int) -> None:
        if places.empty:
            self.session.say("No place is in doubt.")
            return
        self._places, place = (fit, places, turn), places.iloc[turn % len(places)]
        self.session.set_image([image.name for image in fit.cohort.images].index(place["image"]))
        self.view.look_at(swapped([place["x"], place["y"]]), SQUARES_IN_VIEW * fit.grid.size.max())
        self.session.point_at(np.array([place["x"], place["y"]]))
        self._use("paint")
        first, second = (fit.names[place[column] - 1] for column in ("regime", "rival"))
        self.session.say(f"Is the marked square {first!r} or {second!r}? Paint around it.")


def ask_for_annotation(
    parent: QWidget, title: str
) -> tuple[list[Path], str | None, DrawingUnits] | None:
    """Files of drawings and their units, or tables and their column. None when the user cancels."""
    paths = dialogs.files(parent, title, {*CELL_SUFFIXES, *DRAWINGS})
    if not paths:
        return None
    sources, are_drawings = annotation_files(paths)
    if are_drawings:
        dialog = DrawingUnitsDialog(parent, title)
        accepted = dialog.exec()
        dialog.deleteLater()
        return (paths, None, dialog.units) if accepted else None
    names = open_table(sources[0], ReadOptions(), lambda header: len(header) > 1).names
    question = "Which column names the regimes?"
    column, chosen = QInputDialog.getItem(parent, title, question, names, len(names) - 1, False)
    return (paths, column, UNSTATED) if chosen else None


def _progress(painted: int, fit: Fit | None) -> str:
    if not painted:
        return "Choose a regime or name a new one, and brush over its cells."
    right = fit.corrections.held_out if fit is not None and fit.corrections is not None else None
    text = f"{counted(painted, 'cell')} painted."
    if right is None:
        return f"{text} Two strokes of a regime let it be checked."
    return f"{text} With a stroke left out, {right:.0%} of its cells come out as painted."
