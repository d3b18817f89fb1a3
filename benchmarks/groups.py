"""Group tests on real cohorts: known differences, and the error rate under shuffled groups.

python benchmarks/groups.py [--model counts] [--shuffles 1000]
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_pcm import pipeline
from napari_pcm.analysis.groups import ALPHA, compare
from napari_pcm.base.settings import Settings
from napari_pcm.reading.read import read_cells

DATA = Path(os.environ.get("PCM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
COHORTS = ("pancreas_imc", "breast_mibi")
REGIMES = 6


def shuffled(cohort, rng):
    groups = {image.subject: image.group for image in cohort.images}
    dealt = dict(zip(groups, rng.permutation(list(groups.values())).tolist(), strict=True))
    return replace(cohort, images=tuple(replace(i, group=dealt[i.subject]) for i in cohort.images))


def error_rate(fits):
    """Regimes of one shuffle are not independent, so the standard error is over shuffles."""
    rates = np.array([(compare(fit).table["p_value"] < ALPHA).mean() for fit in fits])
    error = rates.std(ddof=1) / np.sqrt(len(rates))
    return f"{rates.mean():.1%} (SE {error:.1%}) of p-values under {ALPHA}, {len(rates)} shuffles"


def measure(cohort, settings, shuffles):
    fit = pipeline.run(cohort, settings)
    comparison = compare(fit)
    table = comparison.table.filter(regex="^(name|p_value|q_value|share_)").copy()
    if "beta" in cohort.modelled_types:
        table["beta cells"] = fit.regime_stats.composition[:, cohort.modelled_types.index("beta")]
    print(fit.diagnostics.verdict, *comparison.notes, sep="\n")
    print(table.to_string(index=False, float_format="{:.4f}".format), flush=True)
    rng = np.random.default_rng(settings.seed)
    if shuffles > 1:
        fits = (replace(fit, cohort=shuffled(cohort, rng)) for _ in range(shuffles))
        print("Shuffled:", error_rate(fits), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=["counts", "paper"], help="default: both")
    parser.add_argument("--cohort", choices=COHORTS, help="default: both")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shuffles", type=int, default=1000)
    options = parser.parse_args()
    for name in [options.cohort] if options.cohort else COHORTS:
        path = DATA / "tissue" / f"{name}.csv.gz"
        if not path.exists():
            print(f"Skipped {name}: {path} is absent. Set PCM_DATA to the data folder.")
            continue
        cohort = read_cells([path])
        for model in [options.model] if options.model else ["counts", "paper"]:
            print(f"\n{name}, {model} model, {REGIMES} regimes, seed {options.seed}")
            settings = Settings(regimes=REGIMES, model=model, seed=options.seed)
            measure(cohort, settings, options.shuffles)


if __name__ == "__main__":
    main()
