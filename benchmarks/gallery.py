"""How soon the gallery of a large cohort shows, and how long it holds napari's GUI thread.

    python benchmarks/gallery.py [--images 800] [--keep DIR]    (without a screen: xvfb-run -a ...)

The cohort is simulated, at about 2,000 cells an image, and segmented by a short run. `--keep` saves
that result, or opens it if it is there. For each action, in milliseconds:

drawn    from the action until every thumbnail in view is drawn, and in its place
hold     the longest event handled by the GUI thread, painting included, and that event's CPU time
silence  the longest that a 5 ms timer had to wait, which also catches a worker keeping the GIL
GC       Python's longest garbage collection, in any thread

Actions marked * also redraw napari's canvas, in software where there is no graphics card. Painting
is left out of their hold, and their silence is not judged.
"""

from __future__ import annotations

import argparse
import gc
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from gui_latency import HOLD_TARGET, TimedApplication, pause, timed
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_pcm import pipeline
from napari_pcm.base.settings import Settings
from napari_pcm.gui import app
from napari_pcm.reading.read import read_cells
from napari_pcm.simulate.tissue import simulate_two_groups
from napari_pcm.storage import folder

SCREEN_TARGET = 1000
FIELD = (615.0, 615.0)


def make_result(path: Path, images: int) -> None:
    cells = simulate_two_groups(max(images // 4, 1), FIELD, np.random.default_rng(0))
    cells = cells.drop(columns="true_regime").rename(columns={"x": "x_um", "y": "y_um"})
    with tempfile.TemporaryDirectory() as scratch:
        cells.to_parquet(table := Path(scratch, "cells.parquet"))
        cohort = read_cells([table])
    folder.save(pipeline.run(cohort, Settings(regimes=5, chains=1, iterations=60)), path)


class Stopwatch:
    def __init__(self, application: TimedApplication, workbench) -> None:
        self.application, self.workbench = application, workbench
        self.collections: list[float] = []
        self.beats: list[float] = []
        gc.callbacks.append(self._collecting)
        self._heart = QTimer(interval=5, timeout=lambda: self.beats.append(time.perf_counter()))
        self._heart.start()
        print(f"{'ms':<36}{'drawn':>8}{'hold':>7}{'CPU':>6}{'silence':>9}{'GC':>6}")

    def _collecting(self, phase: str, info: dict) -> None:
        if phase == "start":
            self._began = time.perf_counter()
        else:
            self.collections.append(1000 * (time.perf_counter() - self._began))

    def time(
        self, name: str, steps: Iterable[Callable], gap: int = 0, canvas: bool = False
    ) -> float:
        """`gap` milliseconds pass before each step."""
        holds, paints = self.application.holds, self.application.paints
        gallery, jobs = self.workbench.navigator.gallery, self.workbench.jobs
        for times in (holds, paints, self.collections, self.beats):
            times.clear()
        self.beats.append(time.perf_counter())
        for step in steps:
            pause(gap)
            began, gallery.pictures.is_complete = time.perf_counter(), False
            holds.append(timed(step))
        while gallery.isVisible():
            if "image order" in jobs.active:
                gallery.pictures.is_complete = False
            elif gallery.pictures.is_complete:
                break
            pause(5)
        drawn = 1000 * (time.perf_counter() - began)
        app.settle(self.workbench)
        wall, cpu = max(holds if canvas else holds + paints, key=lambda pair: pair[0])
        silence = 1000 * np.diff(self.beats).max()
        print(
            f"{name + ' *' * canvas:<36}{drawn:>8.0f}{wall:>7.0f}{cpu:>6.0f}{silence:>9.0f}"
            f"{max(self.collections, default=0):>6.0f}  "
            + verdict(wall if canvas else max(wall, silence), HOLD_TARGET)
        )
        return drawn


def verdict(milliseconds: float, target: int) -> str:
    return f"{'met' if milliseconds < target else 'MISSED'} ({target})"


def use_gallery(watch: Stopwatch) -> None:
    session, navigator = watch.workbench.session, watch.workbench.navigator
    gallery, view = navigator.gallery, navigator.gallery.view
    bar = view.scroll_bar
    first = watch.time("Open the gallery", [navigator.gallery_button.click])
    in_view = len(view.places.images_between(view.area.top(), view.area.bottom()))
    down = partial(bar.triggerAction, bar.SliderAction.SliderSingleStepAdd)
    watch.time("Scroll down, 200 steps", [down] * 200, gap=16)
    stops = np.linspace(0, bar.maximum(), 60).astype(int).tolist()
    watch.time("Drag the bar from end to end", [partial(bar.setValue, y) for y in stops], gap=16)
    for family in navigator.order.families[1:]:
        watch.time(f"Sort by {family.lower()}", [partial(gallery.family.setCurrentText, family)])
    watch.time("Reverse", [gallery.direction.click])
    watch.time("Sort across the groups", [gallery.by_group.click])
    for shown in ("Uncertainty", "Cell types", "Regimes"):
        watch.time(f"Show {shown.lower()}", [partial(gallery.showing.setCurrentText, shown)])
    for name, steps in (("Smaller thumbnails", -2), ("Larger thumbnails", 2)):
        watch.time(name, [partial(view.zoom, steps)])
    watch.time("Pick a regime", [partial(session.pick_regime, 2)], canvas=True)
    watch.time("Recolour", [partial(session.restyle, 2, colour="#ff0000")], canvas=True)
    watch.time("Rename", [partial(session.restyle, 2, name="Nest")], canvas=True)
    order = session.run.fit.cohort.ordered_groups[::-1]
    watch.time("Reorder the groups", [partial(session.order_groups, order)], canvas=True)
    click = partial(QTest.mouseClick, view.sheet, Qt.MouseButton.LeftButton)
    spots = [view.places.picture(image).center() for image in navigator.order.images[:5]]
    clicks = [partial(click, pos=spot - view.area.topLeft()) for spot in spots]
    watch.time("Open a clicked image, 5 times", clicks, gap=1000, canvas=True)
    assert session.image == navigator.order.images[4]
    print(f"First screen, of {in_view} thumbnails: {first:.0f} ms, {verdict(first, SCREEN_TARGET)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=800)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        result = options.keep or Path(scratch, "result")
        if not folder.is_result(result):
            make_result(result, options.images)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_ShareOpenGLContexts)
        application = TimedApplication()
        workbench = app.open_window()
        workbench.viewer.window.resize(1366, 768)
        workbench.controller.open([result])
        app.settle(workbench)
    assert workbench.session.run is not None, workbench.run_bar.message.text()
    cohort = workbench.session.run.fit.cohort
    print(f"{len(cohort.images):,} images, {len(cohort):,} cells")
    use_gallery(Stopwatch(application, workbench))
    workbench.shut_down()
    workbench.viewer.close()


if __name__ == "__main__":
    main()
