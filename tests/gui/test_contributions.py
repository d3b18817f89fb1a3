import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import napari_pcm
from napari_pcm.gui.contributions import get_reader
from napari_pcm.reading.read import read_cells
from napari_pcm.simulate import samples


def test_importing_the_plugin_loads_nothing_heavy():
    code = "import sys, napari_pcm.gui.contributions, napari_pcm.gui.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "pandas", "scipy", "matplotlib", "qtpy", "napari"} & set(loaded)


def test_the_reader_declines_what_is_not_ours(tmp_path, table):
    (tmp_path / "prices.csv").write_text("item,price\ntea,2\n")
    assert get_reader(str(tmp_path / "prices.csv")) is None
    assert get_reader(str(tmp_path / "absent.tif")) is None
    assert get_reader(str(table)) is not None


def test_without_the_dock_the_sample_field_opens_as_layers_that_can_be_used(user):
    user.viewer.window.remove_dock_widget(user.dock)
    *channels, cells = user.viewer.open_sample("napari-pcm", "field")
    assert len(channels) > 3
    assert user.viewer.layers.units is not None
    user.wait()
    assert user.session.cells is None
    user.reopen_dock()
    user.press(user.workbench.cells_page.source.use_button)
    from_layer, from_file = user.session.cells.cohort, read_cells(samples.FIELD_CELLS)
    assert from_layer.xy == pytest.approx(from_file.xy)
    assert np.array_equal(from_layer.type_index, from_file.type_index)
    assert from_layer.units == "µm"
    assert cells.visible


def test_the_sample_cohort_leads_to_all_of_its_images(user):
    user.viewer.window.remove_dock_widget(user.dock)
    (first,) = user.viewer.open_sample("napari-pcm", "cohort")
    user.reopen_dock()
    user.press(user.workbench.cells_page.source.use_button)
    assert len(user.session.cells.cohort.images) == 24
    assert len(user.session.cells.cohort.cells_by_image[0]) == len(first.data)
    assert first in user.viewer.layers
    assert not first.visible


def test_a_result_folder_opens_as_layers(user, table, tmp_path):
    result = napari_pcm.segment(table, regimes=2, chains=1, iterations=60)
    regimes, _, cells = user.viewer.open(result.save(tmp_path / "result"), plugin="napari-pcm")
    assert np.array_equal(cells.features["regime"], result.cells["regime"])
    assert set(np.unique(regimes.data)) - {0} == {1, 2}


def test_the_writer_keeps_the_scale_and_the_features(user, tmp_path):
    features = pd.DataFrame({"cell_type": ["T", "B"], "x": [9, 9]})
    points = user.viewer.add_points(
        [(1, 2), (3, 5)], scale=(2, 10), translate=(1, 0), units=("um", "um"), features=features
    )
    points.save(str(tmp_path / "cells.csv"), plugin="napari-pcm")
    cohort = read_cells(tmp_path / "cells.csv")
    assert cohort.xy.tolist() == [[20, 3], [50, 7]]
    assert cohort.units == "µm"
    assert [cohort.cell_types[k] for k in cohort.type_index] == ["T", "B"]
