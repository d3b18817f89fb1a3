"""Data sets with known answers, and scoring, for the accuracy and speed benchmarks."""

import os
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from napari_pcm.reading.read import cohort_from_frame, read_cells
from napari_pcm.simulate.study import WINDOW, simulate_cohort

DATA = Path(os.environ.get("PCM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
UNIT_SQUARES = {"grid_size": 1, "window": WINDOW}
TISSUES = {
    "spleen": "spleen_codex.csv.gz",
    "cortex, STARmap": "cortex_starmap.csv.gz",
    "melanoma": "melanoma_vectra.csv.gz",
    "lung": "lung_vectra/cells.csv",
    "hypothalamus": "hypothalamus_merfish.csv.gz",
    "visual cortex, smFISH": "visual_smfish.csv.gz",
    "islets": "islets_imc.csv.gz",
    "lung, IHC": "lung_ihc.csv.gz",
    "visual cortex, STARmap": "visual_starmap.csv.gz",
    "cortex, seqFISH": "cortex_seqfish.csv.gz",
    "cores": "cores_halo.csv.gz",
}
UNSCORED = ["NoAnnotation", "Excluded"]


def scoring():
    """The module of scores that comes with the data."""
    sys.path.append(str(data_file("..")))
    return import_module("scoring")


def data_file(name):
    if not DATA.is_dir():
        sys.exit("Skipped: the reference and tissue data are absent. Set PCM_DATA to their folder.")
    return DATA / name


def annotated(file):
    """A table's positions, types and regions, without its markers."""
    table = pd.read_csv(data_file(f"tissue/{file}"), usecols=lambda name: name[:2] != "m_")
    return table if "image" in table else table.assign(image="one")


def tissue(name):
    """The cohort, each cell's region as its source gives it (-1 for none), and their number."""
    table = annotated(TISSUES[name])
    truth = pd.factorize(table.region.mask(table.region.isin(UNSCORED)))[0]
    return cohort_from_frame(table[["image", "x", "y", "cell_type"]]), truth, int(truth.max() + 1)


def reference():
    """The authors' simulated cohort, and their table of regions in our order."""
    regions = pd.read_csv(data_file("reference/regions.csv.gz"))
    cohort = read_cells([data_file("reference/cells.csv.gz")])
    return cohort, regions.sort_values(["image", "row", "col"], ignore_index=True)


def simulated(regimes, psi, intensity, seed):
    cells, regions = simulate_cohort(regimes, psi, 50, intensity, seed)
    return cohort_from_frame(cells), regions.true_regime.to_numpy() - 1


def confidence_and_hits(probabilities, truth):
    """Each item's top probability, and whether that regime is right once regimes are matched."""
    labels, n = probabilities.argmax(axis=1), probabilities.shape[1]
    overlap = np.bincount(labels * n + truth, minlength=n * n).reshape(n, n)
    return probabilities.max(axis=1), linear_sum_assignment(-overlap)[1][labels] == truth


def calibration_error(confidence, hits):
    """Expected calibration error over ten equal bins of confidence."""
    bins = np.minimum(confidence * 10, 9).astype(int)
    return np.abs(np.bincount(bins, confidence - hits)).sum() / len(hits)


def print_table(rows):
    print("| " + " | ".join(rows[0]) + " |\n|" + "---|" * len(rows[0]))
    for row in rows:
        print("| " + " | ".join(str(value) for value in row.values()) + " |")
    print(flush=True)
