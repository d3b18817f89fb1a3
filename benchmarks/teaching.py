"""What simulated brush strokes gain, and how quickly. Prints figures of docs/validation.

Usage: python benchmarks/teaching.py [strokes] [other-images] [window]
The window needs a screen: without one, put `xvfb-run -a` first.
"""

import sys
from functools import cache, partial
from time import perf_counter

import numpy as np
import pandas as pd
from accuracy_data import TISSUES, annotated, print_table, scoring, tissue
from sklearn.metrics import adjusted_rand_score as ari

from napari_pcm import pipeline
from napari_pcm.base.settings import Settings
from napari_pcm.pipeline.examples import checked, coded
from napari_pcm.pipeline.teaching import Teacher
from napari_pcm.result.fit import most_probable

TUNED_ON = list(TISSUES)[:8]
SEEDS = range(3)


@cache
def teacher_of(name):
    cohort, _, regimes = tissue(name)
    return Teacher(pipeline.run(cohort, Settings(regimes=regimes)))


def labelled(teacher, names):
    """The examples, and each cell's regime by name."""
    examples = checked(teacher.fit, *coded(names, teacher.fit.cohort), keep=False)
    regimes = most_probable(teacher.probabilities(examples))
    return examples, np.array(["", *examples.names], object)[regimes]


def after_strokes(teacher, table, seed, painted=np.s_[:]):
    """The ARI of the cells that may be `painted`, and what `labelled` gave at the end."""
    last = []

    def teach(some):
        names = np.full(len(table), None, object)
        names[painted] = some
        last[:] = labelled(teacher, names)
        return last[1][painted]

    return scoring().taught_ari(table[painted].reset_index(drop=True), teach, seed), *last


def strokes():
    rows = []
    for name, file in TISSUES.items():
        teacher, table, truth = teacher_of(name), annotated(file), tissue(name)[1]
        outcomes = [after_strokes(teacher, table, seed) for seed in SEEDS]
        fit = teacher.teach(outcomes[0][1])
        sure = fit.cell_probabilities.max(axis=1)
        rows.append(
            {
                "Tissue": name,
                "Untaught": ari(truth[truth >= 0], teacher.fit.cell_regimes[truth >= 0]),
                "Taught": np.mean([outcome[0] for outcome in outcomes]),
                "ECE": scoring().calibration_error(table, fit.cell_regimes, sure),
            }
        )
    table = pd.DataFrame(rows).set_index("Tissue")
    table.loc["Mean of the first eight"] = table.loc[TUNED_ON].mean()
    print_table(table.map("{:.3f}".format).reset_index().to_dict("records"))


def other_images():
    """Five strokes a region on one image, each image in turn."""
    rows = []
    for name in ("cortex, STARmap", "hypothalamus"):
        teacher, table, truth = teacher_of(name), annotated(TISSUES[name]), tissue(name)[1]
        pairs = []
        for seed, image in enumerate(table.image.unique()):
            painted = (table.image == image).to_numpy()
            maps = (
                teacher.fit.cell_regimes,
                after_strokes(teacher, table, seed, painted)[2].astype(str),
            )
            pairs.append([ari(truth[~painted], each[~painted]) for each in maps])
        before, after = np.mean(pairs, axis=0)
        gains = f"{sum(b > a for a, b in pairs)} of {len(pairs)}"
        rows.append(
            {"Tissue": name, "Untaught": f"{before:.3f}", "Taught": f"{after:.3f}", "Better": gains}
        )
    print_table(rows)


def window():
    from gui_latency import TimedApplication
    from speed import blobs

    from napari_pcm.gui.app import open_window, settle
    from napari_pcm.gui.state.cells import Cells
    from napari_pcm.gui.state.order import Order
    from napari_pcm.reading.read import cohort_from_frame

    application = TimedApplication()
    workbench, rows, shown = open_window(), [], []
    workbench.session.teaching_previewed.connect(
        lambda *_: shown.append(perf_counter()), priority=Order.LAST
    )
    for cells in (10_000, 100_000):
        frame, _ = blobs(np.random.default_rng(0), int((cells / 20) ** 0.5), cells, 5, 12)
        workbench.controller.load(partial(Cells.of, cohort_from_frame(frame), None))
        settle(workbench)
        workbench.controller.change(regimes=5)
        workbench.controller.run()
        settle(workbench)
        workbench.results_page.teach.open()
        settle(workbench)
        layer, rng, times = workbench.layers.get("strokes"), np.random.default_rng(0), []
        for stroke in range(8):
            application.holds.clear()
            began, corner = perf_counter(), rng.uniform(0.1, 0.7, 2) * layer.data.shape
            with layer.block_history():
                for step in range(40):
                    layer.paint(corner + step, stroke % 5 + 1, refresh=False)
            painting = perf_counter() - began
            settle(workbench)
            hold = max(painting, np.max(application.holds, axis=0)[0] / 1000)
            times.append([shown[-1] - began, perf_counter() - began, hold])
        image, everything, hold = np.max(times, axis=0)
        rows.append(
            {
                "Cells": f"{cells:,}",
                "Shown image, worst of 8": f"{image:.2f} s",
                "Legend and plots": f"{everything:.1f} s",
                "Longest hold of the GUI thread": f"{1000 * hold:.0f} ms",
            }
        )
    print_table(rows)
    workbench.shut_down()
    workbench.viewer.close()


PARTS = {"strokes": strokes, "other-images": other_images, "window": window}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
