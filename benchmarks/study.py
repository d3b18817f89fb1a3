"""The simulation study of Sheng et al., printed as Markdown. Run it again to resume.

python benchmarks/study.py [--replicates 10] [--workers N | --scheduler ADDRESS]
"""

import json
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
from study_tables import GRID_CASES, METHODS, REGIME_CASES, TABLE_CASES, as_markdown

from napari_pcm import pipeline
from napari_pcm.analysis.baselines import agreement, region_kmeans
from napari_pcm.base.errors import InputError
from napari_pcm.base.executors import open_executor
from napari_pcm.base.settings import Settings
from napari_pcm.cli.flags import PATH, executor_flags
from napari_pcm.reading.read import cohort_from_frame
from napari_pcm.simulate.study import COLUMNS, ROWS, WINDOW, simulate_cohort

FIXED_PSI = {"pcm": None, "non-spatial": 0.0}
SCORED_DRAWS = 40


def run_replicate(case, replicate, methods, sampler):
    """One record a method. It takes plain values, so that a cluster needs only napari-pcm."""
    scenario = [case[name] for name in ("regimes", "psi", "images", "intensity")]
    seed = zlib.crc32(json.dumps([*scenario, replicate]).encode())
    cells, regions = simulate_cohort(*scenario, seed)
    cohort = cohort_from_frame(cells.drop(columns="true_regime"))
    options = {"regimes": case["fitted"], "grid_size": case["side"], "window": WINDOW, "seed": seed}
    features = pipeline.extract(cohort, Settings(**options))
    truth = regions["true_regime"].to_numpy().reshape(-1, ROWS, COLUMNS)
    true_regime, region = on_common_squares(truth, features.grid, case["side"])

    def score(method, labels):
        return agreement(method, labels[region], true_regime, features.grid.image[region])

    records = []
    for method in methods:
        record = {**case, "replicate": replicate, "method": method}
        if method in FIXED_PSI:
            settings = Settings(model="paper", psi=FIXED_PSI[method], **options, **sampler)
            fit = pipeline.run(cohort, settings, features=features)
            draws = fit.draws.labels[:: max(1, len(fit.draws.labels) // SCORED_DRAWS)]
            record["ari"] = float(np.mean([score(method, labels) for labels in draws]))
            record |= {"most_probable": score(method, fit.region_regimes), **sampler}
        else:
            record["ari"] = score(method, region_kmeans(features, case["fitted"], method, seed))
        records.append(record)
    return records


def on_common_squares(truth, grid, side):
    """The true regime and the fitted region of each square of the finer of the two grids."""
    step = min(side, 1)
    image, row, col = np.indices((len(truth), round(ROWS / step), round(COLUMNS / step)))
    y, x = (row + 0.5) * step, (col + 0.5) * step
    numbers = np.stack([grid.raster(n, np.arange(len(grid))) for n in range(len(truth))])
    fitted = numbers[image, (y / side).astype(int), (x / side).astype(int)]
    return truth[image, y.astype(int), x.astype(int)].ravel(), fitted.ravel()


def read_records(path, sampler):
    """Earlier results, less a line cut short by a kill and fits with other sampler settings."""
    lines = path.read_text().splitlines() if path.exists() else []
    records = [json.loads(line) for line in lines if line.endswith("}")]
    return [r for r in records if all(r.get(name, v) == v for name, v in sampler.items())]


def missing_tasks(cases, replicates, methods, records):
    done = {(*(r[name] for name in cases[0]), r["replicate"], r["method"]) for r in records}
    for replicate in range(replicates):
        for case in cases:
            if left := [m for m in methods if (*case.values(), replicate, m) not in done]:
                yield case, replicate, left


@contextmanager
def finished(tasks, sampler, workers, scheduler):
    """Each task's records as it ends. Workers are processes: k-means and scoring hold the GIL."""
    if scheduler is None and workers in (None, 1):
        yield (run_replicate(*task, sampler) for task in tasks)
        return
    if scheduler is None:
        pool = ProcessPoolExecutor(workers, get_context("spawn"))
    else:
        pool = open_executor(workers, scheduler)
    with pool as executor:
        futures = [executor.submit(run_replicate, *task, sampler) for task in tasks]
        try:
            yield (future.result() for future in as_completed(futures))
        finally:
            for future in futures:
                future.cancel()


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--replicates", default=10, type=click.IntRange(0))
@click.option("--method", "methods", multiple=True, type=click.Choice(METHODS), default=METHODS)
@click.option("--part", type=click.Choice(["all", "table", "sensitivity"]), default="all")
@click.option("--chains", default=1, type=click.IntRange(1, 64))
@click.option("--iterations", default=1500, type=click.IntRange(20), help="A third is burn-in.")
@click.option("--log", type=PATH, default=Path(__file__).parent / "output" / "study.jsonl")
@executor_flags
def main(replicates, methods, part, chains, iterations, log, workers, scheduler):
    sampler = {"chains": chains, "iterations": iterations, "burn_in": iterations // 3}
    cases = [] if part == "sensitivity" else list(TABLE_CASES)
    for case in [] if part == "table" else GRID_CASES + REGIME_CASES:
        if case not in cases:
            cases.append(case)
    tasks = list(missing_tasks(cases, replicates, methods, read_records(log, sampler)))
    log.parent.mkdir(parents=True, exist_ok=True)
    with finished(tasks, sampler, workers, scheduler) as results, log.open("a") as file:
        for count, records in enumerate(results, start=1):
            file.write("".join("\n" + json.dumps(record) for record in records))
            file.flush()
            print(f"{count} of {len(tasks)}", file=sys.stderr)
    print(as_markdown(read_records(log, sampler)))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"Error: {error}")
