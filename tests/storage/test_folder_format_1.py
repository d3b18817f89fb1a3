"""Folders that an earlier version saved must open, and label new images, for ever."""

import numpy as np
import pandas as pd
import pytest

from napari_pcm import load, pipeline
from napari_pcm.storage import folder

from .make_format_1 import HOME, MODELS, simulated_cohort


@pytest.mark.parametrize("model", MODELS)
def test_a_saved_folder_keeps_its_numbers_through_another_save(model, tmp_path):
    again = load(load(HOME / model).save(tmp_path / "once")).save(tmp_path / "twice")
    stored = sorted((HOME / model).glob("*.csv"))
    assert len(stored) == 8
    for path in stored:
        old = pd.read_csv(path)
        pd.testing.assert_frame_equal(pd.read_csv(again / path.name)[old.columns], old, rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_a_saved_folder_opens_and_applies(model, tmp_path):
    fit = folder.load(HOME / model)
    cells = pd.read_csv(HOME / model / "cells.csv")
    assert fit.settings.model == model
    assert fit.cohort.cell_ids[7] == "007"
    assert set(fit.cohort.cell_types) == {"NA", "CD8+"}
    np.testing.assert_array_equal(fit.cell_regimes, cells["regime"])
    applied = pipeline.apply(fit, simulated_cohort(), window=fit.settings.window)
    assert np.mean(applied.cell_regimes == cells["regime"]) > 0.95
    assert folder.load(folder.save(applied, tmp_path)).names == fit.names
