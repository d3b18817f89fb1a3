"""Typing cells from intensities: python benchmarks/intensities.py accuracy|measure|cluster"""

import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tifffile
from accuracy_data import data_file, print_table
from sklearn.metrics import adjusted_rand_score

import napari_pcm
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame, read_cells

TARGETS = {"hypothalamus_merfish": 0.57, "islets_imc": 0.73, "visual_starmap": 0.82}
SIDE, CHANNELS, TILE, CELL = 20_000, 8, 512, 20


def accuracy(seeds=(0, 1, 2)):
    rows = []
    for name, target in TARGETS.items():
        table = pd.read_csv(data_file(f"tissue/{name}.csv.gz"))
        cells, scores = table.drop(columns=["cell_type", "region"]), []
        for seed in seeds:
            regimes = table.region.nunique()
            result = napari_pcm.segment(cells, intensities="m_*", regimes=regimes, seed=seed)
            scores.append(f"{adjusted_rand_score(table.region, result.cells.regime):.3f}")
        rows.append({"Set": name, "ARI by seed": ", ".join(scores), "Target": target})
    print_table(rows)


def measure():
    with tempfile.TemporaryDirectory() as folder:
        write_slide(Path(folder))
        subprocess.run([sys.executable, __file__, "measure_slide", folder], check=True)


def write_slide(folder):
    """A million square cells over noise, as tiled TIFFs. The mask is compressed."""
    corners = [(top, left) for top in range(0, SIDE, TILE) for left in range(0, SIDE, TILE)]

    def labels(top, left):
        y, x = np.ogrid[top : top + TILE, left : left + TILE]
        inside = (y % CELL > 2) & (x % CELL > 2)
        return (inside * (y // CELL * SIDE + x // CELL + 1)).astype(np.uint32)

    noise = np.random.default_rng(0).integers(0, 4000, (7, TILE, TILE), np.uint16)
    for name, tiles, shape, dtype, compression in (
        ("mask", (labels(*corner) for corner in corners), (), np.uint32, "zstd"),
        ("slide", (noise[n % 7] for n in range(CHANNELS * len(corners))), (CHANNELS,), "u2", None),
    ):
        tifffile.imwrite(
            folder / f"{name}.ome.tif",
            tiles,
            shape=(*shape, SIDE, SIDE),
            dtype=dtype,
            tile=(TILE, TILE),
            compression=compression,
            bigtiff=True,
        )


def measure_slide(folder):
    options = ReadOptions(mask=Path(folder, "mask.ome.tif"))
    timed("Measure and gate", lambda: read_cells(Path(folder, "slide.ome.tif"), options))


def cluster(cells=1_000_000, markers=40):
    rng = np.random.default_rng(0)
    profiles = rng.normal(0, 0.7, (25, markers))
    values = np.exp(profiles[rng.integers(0, 25, cells)] + rng.normal(0, 0.7, (cells, markers)))
    table = pd.DataFrame(values.astype(np.float32)).add_prefix("marker_")
    table[["x", "y"]] = rng.uniform(0, 10_000, (cells, 2))
    del values
    timed("Cluster", lambda: cohort_from_frame(table, ReadOptions(intensities="marker_*")))


def timed(task, work):
    process, memory, done = psutil.Process(), [0], threading.Event()

    def watch():
        while not done.wait(0.01):
            memory.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    wall, processor = time.perf_counter(), time.process_time()
    cohort = work()
    done.set()
    figures = {
        "Task": task,
        "Cells": f"{len(cohort):,}",
        "Wall time": f"{time.perf_counter() - wall:.1f} s",
        "Processor time": f"{time.process_time() - processor:.1f} s",
        "Peak memory": f"{max(memory) / 1e9:.2f} GB",
    }
    print_table([figures])


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (accuracy, measure, measure_slide, cluster)}
    tasks[sys.argv[1]](*sys.argv[2:])
