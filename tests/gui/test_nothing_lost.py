"""Work outlasts the dock, the window and the next run."""

import os
import subprocess
import sys

import numpy as np
import pytest

from napari_pcm.gui.state import recovery


@pytest.fixture
def kept_in(tmp_path, monkeypatch):
    monkeypatch.setenv(recovery.VARIABLE, str(tmp_path / "unsaved"))
    return tmp_path / "unsaved"


@pytest.fixture
def marked(halves, tmp_path):
    levels = np.random.default_rng(0).normal(10, 1, len(halves)) + 20 * (halves.x < 250)
    halves[["x", "y"]].assign(CD3=levels).to_csv(tmp_path / "marked.csv", index=False)
    return tmp_path / "marked.csv"


def gate(user, path):
    from napari_pcm.reading.options import ReadOptions

    user.workbench.controller.open([path], ReadOptions(intensities="CD3", markers="CD3>15"))
    user.wait()
    user.workbench.cells_page.typing.gates.threshold.setValue(29)
    user.workbench.cells_page.legend.item(0).setText(0, "Bright")
    user.wait()
    return user.session.cells.cohort


def paint(user, name, cells):
    teaching = user.workbench.controller.teaching
    teaching.add_brush(name)
    code = teaching.strokes.names.index(name) + 1
    teaching.paint(np.flatnonzero(cells), np.full(cells.sum(), code), lambda _: None)


def next_day(user):
    """Close the window as far as the dock can tell, and begin again with nothing."""
    window = user.workbench.window()
    window.hide()
    window.show()
    user.viewer.window.remove_dock_widget(user.dock)
    user.workbench.shut_down()
    user.viewer.layers.clear()
    user.reopen_dock()
    assert user.session.cells is None
    return user.workbench.cells_page.recovery


def test_runs_strokes_and_gates_outlive_the_dock(user, marked, halves, table):
    gated = gate(user, marked)
    user.run()
    user.workbench.results_page.teach.open()
    paint(user, "Rim", halves.x > 380)
    user.wait()
    runs, names = list(user.session.runs), user.layer_names

    user.viewer.window.remove_dock_widget(user.dock)
    assert not user.workbench.mouse.picks
    user.reopen_dock()
    page = user.workbench.results_page
    assert user.session.runs == runs
    assert page.legend.isVisible()
    assert not page.empty.isVisible()
    assert user.workbench.mouse.picks
    assert user.session.cells.cohort is gated
    assert user.workbench.cells_page.typing.gates.threshold.value() == 29
    assert np.array_equal(user.workbench.controller.teaching.strokes.codes > 0, halves.x > 380)
    user.press(page.teach.undo_button)
    assert "Rim" not in user.session.run.fit.names

    user.open(table)
    assert user.layer_names == names
    assert user.workbench.cells_page.isVisible()


def test_unsaved_work_is_offered_after_the_window_closed(kept_in, user, marked, halves, tmp_path):
    gated = gate(user, marked)
    saved = user.run()
    user.press(user.workbench.keep_page.save_button, tmp_path / "result")
    user.workbench.controller.change(regimes=2)
    user.run()
    user.session.restyle(1, name="Mine", colour="#123456")
    paint(user, "Rim", halves.x > 380)
    user.wait()
    fits = [run.fit for run in user.session.runs if run.fit is not saved]
    paint(user, "Edge", halves.x < 115)  # Still being learnt when the window closes.

    offer = next_day(user)
    assert "2 runs of" in offer.note.text()
    assert "marked.csv" in offer.note.text()
    user.press(offer.recover_button)
    assert not offer.isVisible()
    untaught, taught = (run.fit for run in user.session.runs)
    assert np.array_equal(untaught.cell_probabilities, fits[0].cell_probabilities)
    assert (untaught.names[0], untaught.colours[0]) == ("Mine", "#123456")
    examples = np.array(["", *taught.names])[taught.corrections.examples]
    assert np.array_equal(
        examples, np.select([halves.x > 380, halves.x < 115], ["Rim", "Edge"], "")
    )
    assert user.session.cells.cohort.cell_types == gated.cell_types
    assert np.array_equal(user.session.cells.cohort.type_index, gated.type_index)
    assert user.workbench.cells_page.typing.gates.threshold.value() == 29
    assert user.session.changed_since_run == []

    user.workbench.results_page.runs.setCurrentIndex(0)
    assert np.array_equal(user.labels_by_copied_command(tmp_path), untaught.cell_regimes)
    assert "2 runs" in next_day(user).note.text()
    assert len(list(kept_in.iterdir())) == 1


def test_gates_and_first_strokes_are_kept_without_any_run(kept_in, user, marked, halves):
    gated = gate(user, marked)
    paint(user, "Rim", halves.x > 380)
    marked.unlink()
    user.press(next_day(user).recover_button)
    assert np.array_equal(user.session.cells.cohort.type_index, gated.type_index)
    strokes = user.workbench.controller.teaching.strokes
    assert strokes.names == ("Rim",)
    assert np.array_equal(strokes.codes, halves.x > 380)


def test_saved_work_leaves_nothing_until_it_changes(kept_in, user, table, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QMessageBox

    user.open(table)
    user.run()
    user.press(user.workbench.keep_page.save_button, tmp_path / "result")
    assert not next_day(user).isVisible()
    assert not kept_in.exists()

    user.workbench.controller.open([tmp_path / "result"])
    user.wait()
    user.session.restyle(1, name="Later")
    offer = next_day(user)
    next(kept_in.glob("*/run-0.npz")).write_bytes(b"damaged")
    user.press(offer.recover_button)
    assert str(kept_in) in user.error()
    assert user.session.cells is not None
    offer = next_day(user)
    for answer, left in ((QMessageBox.StandardButton.No, 1), (QMessageBox.StandardButton.Yes, 0)):
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        user.press(offer.discard_button)
        assert len(list(kept_in.iterdir())) == offer.isVisible() == left


def test_work_without_a_run_is_put_aside_for_other_cells(kept_in, user, marked, halves, tmp_path):
    gated = gate(user, marked)
    paint(user, "Rim", halves.x > 380)
    halves[100:].to_csv(tmp_path / "other.csv", index=False)
    assert user.drop(tmp_path / "other.csv")
    user.workbench.cells_page.legend.item(0).setText(0, "Tumour")
    offer = next_day(user)
    user.press(offer.recover_button)
    unsaved_edits = user.workbench.cells_page.unsaved_edits
    assert unsaved_edits.itemText(0).endswith("marked.csv: cell types and strokes")
    unsaved_edits.setCurrentIndex(0)
    assert np.array_equal(user.session.cells.cohort.type_index, gated.type_index)
    assert unsaved_edits.itemText(0).endswith("other.csv: cell types")

    assert user.drop(marked)  # The same table: its strokes stay, and its gates go aside.
    user.errors.clear()
    assert unsaved_edits.count() == 2
    assert np.array_equal(user.workbench.controller.teaching.strokes.codes, halves.x > 380)
    user.run()
    untaught, taught = (run.fit for run in user.session.runs)
    assert untaught.corrections is None
    assert np.array_equal(taught.corrections.examples > 0, halves.x > 380)


def test_a_run_that_was_saved_over_and_an_applied_one_come_back(kept_in, user, table, tmp_path):
    user.open(table)
    user.workbench.cells_page.legend.item(0).setText(0, "Tumour")
    for _ in range(2):
        user.run()
        user.press(user.workbench.keep_page.save_button, tmp_path / "result")
    user.press(user.workbench.keep_page.apply_button, table)
    first = user.session.runs[0].title
    user.press(next_day(user).recover_button)
    assert [run.title for run in user.session.runs] == [first, "labelled by another run"]
    assert "Tumour" in user.session.cells.cohort.cell_types


QUIT = """
import sys
from qtpy.QtCore import QTimer
import napari
from napari_pcm.gui import app

workbench = app.open_window()
workbench.controller.open([sys.argv[1]])
app.settle(workbench)
workbench.controller.change(regimes=3, chains=1, iterations=60)
workbench.controller.run()
app.settle(workbench)
window = workbench.window()
workbench.viewer.window.remove_dock_widget("all")
QTimer.singleShot(0, lambda: window.close(quit_app=True))
napari.run()
"""


def test_quitting_napari_with_the_dock_closed_keeps_the_run(display, kept_in, table):
    from napari_pcm.base.progress import SILENT

    command = [sys.executable, "-c", QUIT, table]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, env=os.environ)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    (folder,) = recovery.offers()
    (run,) = recovery.load(folder, SILENT).runs
    assert len(run.fit.cell_regimes) == 1500


def test_a_new_run_keeps_the_names_and_colours_of_the_regimes_that_match(user, halves, table):
    def on_the_left(fit):
        return np.bincount(fit.cell_regimes[halves.x < 240]).argmax() - 1

    user.open(table)
    user.workbench.controller.change(regimes=2)
    first = user.run()
    user.session.restyle(on_the_left(first) + 1, name="Left", colour="#123456")
    user.workbench.controller.change(seed=5, cells_per_region=30)
    user.open(table)
    second = user.run()
    assert second.names[on_the_left(second)] == "Left"
    assert second.colours[on_the_left(second)] == "#123456"
    assert second.colours[1 - on_the_left(second)] == first.colours[1 - on_the_left(first)]

    halves.assign(x=halves.x + 1).to_csv(table.with_name("other.csv"), index=False)
    user.open(table.with_name("other.csv"))
    assert "Left" not in user.run().names
