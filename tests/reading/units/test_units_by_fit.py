import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from shapely.geometry import box, mapping

from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import read_cells


@pytest.mark.parametrize(
    ("pixel", "span", "units"),
    [
        (0.5, 100, "µm"),
        (1.0, 200, "µm"),
        (2.0, 400, "µm"),
        pytest.param(0.5, 200, "units", id="pixels are not converted unasked"),
        pytest.param(0.9, 180, "units", id="they fill it either way"),
        pytest.param(0.5, 40, "units", id="they fill it neither way"),
    ],
)
def test_only_cells_that_plainly_fit_in_microns_get_them(tmp_path, pixel, span, units):
    metadata = {"PhysicalSizeX": pixel, "PhysicalSizeY": pixel}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.ones((200, 200), np.uint8), metadata=metadata)
    xy = np.random.default_rng(0).uniform(0, span, (500, 2))
    pd.DataFrame(xy, columns=["x", "y"]).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "areas").mkdir()
    half = {"type": "Feature", "properties": {}, "geometry": mapping(box(0, 0, span / 2, span))}
    (outline := tmp_path / "areas" / "a.geojson").write_text(json.dumps(half))
    cohort = read_cells(tmp_path / "a.csv", ReadOptions(outline=outline))
    assert cohort.images[0].window.bounds == (0, 0, span / 2, span)
    assert cohort.units == units
    assert cohort.xy == pytest.approx(xy)
    assert any("taken to be in µm" in note for note in cohort.notes) == (units == "µm")
