from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from napari_pcm import pipeline
from napari_pcm.analysis.trust import cautions, verdict
from napari_pcm.base.messages import Kind, Severity
from napari_pcm.base.settings import Settings
from napari_pcm.pipeline.cautions import about_searches
from napari_pcm.reading.read import cohort_from_frame
from napari_pcm.storage.migration import message_from_text

from ..made_up import images_of, make_fit

QUICK = {"chains": 1, "iterations": 60}


def halves(scale=1, seed=0, extra="c"):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (1500, 2))
    types = np.where(rng.random(1500) < 0.1, extra, np.where(xy[:, 0] < 50, "a", "b"))
    return cohort_from_frame(pd.DataFrame(xy * scale, columns=["x", "y"]).assign(cell_type=types))


@pytest.fixture(scope="module")
def model():
    return pipeline.run(halves(), Settings(regimes=2, **QUICK))


def test_like_tissue_gets_no_warning_and_wrong_units_the_gravest(model):
    alike = pipeline.apply(model, halves(seed=1))
    assert [each for each in cautions(alike) if each.severity > Severity.NOTE] == []
    shrunk = pipeline.apply(model, halves(0.3, seed=1, extra="d"))
    found = cautions(shrunk)
    assert [each.kind for each in found[:3]] == [
        Kind.UNFAMILIAR,
        Kind.DENSITY,
        Kind.UNKNOWN_TYPES,
    ]
    assert [each.severity for each in found[:3]] == [
        Severity.GRAVE,
        Severity.GRAVE,
        Severity.WARNING,
    ]
    assert sorted(each for each in found) == sorted(shrunk.warnings)
    assert verdict(model)[0] == "Converged" != verdict(shrunk)[0]


def test_every_warning_of_a_badly_set_run_has_a_kind():
    cohort = halves()
    cohort.xy[1] = cohort.xy[0] = (90, 90)
    settings = Settings(regimes=6, model="paper", grid_size=6, window=(40, 0, 200, 101), **QUICK)
    fit = pipeline.run(cohort, settings)
    kinds = {each.kind for each in fit.warnings}
    assert {Kind.OUTSIDE, Kind.WINDOW, Kind.SPARSE, Kind.BOOKKEEPING, Kind.UNCONVERGED} <= kinds
    assert Kind.OTHER not in kinds
    assert cautions(fit)[0].kind is Kind.UNCONVERGED


def test_an_old_folders_warning_does_not_contradict_itself():
    fit = make_fit(images_of(("a", None)))
    changes = {"searches": 4, "searches_agreeing": 4, "stability": 0.7, "converged": True}
    old = "Another seed may give a different map: 4 of 4 independent searches found this one, and"
    fit = replace(
        fit,
        diagnostics=fit.diagnostics.model_copy(update=changes),
        warnings=(message_from_text(old),),
    )
    (caution,) = cautions(fit)
    assert [caution] == about_searches(fit.diagnostics)
    assert "4 of 4" not in caution
    assert "0.70" in caution
