"""How long the workbench holds napari's GUI thread: at a step of a slider, and during a run.

    python benchmarks/gui_latency.py [--cells 100000]        (without a screen: xvfb-run -a ...)
    python benchmarks/gui_latency.py --levels FOLDER         (a tree, kept in FOLDER for next time)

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
from string import ascii_uppercase

import numpy as np
import pandas as pd
from qtpy.QtCore import QEvent, QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QApplication

import napari_pcm
from napari_pcm.gui import app
from napari_pcm.gui.dock import Workbench
from napari_pcm.gui.state.order import Order

STEP_TARGET, HOLD_TARGET, CANCEL_TARGET, LEVEL_TARGET = 50, 100, 1000, 500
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


def write_tissue(path: Path, cells: int, borders: tuple[float, ...] = (-0.5, 0.5)) -> None:
    """A round section with regimes in waves, one more than `borders`, and four more types."""
    rng, n_types = np.random.default_rng(0), len(borders) + 5
    spot = 7 * np.sqrt(cells * rng.random(cells)) * np.exp(2j * np.pi * rng.random(cells))
    regime = np.digitize(np.sin(spot.real / 200) + np.cos(spot.imag / 260), borders)
    types = np.where(rng.random(cells) < 0.6, regime, rng.integers(n_types, size=cells))
    names = pd.Categorical.from_codes(types, list(ascii_uppercase[:n_types]))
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


def time_grid_and_run(
    workbench: Workbench, application: TimedApplication, cells: int, run: bool
) -> None:
    workbench.controller.change(regimes=3)
    with tempfile.TemporaryDirectory() as folder:
        write_tissue(path := Path(folder, "cells.parquet"), cells)
        began = time.perf_counter()
        workbench.controller.open([path])
        app.settle(workbench)
    print(f"{cells:,} cells opened in {time.perf_counter() - began:.1f} s")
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

    if run:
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


def time_levels(
    workbench: Workbench, application: TimedApplication, folder: Path, cells: int
) -> None:
    """From a move of the slider until the layer holds the map, and until that is measured."""
    if not folder.exists():
        with tempfile.TemporaryDirectory() as scratch:
            write_tissue(path := Path(scratch, "cells.parquet"), cells, np.linspace(-1.5, 1.5, 9))
            napari_pcm.segment(path, regimes="auto", chains=1, iterations=60).save(folder)
    workbench.controller.open([folder])
    app.settle(workbench)
    session, bar, arrivals = workbench.session, workbench.results_page.level.bar, []
    session.level_previewed.connect(lambda *_: arrivals.append(clocks()), priority=Order.LAST)
    levels = [level for level in session.run.fit.tree.levels if level != bar.value()]

    def until_shown(level: int) -> np.ndarray:
        arrivals.clear()
        began = clocks()
        bar.setValue(level)
        while not arrivals:
            pause(2)
        pause(2)  # napari paints the canvas.
        return arrivals[0] - began

    def until_measured(level: int) -> None:
        shown.append(until_shown(level))
        while session.coming_level is not None:
            pause(2)

    print(f"{len(session.run.fit.cohort):,} cells, levels 2 to {bar.maximum()}")
    print(f"{'ms':<28}{'wall':>9}{'worst':>9}{'CPU':>9}{'worst':>9}")
    bar.setSliderDown(True)
    dragged = [until_shown(level) for level in levels[::-1]]
    bar.setValue(session.run.fit.n_regimes)
    bar.setSliderDown(False)
    app.settle(workbench)
    hurried, shown, measured = [until_shown(level) for level in levels], [], []
    app.settle(workbench)
    for level in levels[:-1]:
        measured.append(timed(until_measured, level))
        app.settle(workbench)
    application.paints.clear()
    again = [until_shown(level) for level in levels]
    show("A level shows, from rest", shown, LEVEL_TARGET)
    show("... in a drag", dragged, LEVEL_TARGET)
    show("... during a measurement", hurried, LEVEL_TARGET)
    show("... among measured levels", again, LEVEL_TARGET)
    frames = sorted(application.paints, key=lambda times: -times[0])[: len(levels)]
    show("napari's frame after that", frames)
    show("A new level is measured", measured)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("--no-run", action="store_true", help="time opening and the sliders only")
    parser.add_argument("--levels", type=Path, metavar="FOLDER", help="time changes of level only")
    options = parser.parse_args()
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_ShareOpenGLContexts)
    application = TimedApplication()
    workbench = app.open_window()
    app.settle(workbench)
    if options.levels:
        time_levels(workbench, application, options.levels, options.cells)
    else:
        time_grid_and_run(workbench, application, options.cells, not options.no_run)
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
    workbench.shut_down()
    workbench.viewer.close()


if __name__ == "__main__":
    main()
