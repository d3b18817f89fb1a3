"""Accuracy of both models beside the nearest-neighbour baseline. Prints docs/accuracy.md's tables.

Usage: python benchmarks/accuracy.py [reference] [simulation] [tissue] [regime-count]
"""

import sys
from collections import Counter
from itertools import combinations, product

import numpy as np
from accuracy_data import (
    TISSUES,
    UNIT_SQUARES,
    calibration_error,
    confidence_and_hits,
    print_table,
    reference,
    simulated,
    tissue,
)
from sklearn.metrics import adjusted_rand_score as ari

from napari_pcm import pipeline
from napari_pcm.analysis.baselines import neighbour_kmeans
from napari_pcm.base.settings import Settings

MODELS = ("counts", "paper")


def run(cohort, **options):
    return pipeline.run(cohort, Settings(**options))


def per_draw(truth, fit):
    return np.mean([ari(truth, labels) for labels in fit.draws.labels[::10]])


def on_reference():
    cohort, regions = reference()
    truth, rows = regions.true_regime.to_numpy(), []
    authors = regions[["p1", "p2", "p3"]].to_numpy().argmax(axis=1)
    for model in MODELS:
        fit = run(cohort, model=model, **UNIT_SQUARES)
        squares = fit.grid.cell_region
        first = run(cohort.select_images(list(range(40))), model=model, **UNIT_SQUARES)
        applied = pipeline.apply(first, cohort.select_images(list(range(40, 50))))
        rows.append(
            {
                "Model": model,
                "ARI, truth": f"{ari(truth, fit.region_regimes):.3f}",
                "Per draw": f"{per_draw(truth, fit):.3f}",
                "ARI, authors' labels": f"{ari(authors, fit.region_regimes):.3f}",
                "psi (SD)": f"{fit.draws.psi.mean():.3f} ({fit.draws.psi.std():.4f})",
                "Per cell, squares": f"{ari(truth[squares], fit.region_regimes[squares]):.3f}",
                "Per cell, as reported": f"{ari(truth[squares], fit.cell_regimes):.3f}",
                "Last 10, joint": f"{ari(truth[4800:], fit.region_regimes[4800:]):.3f}",
                "Last 10, applied": f"{ari(truth[4800:], applied.region_regimes):.3f}",
            }
        )
    print_table(rows)


def on_simulations():
    rows = []
    for regimes, psi, intensity in product((3, 5), (0, 1.29), ("low", "high")):
        scores = {model: [] for model in MODELS}
        baseline = []
        for seed in range(5):
            cohort, truth = simulated(regimes, psi, intensity, seed)
            for model in MODELS:
                fit = run(cohort, model=model, regimes=regimes, refine=False, **UNIT_SQUARES)
                error = calibration_error(*confidence_and_hits(fit.region_probabilities, truth))
                scores[model].append((ari(truth, fit.region_regimes), per_draw(truth, fit), error))
            votes = np.zeros((len(truth), regimes + 1))
            np.add.at(
                votes, (fit.grid.cell_region, neighbour_kmeans(cohort, regimes, seed=seed)), 1
            )
            baseline.append(ari(truth, votes.argmax(axis=1)))
        row = {"M": regimes, "psi": psi, "Intensity": intensity}
        for model in MODELS:
            best, draws, error = np.mean(scores[model], axis=0)
            row[model] = f"{100 * best:.1f} ({100 * draws:.1f})"
            row[f"ECE, {model}"] = f"{error:.3f}"
        rows.append(row | {"20 neighbours": f"{100 * np.mean(baseline):.1f}"})
    print_table(rows)


def on_tissue():
    accuracy, steadiness, confidence = {}, [], []
    for name in TISSUES:
        cohort, truth, regimes = tissue(name)
        known = truth >= 0
        fits = [run(cohort, regimes=regimes, seed=seed) for seed in range(3)]
        papers = [run(cohort, regimes=regimes, seed=seed, model="paper") for seed in range(3)]
        labellings = {
            "counts": [fit.cell_regimes for fit in fits],
            "counts, squares only": [fit.region_regimes[fit.grid.cell_region] for fit in fits],
            "paper": [fit.cell_regimes for fit in papers],
            "20 neighbours": [neighbour_kmeans(cohort, regimes, seed=seed) for seed in range(3)],
        }
        for method, runs in labellings.items():
            score = np.mean([ari(truth[known], labels[known]) for labels in runs])
            accuracy.setdefault(method, {})[name] = score
        shifted = run(cohort, regimes=regimes, grid_offset=(0.5, 0.5))
        seeds = min(ari(a.cell_regimes, b.cell_regimes) for a, b in combinations(fits, 2))
        warned = sum(any("Another seed" in note for note in fit.warnings) for fit in fits)
        steadiness.append(
            {
                "Tissue": name,
                "Two seeds, lowest ARI": f"{seeds:.3f}",
                "Runs that warn of it": f"{warned} of 3",
                "Converged": f"{sum(fit.diagnostics.converged for fit in fits)} of 3",
                "Half-square shift, ARI": f"{ari(fits[0].cell_regimes, shifted.cell_regimes):.3f}",
                "Coupling": f"{fits[0].model_state['coupling'][0]:g}",
                "Normaliser": fits[0].diagnostics.normaliser,
            }
        )
        top, hits = confidence_and_hits(fits[0].cell_probabilities[known], truth[known])
        bins = np.digitize(top, (0.7, 0.9, 0.99))
        row = {"Tissue": name}
        for index, label in enumerate(("under 0.7", "0.7 to 0.9", "0.9 to 0.99", "over 0.99")):
            chosen = bins == index
            row[label] = f"{hits[chosen].mean():.0%} ({chosen.mean():.0%})" if chosen.any() else "-"
        confidence.append(row)
    print_table(
        [
            {"Method": method}
            | {name: f"{score:.3f}" for name, score in scores.items()}
            | {"Mean": f"{np.mean(list(scores.values())):.3f}"}
            for method, scores in accuracy.items()
        ]
    )
    print_table(steadiness)
    print_table(confidence)


def on_regime_count():
    rows = []
    for model, rule in (("counts", "fit"), ("counts", "paper"), ("paper", "paper")):
        row = {"Model": model, "Rule": rule}
        for regimes in (3, 5):
            # The choice is made before the chains run, so they are kept short.
            quick = {"chains": 1, "iterations": 20, "refine": False, "max_regimes": 7}
            options = (
                {"regimes": "auto", "model": model, "regime_rule": rule} | quick | UNIT_SQUARES
            )
            cohorts = (simulated(regimes, 1.29, "high", seed)[0] for seed in range(10))
            found = Counter(run(cohort, **options).n_regimes for cohort in cohorts)
            listed = ", ".join(f"{n} x M = {m}" for m, n in sorted(found.items()) if m != regimes)
            row[f"True M = {regimes}"] = f"{found[regimes]} of 10" + (
                f" ({listed})" if listed else ""
            )
        rows.append(row)
    print_table(rows)


PARTS = {
    "reference": on_reference,
    "simulation": on_simulations,
    "tissue": on_tissue,
    "regime-count": on_regime_count,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
