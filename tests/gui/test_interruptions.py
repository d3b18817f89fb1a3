import subprocess
import sys
import threading

import numpy as np
import pytest

from napari_pcm import pipeline


def start_endless_run(user):
    user.workbench.controller.change(chains=1, iterations=300_000, burn_in=10)
    user.workbench.run_bar.run_button.click()
    user.qtbot.waitUntil(lambda: user.layer("regimes").visible, timeout=60_000)
    return user.workbench.jobs.active["run"]


def test_cancel_ends_the_worker_and_the_map_so_far(user, table):
    user.open(table)
    worker = start_endless_run(user)
    assert user.layer("regimes").data.max() > 0
    user.press(user.workbench.run_bar.cancel_button)
    worker.join(30)
    assert not worker.is_alive()
    assert user.session.runs == []
    assert not user.layer("regimes").visible


def test_deleting_layers_and_closing_the_dock_mid_run(user, table):
    user.open(table)
    worker = start_endless_run(user)
    user.viewer.layers.clear()
    user.qtbot.waitUntil(lambda: user.layer("regimes") is not None, timeout=60_000)
    user.workbench.grid_page.cells.number.setValue(30)
    assert len(user.layer("grid").data)
    user.reopen_dock(wait=False)
    assert worker.is_alive()
    user.press(user.workbench.run_bar.cancel_button)
    worker.join(30)
    assert not worker.is_alive()


def test_layers_are_deleted_with_the_canvas_context_current(user):
    from qtpy.QtGui import QOpenGLContext
    from qtpy.QtWidgets import QOpenGLWidget

    canvas = user.workbench.window().centralWidget().findChild(QOpenGLWidget)
    user.viewer.add_image(np.zeros((4, 4)))
    user.wait()
    seen = []

    def look(event):
        seen.append(QOpenGLContext.currentContext())

    canvas.doneCurrent()
    user.viewer.layers.events.removing.connect(look, position="last")
    user.viewer.layers.pop()
    user.viewer.layers.events.removing.disconnect(look)
    assert seen == [canvas.context()]


@pytest.mark.parametrize("error", [RuntimeError("broken"), MemoryError()])
def test_an_error_in_the_worker_is_shown_and_the_next_run_works(user, table, monkeypatch, error):
    def fail(*_):
        raise error

    user.open(table)
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "run", fail)
        user.workbench.run_bar.run_button.click()
        user.wait()
    assert (str(error) or "memory") in user.error()
    assert user.run().settings.regimes == 3


def test_a_late_worker_never_overwrites_a_newer_result(user, table, monkeypatch):
    real, entered, gate = pipeline.run, threading.Event(), threading.Event()

    def deaf_and_late(cohort, settings, monitor, executor, features):
        entered.set()
        gate.wait(60)
        return real(cohort, settings)

    user.open(table)
    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "run", deaf_and_late)
        user.workbench.run_bar.run_button.click()
        late = user.workbench.jobs.active["run"]
        assert entered.wait(60)
    user.workbench.run_page.regimes.setValue(2)
    newer = user.run()
    gate.set()
    late.join(60)
    user.wait()
    assert late.value[1].settings.regimes == 3
    assert [run.fit for run in user.session.runs] == [newer]
    assert np.max(user.layer("regimes").data) == 2


def test_a_burst_of_changes_lays_one_large_grid_at_a_time(user, table, monkeypatch):
    from napari_pcm.gui.state import controller

    real, entered, gate, laid = controller.lay_grid, threading.Event(), threading.Event(), []

    def slow(cohort, tissue, settings):
        laid.append(settings.cells_per_region)
        entered.set()
        gate.wait(60)
        return real(cohort, tissue, settings)

    user.open(table)
    monkeypatch.setattr(controller, "INSTANT_CELLS", 0)
    monkeypatch.setattr(controller, "lay_grid", slow)
    for count in range(21, 31):
        user.workbench.grid_page.cells.number.setValue(count)
        assert entered.wait(60)
    gate.set()
    user.wait()
    assert laid == [21, 30]


def test_features_are_reused_and_outdated_results_are_marked(user, table):
    page = user.workbench.results_page
    user.open(table)
    first = user.run()
    user.workbench.run_page.regimes.setValue(2)
    assert "regimes" in page.stale.text()
    assert user.run().grid is first.grid
    assert not page.stale.isVisible()
    assert "Agreement with run 1" in page.agreement.text()
    user.workbench.grid_page.cells.number.setValue(30)
    assert "grid" in page.stale.text()
    user.press(page.restore_button)
    assert user.workbench.grid_page.cells.number.value() == 20
    assert not page.stale.isVisible()


CLOSE_MID_RUN = """
import sys
from qtpy.QtCore import QTimer
import napari
from napari_pcm.gui import app, jobs

workbench = app.open_window()
workbench.controller.open([sys.argv[1]])
app.settle(workbench)
workbench.controller.change(regimes=3, iterations=300_000, burn_in=10)
workbench.controller.run()
worker = workbench.jobs.active["run"]
workbench.session.previewed.connect(lambda: QTimer.singleShot(0, workbench.window().close))
napari.run()
worker.join(30)
print("ended with", type(worker.error).__name__)
"""


def test_closing_the_window_mid_run_ends_the_process_cleanly(display, table):
    done = subprocess.run(
        [sys.executable, "-c", CLOSE_MID_RUN, table], capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    assert "ended with Cancelled" in done.stdout
    assert "Traceback" not in done.stderr
