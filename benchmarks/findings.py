"""Borders, comparisons and survival. Prints figures for docs/validation/error-rates.md.

python benchmarks/findings.py [hazards] [shuffles] [pancreas] [speed] [--keep DIR]
With --keep, each cohort is fitted once and saved there.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy_data import data_file
from speed import as_process, blobs, timed

import napari_pcm
from napari_pcm.analysis.findings import between, survival
from napari_pcm.analysis.findings.measures import Measures, measure, subject_pcfs
from napari_pcm.analysis.findings.spec import ComparisonSpec
from napari_pcm.analysis.geometry.measurements import measure_maps
from napari_pcm.analysis.grouping import Grouping
from napari_pcm.analysis.subjects import Subjects
from napari_pcm.storage import folder

REGIMES, SHUFFLES, OUTCOME = 6, 500, ("time", "event")
COVARIATES = ["age", "sex"]


def fitted(name, keep):
    if not (keep / name).exists():
        napari_pcm.segment(data_file(f"tissue/{name}.csv.gz"), regimes=REGIMES).save(keep / name)
    return keep / name


def patients(name):
    return data_file(f"tissue/{name}_patients.csv")


def show(table):
    print(table.to_string(index=False, float_format="{:.3g}".format), flush=True)


def hazards(keep):
    for name in ("colon_codex", "breast_outcomes"):
        result = napari_pcm.load(fitted(name, keep))
        seconds, found = timed(result.compare, patients(name), survival=OUTCOME)
        print(f"{name}: {seconds:.1f} s", *found.cautions, sep="\n")
        show(found["survival_groups"].drop(columns="note"))
        show(found["survival"].assign(name=result.regimes["name"]))


def shuffles(keep):
    """Each shuffle tests every share and curve, and 12 other features drawn at random."""
    fit, rng = folder.load(fitted("colon_codex", keep)), np.random.default_rng(0)
    asked = ComparisonSpec.of(fit, patients("colon_codex"), None, COVARIATES, OUTCOME)
    found, rows = measure_maps(fit), Subjects.of(fit)
    every, curves = measure(fit, found, rows, asked.distances), subject_pcfs(found, rows)
    covariates = asked.covariates(rows)
    outcomes, usable = asked.outcomes(rows), np.ones(len(covariates), bool)
    halves = ComparisonSpec.of(fit, patients("colon_codex"), "batch").fit
    pairs = Subjects.of(halves)
    paired, tables = measure(halves, found, pairs, asked.distances), []
    between_shuffles = {"": covariates[[]], ", adjusted": covariates}
    for seed in range(SHUFFLES):
        others = rng.choice(np.arange(REGIMES, len(every.about)), 12, replace=False)
        columns, order = np.r_[:REGIMES, others], rng.permutation(len(usable))
        about = every.about.iloc[columns].reset_index(drop=True)
        some, made = Measures(about, every.values[:, columns]), {}
        subjects = rows.table.assign(group=rows.table["group"].to_numpy()[order])
        for suffix, own in between_shuffles.items():
            # Covariates move with the group and the outcome, so they keep their ties to those.
            own = own.iloc[order].reset_index(drop=True)
            grouping = Grouping(subjects, own, seed)
            made["permutation" + suffix] = between.feature_tests(some, grouping)
            made["contrast" + suffix] = between.contrasts(some, grouping)
            made["whole curve" + suffix] = between.curve_tests(curves, grouping)
            made["Cox" + suffix] = survival.feature_hazards(some, outcomes.iloc[order], own, usable)
        swapped = pairs.table.groupby("subject")["group"].transform(rng.permutation)
        grouping = Grouping(pairs.table.assign(group=swapped), pairs.table[[]], seed)
        some = replace(some, values=paired.values[:, columns])
        made["permutation, paired"] = between.feature_tests(some, grouping)
        made["contrast, paired"] = between.contrasts(some, grouping)
        made["proportional hazards"] = made["Cox"].assign(p_value=made["Cox"]["proportional_p"])
        tables += [own[["family", "p_value"]].assign(test=test) for test, own in made.items()]
    table = pd.concat(tables).dropna()
    table["features"] = table["family"].where(table["family"].isin(["shares", "curves"]), "others")
    table["percent"] = 100 * (table["p_value"] < 0.05)
    show(table.pivot_table("percent", "test", "features").reset_index())


def pancreas(keep):
    result = napari_pcm.load(fitted("pancreas_imc", keep))
    table = result.compare()["contrasts"].query("family == 'shares'")
    show(table[["description", "group", "reference", "difference", "effect", "q_value"]])


def speed(keep):
    result = napari_pcm.load(fitted("colon_codex", keep))
    print(f"First comparison of the colon: {timed(result.compare)[0]:.1f} s")
    for group, adjust in (("sex", ()), ("stage", COVARIATES)):
        seconds, _ = timed(result.compare, patients("colon_codex"), group=group, adjust=adjust)
        print(f"Grouped by {group}, with {len(adjust)} covariates: {seconds:.2f} s", flush=True)
    if not (slide := keep / "million").exists():
        cells = blobs(np.random.default_rng(0), 224, 1_000_000, REGIMES, 10)[0]
        napari_pcm.segment(cells, regimes=REGIMES, chains=1, iterations=40).save(slide)
    seconds, memory = as_process("borders", slide, "--regime", 1, "--out", keep / "borders")
    print(f"napari-pcm borders on a million cells: {seconds:.1f} s, {memory:.2f} GB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hazards, shuffles, pancreas, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts or parts:
            parts[name](given.keep or Path(scratch))
