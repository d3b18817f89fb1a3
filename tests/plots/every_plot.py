"""Each plot, ready to draw, with the direction in which it shows which of its columns."""

from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

from napari_pcm import plots
from napari_pcm.analysis import summaries
from napari_pcm.analysis.findings.comparison import ComparisonSpec, compare
from napari_pcm.analysis.findings.tables import borders
from napari_pcm.analysis.geometry.measurements import MeasurementCache
from napari_pcm.base.intensities import Intensities
from napari_pcm.plots import effects, findings

from ..made_up import images_of, make_fit, make_tree

GROUPS = ("onset", "control", "late")
TYPES = tuple(f"type {letter}" for letter in "abcdefghijklmnopqrstuvwxyzAB")
BAND = "mean|lower|upper"


@cache
def every_plot(order=GROUPS):
    rng = np.random.default_rng(0)
    fit = make_fit(images_of(*((f"{g} {n}", g) for g in GROUPS for n in range(4))), TYPES)
    known = Intensities.of([f"CD{n}" for n in range(60)], rng.gamma(2, 2, (len(fit.cohort), 60)))
    cohort = replace(fit.cohort, units="units", group_order=order, intensities=known)
    fit = replace(fit, cohort=cohort, rebuilt_pcf=fit.regime_stats.pcf)
    people = pd.DataFrame({"subject": [image.subject for image in cohort.images]})
    people = people.assign(months=rng.exponential(20, 12), died=[1, 1, 1, 0] * 3)
    found = MeasurementCache(fit).measure_maps(None, None)
    compared = compare(ComparisonSpec.of(fit, people, survival=("months", "died")), found)
    bordered = borders(fit, found, 1)
    r, curves = np.linspace(0.1, 5, 50), rng.uniform(0.5, 2, (3, 50))
    clusters = SimpleNamespace(markers=known.markers, names="ab", profiles=rng.normal(size=(2, 60)))
    clustered = replace(cohort, typing=SimpleNamespace(clusters=clusters, renamed={}))
    fpca = SimpleNamespace(components=curves, explained=[0.5, 0.3, 0.1])
    grids = pd.DataFrame({"change": ["shifted", "larger"], "ari": [0.91, 0.72]})
    cross = {"table": summaries.pcf_bands(fit.regime_stats.pcf), "first": "a", "second": "b"}
    counts = pd.DataFrame([[5, 1, 2], [1, 7, 3]], ["tumour", "stroma"])
    of, of_groups, of_border = {"fit": fit}, {"analysis": compared}, {"analysis": bordered}
    rows = [
        (plots.percentages, of, "width", "percent"),
        (plots.intensities, of, "y", BAND),
        (plots.enrichment, of, "colour", "log2_enrichment"),
        (plots.marker_levels, of, "colour", "level"),
        (plots.cluster_levels, {"cohort": clustered}, "colour", "level"),
        (plots.pcfs, of, "y", BAND),
        (plots.rebuilt_pcfs, of, "y", BAND),
        (plots.cross_pcfs, of | cross, "y", BAND),
        (plots.region_pcf, of | {"region": 0, "curve": curves[0]}, "y", BAND),
        (plots.pcf_at, of, "line", "mean"),
        (plots.local_curves, {"r": r, "curves": curves}, "y", r"mean|square_\d+"),
        (plots.fpca_components, {"r": r, "fpca": fpca}, "y", r"component_\d+"),
        (plots.subject_shares, of, "stack", "share"),
        (plots.group_tests, of, "x", f"share|group_({BAND})"),
        (plots.offsets, of, "x", BAND),
        (plots.traces, of, "y", "log_likelihood|psi|share_of_regime_1"),
        (plots.regime_choice, of, "y", "criterion|stability|smallest_share"),
        (plots.regime_tree, {"fit": make_tree(4, 10, TYPES)}, "width", "stability"),
        (plots.confusion, {"table": counts, "ari": 0.4}, "colour", "percent"),
        (plots.sensitivity, {"table": grids}, "width", "ari"),
        (plots.regime_map, of | {"image": 1, "over": "cells"}, "legend", "share_of_image"),
        (plots.uncertainty_map, of | {"image": 1}, "colour", "uncertainty"),
        (effects.contrasts, of_groups, "x", "effect|lower|upper"),
        (effects.hazard_ratios, of_groups, "x", "hazard_ratio|lower|upper"),
        (effects.kaplan_meier, of_groups, "line", "survival"),
        (findings.group_pcfs, of_groups | {"regime": 1}, "y", BAND),
        (findings.infiltration, of_border | {"regime": 1, "cell_type": TYPES[0]}, "y", BAND),
        (findings.patch_sizes, of_border, "x", "area"),
        (findings.contacts, of_border, "width", "length"),
    ]
    return {plot.__name__: (partial(plot, **given), *rest) for plot, given, *rest in rows}


NAMES = [
    name
    for module in (plots, effects, findings)
    for name, member in vars(module).items()
    if name[0] != "_"
    and "figure" in getattr(member, "__annotations__", ())
    and (module is plots or member.__module__ == module.__name__)
]
"""Found, not listed, so that a new plot fails these tests until it is added above."""
