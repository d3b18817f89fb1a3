"""Folders that an earlier version saved must open, and label new images, for ever."""

import pandas as pd
import pytest

import napari_pcm

from .make_format_2 import HOME, KINDS, simulated_cells


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_folder_keeps_its_numbers_and_applies(kind, tmp_path):
    result = napari_pcm.load(HOME / kind)
    again, stored = result.save(tmp_path), sorted((HOME / kind).glob("*.csv"))
    assert len(stored) >= 8
    for path in stored:
        old = pd.read_csv(path)
        pd.testing.assert_frame_equal(pd.read_csv(again / path.name)[old.columns], old, rtol=1e-6)
    assert (result.apply(simulated_cells()).cells.regime == result.cells.regime).mean() > 0.85
