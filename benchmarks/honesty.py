"""Whether intervals cover, tests hold their level and small images split. All data are simulated.

Usage: python benchmarks/honesty.py [curves] [bands] [null-cohorts] [small] [intervals]
"""

import sys

import numpy as np
import pandas as pd
from accuracy_data import print_table
from scipy.special import lambertw

import napari_pcm
from napari_pcm.simulate.processes import MaternI, Poisson, Thomas

SHORT = {"chains": 1, "iterations": 60}


def uniform(rng, cells, side=1000):
    x, y = rng.uniform(0, side, (2, cells))
    return pd.DataFrame({"x": x, "y": y})


def covered(table):
    known = table.dropna()
    return ((known.lower <= 1) & (known.upper >= 1)).mean()


def thomas_pcf(r):
    return 1 + np.exp(-(r**2) / (4 * 8**2)) / (4 * np.pi * 8**2 * 0.0006)


def hard_core_pcf(r):
    proposed = -lambertw(-0.003 * np.pi * 6**2).real / (np.pi * 6**2)
    half = np.minimum(r / 12, 1)
    return (r > 6) * np.exp(proposed * 2 * 6**2 * (np.arccos(half) - half * np.sqrt(1 - half**2)))


def curves():
    """One process beside uniform cells of another type, against its closed form."""
    clusters, distances, rows = Thomas(0.0048, 0.0006, 8), [5, 10, 20, 28, 60], []
    layouts = {
        "half": lambda xy: xy[:, 0] < 500,
        "disc": lambda xy: np.hypot(*(xy - 500).T) < 330,
        "stripes": lambda xy: xy[:, 0] % 400 < 200,
    }
    for name, process, truth, layout in (
        *(("Thomas", clusters, thomas_pcf, layout) for layout in layouts),
        ("Hard core", MaternI(0.003, 6), hard_core_pcf, "half"),
        ("Uniform", Poisson(0.0048), np.ones_like, "half"),
    ):
        ratios, hits = [], []
        for seed in range(200, 230):
            rng, inside = np.random.default_rng(seed), layouts[layout]
            a, b = (
                each.sample((1000, 1000), rng) for each in (process, Poisson(process.intensity))
            )
            a, b = a[inside(a)], b[~inside(b)]
            table = pd.DataFrame(np.vstack([a, b]), columns=["x", "y"])
            table["cell_type"] = ["a"] * len(a) + ["b"] * len(b)
            result = napari_pcm.segment(table, regimes=2, seed=seed)
            curve = result.pcf[result.pcf.regime == result.cells.regime[: len(a)].mode()[0]]
            g, at = truth(curve.r), truth(np.array(distances, float))
            ratios.append(np.interp(distances, curve.r, curve["mean"]) / np.where(at, at, np.nan))
            hits.append(((curve.lower <= g) & (curve.upper >= g)).mean())
        errors = zip(distances, np.mean(ratios, axis=0) - 1, np.std(ratios, axis=0), strict=True)
        rows.append(
            {"Cells": name, "Ground": layout}
            | {f"r = {r}": "" if np.isnan(sd) else f"{e:+.0%} ± {sd:.0%}" for r, e, sd in errors}
            | {"Covered": f"{np.mean(hits):.0%}"}
        )
    print_table(rows)


def bands():
    rows = []
    for model in ("counts", "paper"):
        for cells in (2000, 10_000):
            found = []
            for seed in range(20):
                rng = np.random.default_rng(seed)
                types = rng.choice(list("abcd"), cells, p=[0.48, 0.48, 0.02, 0.02])
                table = uniform(rng, cells).assign(cell_type=types)
                result = napari_pcm.segment(table, model=model, seed=seed, iterations=300)
                pairs = (result.cross_pcf(*pair) for pair in ("ab", "ac", "cd"))
                found.append([covered(each) for each in (result.pcf, *pairs)])
            names = ("All cells", "48% and 48%", "48% and 2%", "2% and 2%")
            shown = (f"{share:.0%}" for share in np.mean(found, axis=0))
            rows.append(
                {"Model": model, "Cells": f"{cells:,}"} | dict(zip(names, shown, strict=True))
            )
    print_table(rows)


def null_cohort(seed):
    """Twelve subjects from one process: 10% or 22% T cells, in patches smaller than a square."""
    rng, images = np.random.default_rng(seed), []
    for subject in range(12):
        cells = uniform(rng, 800, side=400)
        rich = (rng.random((10, 10)) < 0.5)[
            (cells.x // 40).astype(int), (cells.y // 40).astype(int)
        ]
        types = np.where(rng.random(len(cells)) < np.where(rich, 0.22, 0.1), "T", "other")
        images.append(cells.assign(cell_type=types, image=f"s{subject}", group="ab"[subject % 2]))
    return pd.concat(images)


def null_cohorts():
    rows = []
    for model, run, options in (
        ("counts", "short", SHORT),
        ("counts", "default", {}),
        ("paper", "short", SHORT),
    ):
        results = (
            napari_pcm.segment(null_cohort(seed), regimes=2, model=model, seed=seed, **options)
            for seed in range(100)
        )
        alarms = sum(result.groups.q_value.min() <= 0.05 for result in results)
        rows.append(
            {"Model": model, "Run": run, "Cohorts with a q of 0.05 or less": f"{alarms} of 100"}
        )
    print_table(rows)


def small():
    rows = []
    for contrast in (0.9, 0.8):
        for cells in (200, 400, 800):
            right = []
            for seed in range(20):
                rng = np.random.default_rng(seed)
                table = uniform(rng, cells, side=500)
                left = table.x < 250
                table["cell_type"] = np.where((rng.random(cells) < contrast) == left, "a", "b")
                same = (
                    (napari_pcm.segment(table, regimes=2, seed=seed).cells.regime == 1) == left
                ).mean()
                right.append(max(same, 1 - same))
            rows.append(
                {
                    "Own type": f"{contrast:.0%}",
                    "Cells": cells,
                    "Cells right, mean": f"{np.mean(right):.0%}",
                    "Worst of 20 seeds": f"{min(right):.0%}",
                }
            )
    print_table(rows)


def intervals():
    """A disc of known area and intensity, under grids of random origin."""
    share, density, hits = np.pi * 0.3**2, 5000 / 1000**2, []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        table = uniform(rng, 5000)
        inside = np.hypot(table.x - 500, table.y - 500) < 300
        table["cell_type"] = np.where(rng.random(5000) < np.where(inside, 0.75, 0.25), "a", "b")
        options = {"regimes": 2, "seed": seed, "grid_offset": tuple(rng.random(2))}
        disc = napari_pcm.segment(table, **options).regimes.iloc[1]
        hits.append(
            [
                disc.share_lower <= share <= disc.share_upper,
                disc.lower_a <= 0.75 * density <= disc.upper_a,
            ]
        )
    print_table(
        [
            dict(
                zip(
                    ("Share", "Intensity"),
                    (f"{n} of 40" for n in np.sum(hits, axis=0)),
                    strict=True,
                )
            )
        ]
    )


PARTS = {
    "curves": curves,
    "bands": bands,
    "null-cohorts": null_cohorts,
    "small": small,
    "intervals": intervals,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
