"""The PCF of a whole run, whose map and outline are drawn from the same cells."""

import numpy as np
import pandas as pd
import pytest

import napari_pcm
from napari_pcm.simulate.processes import MaternI, Poisson

from ..features.test_pooled import CLUSTERS
from ..simulate.test_processes import theoretical_pcf

SHORT = {"chains": 1, "iterations": 60}


def covers(table, truth):
    return ((table.lower <= truth) & (table.upper >= truth))[table["mean"].notna()]


@pytest.mark.parametrize("process", [CLUSTERS, MaternI(0.003, 6), Poisson(0.0048)])
def test_a_process_beside_uniform_cells_gives_its_closed_form(process):
    ratios, covered = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        a, b = (each.sample((600, 1000), rng) for each in (process, Poisson(process.intensity)))
        table = pd.DataFrame(np.vstack([a, b + np.array([600, 0])]), columns=["x", "y"])
        table["cell_type"] = np.repeat(["a", "b"], [len(a), len(b)])
        result = napari_pcm.segment(table, regimes=2, seed=seed, **SHORT)
        curve = result.pcf[result.pcf.regime == result.cells.regime[: len(a)].mode()[0]]
        truth = theoretical_pcf(process, curve.r.to_numpy())
        covered.append(covers(curve, truth).mean())
        at = np.array([10.0, 15, 20, 28, 60])
        ratios.append(np.interp(at, curve.r, curve["mean"]) / theoretical_pcf(process, at))
    assert np.mean(ratios, axis=0) == pytest.approx(1, abs=0.1)
    assert np.mean(covered) >= 0.88


@pytest.mark.parametrize("model", ["counts", "paper"])
def test_bands_cover_chance_in_regimes_that_are_not_there(model):
    covered = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(rng.random((4000, 2)) * 1000, columns=["x", "y"])
        table["cell_type"] = rng.choice(list("abcd"), 4000, p=[0.48, 0.48, 0.02, 0.02])
        result = napari_pcm.segment(table, model=model, regimes=3, seed=seed, **SHORT)
        tables = (result.pcf, *(result.cross_pcf(*pair) for pair in ("ab", "ac", "cd")))
        covered.append([covers(each, 1).mean() for each in tables])
    assert np.mean(covered, axis=0).min() >= 0.88
