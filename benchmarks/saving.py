"""Time to save, reopen and report a large result: a small simulated fit, repeated.

python benchmarks/saving.py [CELLS]
python benchmarks/saving.py --report IMAGES_OR_FOLDER [--out HTML]
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter, process_time

import numpy as np

from napari_pcm import pipeline
from napari_pcm.base.settings import Settings
from napari_pcm.reading.read import read_cells
from napari_pcm.report.page import write_report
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


def with_images(fit, count):
    """The images over and over, each copy with subjects of its own. Only a report can use it."""
    cohort, grid = fit.cohort, fit.grid
    copy, source = np.divmod(np.arange(count), len(cohort.images))
    cells = [cohort.cells_by_image[image] for image in source]
    regions = [np.flatnonzero(grid.image == image) for image in source]
    cell_image, region_image = (np.arange(count).repeat([*map(len, x)]) for x in (cells, regions))
    cells, regions = np.concatenate(cells), np.concatenate(regions)
    within = grid.cell_region[cells]
    images = tuple(
        replace(image, name=f"{image.name}-{number}", subject=f"{image.subject}-{number}")
        for number, image in zip(copy, (cohort.images[n] for n in source), strict=True)
    )
    return replace(
        fit,
        cohort=replace(
            cohort,
            xy=cohort.xy[cells],
            type_index=cohort.type_index[cells],
            image_index=cell_image,
            images=images,
            cell_ids=None,
        ),
        grid=replace(
            grid,
            origins=grid.origins[source],
            shapes=grid.shapes[source],
            windows=tuple(grid.windows[image] for image in source),
            image=region_image,
            cell_region=np.where(within < 0, -1, within + copy[cell_image] * len(grid)),
            **{name: getattr(grid, name)[regions] for name in ("row", "col", "cover", "n_cells")},
        ),
        observed=fit.observed[regions],
        region_probabilities=fit.region_probabilities[regions],
        cell_probabilities=fit.cell_probabilities[cells],
        regime_stats=replace(fit.regime_stats, shares=fit.regime_stats.shares[source]),
    )


def simulated(refine):
    settings = Settings(regimes=6, chains=1, iterations=100, refine=refine)
    return pipeline.run(read_cells([COHORT_CELLS]), settings)


def timed(name, step):
    wall, cpu = perf_counter(), process_time()
    step()
    print(f"{name}: {perf_counter() - wall:.1f} s ({process_time() - cpu:.1f} s of CPU)")


def save_and_load(cells, out):
    fit = enlarged(simulated(refine=False), cells)
    timed("save", lambda: folder.save(fit, out))
    timed("load", lambda: folder.load(out))
    size = sum(path.stat().st_size for path in out.iterdir())
    print(f"{cells:,} cells, {len(fit.grid):,} regions, {size / 1e9:.2f} GB")


def report(what, path):
    fit = with_images(simulated(refine=True), int(what)) if what.isdigit() else folder.load(what)
    timed("report", lambda: write_report(fit, path))
    size = path.stat().st_size
    print(f"{len(fit.cohort):,} cells, {len(fit.cohort.images):,} images, {size / 1e6:.1f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int, nargs="?", default=10_000_000)
    parser.add_argument("--report", help="a number of simulated images, or a result folder")
    parser.add_argument("--out", type=Path, help="where to keep the report")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.report:
            report(given.report, given.out or Path(scratch) / "report.html")
        else:
            save_and_load(given.cells, Path(scratch))


if __name__ == "__main__":
    main()
