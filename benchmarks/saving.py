"""Time to save and to reopen a large result: a small simulated fit with its cells repeated.

python benchmarks/saving.py [CELLS]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter, process_time

import numpy as np

from napari_pcm import pipeline
from napari_pcm.base.settings import Settings
from napari_pcm.reading.read import read_cells
from napari_pcm.simulate.samples import COHORT_CELLS
from napari_pcm.storage import folder


def enlarged(fit, cells):
    """Regions multiply with the cells, and every cell has an id."""
    cohort, grid = fit.cohort, fit.grid
    pick = np.arange(cells) % len(cohort)
    regions = np.arange(len(grid)).repeat(max(1, cells // len(cohort)))
    per_region = ("image", "row", "col", "cover", "n_cells")
    return replace(
        fit,
        cohort=replace(
            cohort,
            xy=cohort.xy[pick],
            type_index=cohort.type_index[pick],
            image_index=cohort.image_index[pick],
            cell_ids=np.array([str(number) for number in range(cells)], object),
        ),
        grid=replace(
            grid,
            cell_region=grid.cell_region[pick],
            **{name: getattr(grid, name)[regions] for name in per_region},
        ),
        observed=fit.observed[regions],
        region_probabilities=fit.region_probabilities[regions],
        cell_probabilities=fit.cell_probabilities[pick],
        draws=replace(fit.draws, labels=fit.draws.labels[:, regions]),
    )


def main(cells=10_000_000):
    settings = Settings(regimes=6, chains=1, iterations=100, refine=False)
    fit = enlarged(pipeline.run(read_cells([COHORT_CELLS]), settings), cells)
    with tempfile.TemporaryDirectory() as out:
        for name, step in {
            "save": lambda: folder.save(fit, out),
            "load": lambda: folder.load(out),
        }.items():
            wall, cpu = perf_counter(), process_time()
            step()
            print(f"{name}: {perf_counter() - wall:.1f} s ({process_time() - cpu:.1f} s of CPU)")
        size = sum(path.stat().st_size for path in Path(out).iterdir())
    print(f"{cells:,} cells, {len(fit.grid):,} regions, {size / 1e9:.2f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
