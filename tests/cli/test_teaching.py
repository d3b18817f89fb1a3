import json

import numpy as np
import pandas as pd
import pytest
from shapely import LineString, box
from shapely.geometry import mapping

import napari_pcm


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Two images in pixels of 0.5 µm: type a on the left and b on the right."""
    x, y = np.random.default_rng(0).uniform(0, 400, (2, 1600))
    cells = pd.DataFrame({"x": x, "y": y, "cell_type": np.where(x < 200, "a", "b")})
    cells = cells.assign(image=["one", "two"] * 800, cell_id=[f"{n:04}" for n in range(1600)])
    options = {"regimes": 2, "pixel_size": 0.5, "units": "px", "chains": 1, "iterations": 20}
    return napari_pcm.segment(cells, **options).save(tmp_path_factory.mktemp("teach")), cells


def drawings(path, *features):
    listed = [
        {"type": "Feature", "geometry": mapping(shape), "properties": properties}
        for shape, properties in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path


def test_qupath_lines_and_polygons_teach_in_their_own_pixels(cli, saved, tmp_path):
    folder, cells = saved
    file = drawings(
        tmp_path / "two.geojson",
        (box(20, 20, 150, 150), {"classification": {"name": "=Left"}}),
        (LineString([(300, 50), (300, 350)]), {"classification": {"names": ["Right", "side"]}}),
        (box(0, 0, 400, 400), {"objectType": "annotation"}),
    )
    status, _, err = cli(
        "teach", folder, "--examples", file, "--no-keep", "--out", tmp_path / "out"
    )
    assert status == 0
    assert "Skipped 1 drawing without a class" in err
    result = napari_pcm.load(tmp_path / "out")
    assert result.regimes.name.tolist() == ["=Left", "Right: side"]
    boxed = (cells.image == "two") & cells.x.between(19.5, 149.5) & cells.y.between(19.5, 149.5)
    assert (result.cells.is_example & (cells.x < 200)).equals(boxed)
    assert ((result.cells.regime == 1) == (cells.x < 200)).mean() > 0.97


@pytest.mark.parametrize(
    ("columns", "some"),
    [([], False), (["x", "y", "image"], True), (["cell_id", "image"], True), (["x", "y"], False)],
)
def test_a_table_is_matched_by_order_position_or_id(saved, tmp_path, columns, some):
    folder, cells = saved
    table = cells.assign(zone=np.where(cells.y < 80, "NA", np.where(cells.y > 300, "top", None)))
    rows = table.dropna().sample(frac=1, random_state=0) if some else table
    rows[[*columns, "zone", "cell_type"]].to_csv(tmp_path / "zones.csv", index=False)
    found = napari_pcm.load(folder).annotations(tmp_path / "zones.csv", "zone")
    assert pd.Series(found).fillna("").tolist() == table.zone.fillna("").tolist()


def test_mistakes_are_explained_and_write_nothing(cli, saved, tmp_path):
    folder, cells = saved
    left = {"class": "Left", "image": "one"}
    cells.assign(regime="r", image="three")[:9].to_csv(tmp_path / "unknown.csv", index=False)
    cells.assign(regime="r")[["regime", "cell_type"]][:9].to_csv(
        tmp_path / "short.csv", index=False
    )
    cells.assign(regime="r", x=-99)[["regime", "x", "y", "image"]][:9].to_csv(tmp_path / "off.csv")
    for arguments, cause in (
        ([drawings(tmp_path / "a.geojson", (box(900, 0, 990, 90), left))], "off the tissue"),
        ([drawings(tmp_path / "b.geojson", (box(0, 0, 90, 90), {"class": "L"}))], "called 'b'"),
        ([drawings(tmp_path / "c.geojson", (box(0, 0, 90, 90), left)), "--no-keep"], "only 'Left'"),
        ([tmp_path / "unknown.csv"], "called 'three'"),
        ([tmp_path / "short.csv"], "9 rows for 1,600 cells"),
        ([tmp_path / "off.csv"], "match no cell"),
        ([tmp_path / "short.csv", "--split", "1"], "Give one of"),
    ):
        status, _, err = cli("teach", folder, "--out", tmp_path / "out", "--examples", *arguments)
        assert (status, cause in err) == (2, True), err
    assert "holds the fitted model" in cli("teach", folder, "--split", "1", "--out", folder)[2]
    assert not (tmp_path / "out").exists()


def test_agreement_with_a_column(cli, saved, tmp_path):
    folder, cells = saved
    cells.to_csv(tmp_path / "cells.csv", index=False)
    arguments = (tmp_path / "cells.csv", "--column", "cell_type", "--out", tmp_path / "table.csv")
    status, out, _ = cli("agreement", folder, *arguments)
    table = pd.read_csv(tmp_path / "table.csv", index_col=0)
    assert status == 0
    assert table.sum(axis=1).to_dict() == cells.cell_type.value_counts().to_dict()
    assert float(out.split()[-1]) > 0.9
