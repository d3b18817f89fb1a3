"""How long the workbench holds napari's GUI thread: at a step of a slider, and during a run.

    python benchmarks/gui_latency.py [--cells 100000]        (without a screen: xvfb-run -a ...)

A hold is one event handled by the GUI thread, with everything that it sets off in napari's layers.
Painting is listed apart: it is napari's, and without a graphics card it is done in software.
Wall time includes waiting for a core or the GIL; CPU time is the GUI thread's own.
"""

from __future__ import annotations

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from qtpy.QtCore import QEvent, QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QApplication

from napari_pcm.gui import app

STEP_TARGET, HOLD_TARGET, CANCEL_TARGET = 50, 100, 1000
PAINTING = (QEvent.Type.UpdateRequest, QEvent.Type.Paint)


def clocks() -> np.ndarray:
    return 1000 * np.array([time.perf_counter(), time.thread_time()])


class TimedApplication(QApplication):
    """Times each outermost event."""

    def __init__(self) -> None:
        self.depth, self.holds, self.paints = 0, [], []
        super().__init__([])

    def notify(self, receiver, event) -> bool:
        began, times = clocks(), self.paints if event.type() in PAINTING else self.holds
        self.depth += 1
        try:
            return super().notify(receiver, event)
        finally:
            self.depth -= 1
            if self.depth == 0:
                times.append(clocks() - began)


def write_tissue(path: Path, cells: int) -> None:
    """A round section with three regimes in waves, and seven types."""
    rng = np.random.default_rng(0)
    spot = 7 * np.sqrt(cells * rng.random(cells)) * np.exp(2j * np.pi * rng.random(cells))
    regime = np.digitize(np.sin(spot.real / 200) + np.cos(spot.imag / 260), (-0.5, 0.5))
    types = np.where(rng.random(cells) < 0.6, regime, rng.integers(7, size=cells))
    names = pd.Categorical.from_codes(types, list("ABCDEFG"))
    pd.DataFrame({"x_um": spot.real, "y_um": spot.imag, "cell_type": names}).to_parquet(path)


def pause(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def timed(action, *arguments) -> np.ndarray:
    began = clocks()
    action(*arguments)
    return clocks() - began


def show(name: str, times: list[np.ndarray], target: int | None = None) -> None:
    (wall, cpu), (worst_wall, worst_cpu) = np.median(times, axis=0), np.max(times, axis=0)
    verdict = "" if target is None else f"{'met' if worst_wall < target else 'MISSED'} ({target})"
    print(f"{name:<28}{wall:>9.1f}{worst_wall:>9.1f}{cpu:>9.1f}{worst_cpu:>9.1f}  {verdict}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("--no-run", action="store_true", help="time opening and the sliders only")
    options = parser.parse_args()
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_ShareOpenGLContexts)
    application = TimedApplication()
    workbench = app.open_window()
    app.settle(workbench)
    with tempfile.TemporaryDirectory() as folder:
        write_tissue(path := Path(folder, "cells.parquet"), options.cells)
        began = time.perf_counter()
        workbench.controller.open([path])
        app.settle(workbench)
    print(f"{options.cells:,} cells opened in {time.perf_counter() - began:.1f} s")
    print(f"{'ms':<28}{'wall':>9}{'worst':>9}{'CPU':>9}{'worst':>9}")

    workbench.steps.setCurrentIndex(1)
    app.settle(workbench)
    for name, slider in (
        ("size", workbench.grid_page.cells),
        ("shift", workbench.grid_page.shift_x),
    ):
        start, steps = slider.bar.value(), []
        for step in (*range(2, 22, 2), *range(18, -2, -2)):
            steps.append(timed(slider.bar.setValue, start + step))
            pause(30)
        show(f"Step of the {name} slider", steps, STEP_TARGET)
    app.settle(workbench)

    if not options.no_run:
        application.holds.clear()
        application.paints.clear()
        application.holds.append(timed(workbench.run_bar.run_button.click))
        app.settle(workbench)
        assert workbench.session.run is not None, workbench.run_bar.message.text()
        show("Holds from Run to the plot", application.holds, HOLD_TARGET)
        show("napari's painting meanwhile", application.paints)

        endings = []
        for share in (0.1, 0.3, 0.5):
            workbench.run_bar.run_button.click()
            worker = workbench.jobs.active["run"]
            while worker.is_alive() and worker.progress.fraction < share:
                pause(10)
            endings.append(timed(workbench.run_bar.cancel_button.click) + timed(worker.join))
            app.settle(workbench)
        show("Cancel, until the worker ends", endings, CANCEL_TARGET)
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
    workbench.shut_down()
    workbench.viewer.close()


if __name__ == "__main__":
    main()
