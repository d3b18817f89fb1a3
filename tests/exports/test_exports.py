"""Exports of a fit whose regimes are known: 1 left of x = 40 pixels, 2 to the right."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import tifffile

from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import Settings
from napari_pcm.exports import maps
from napari_pcm.exports.everything import export_all
from napari_pcm.exports.maps import write_label_image, write_outlines, write_uncertainty_image
from napari_pcm.exports.new_file import new_file
from napari_pcm.exports.tables import write_table
from napari_pcm.features.grid import lay_grid
from napari_pcm.features.window import find_tissue
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures.headers import inspect_picture
from napari_pcm.reading.read import read_cells

from .fits import fit_with

TABLE = "id;x_px;y_px;type;note\n007;10,5;12;=SUM(A1);-1,50\n;;;;\n008;70;30;T;é\n009;95;5;T;\n"


def fit_of(paths, **options):
    cohort = read_cells(paths, ReadOptions(**options))
    pixel = cohort.pixel_size or 1
    window = tuple(pixel * edge for edge in (-0.5, -0.5, 79.5, 39.5))
    settings = Settings(regimes=2, grid_size=20 * pixel, window=window)
    grid = lay_grid(cohort, find_tissue(cohort, window), settings)
    regions = np.where(grid.col[:, None] < 2, [1, 0], [0.25, 0.75]).astype(np.float32)
    return fit_with(cohort, grid, regions, ("=left", "right"))


@pytest.fixture
def table(tmp_path):
    (tmp_path / "a.csv").write_text(TABLE, "utf-8")
    return tmp_path / "a.csv"


@pytest.fixture
def fit(table):
    picture = np.zeros((50, 100), np.uint8)
    tifffile.imwrite(table.with_suffix(".ome.tif"), picture, metadata={"PhysicalSizeX": 0.5})
    return fit_of(table)


def test_text_tables_keep_their_rows_and_spelling(fit, tmp_path):
    write_table(fit, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines() == [
        "id;x_px;y_px;type;note;regime;regime_name;regime_probability",
        "007;10,5;12;'=SUM(A1);-1,50;1;'=left;1.0",
        ";;;;;;;",
        "008;70;30;T;é;2;right;0.75",
        "009;95;5;T;;0;Outside tissue;0.0",
    ]
    write_table(fit_of(tmp_path / "out.csv"), tmp_path / "again.tsv")
    assert "pcm_regime" in pd.read_csv(tmp_path / "again.tsv", sep="\t")


def test_sheets_and_parquet_hold_numbers_and_no_formulas(fit, tmp_path):
    write_table(fit, tmp_path / "out.xlsx")
    row = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]
    assert [cell.value for cell in row] == ["007", "10,5", 12, "=SUM(A1)", "-1,50", 1, "=left", 1]
    assert "f" not in {cell.data_type for cell in row}
    write_table(fit, tmp_path / "out.parquet")
    frame = pd.read_parquet(tmp_path / "out.parquet").dropna(subset="regime")
    assert frame[["id", "y_px", "regime"]].to_numpy().tolist()[:2] == [
        ["007", 12, 1],
        ["008", 30, 2],
    ]


def test_several_inputs_make_one_table(table, tmp_path):
    pd.DataFrame({"id": [1, 2], "x_px": [70, 5], "y_px": [1, 2]}).to_parquet(tmp_path / "b.parquet")
    fit = fit_of([table, tmp_path / "b.parquet"])
    for name, load in (("out.parquet", pd.read_parquet), ("out.tsv", pd.read_table)):
        write_table(fit, tmp_path / name)
        assert load(tmp_path / name)["regime"].dropna().tolist() == [1, 2, 0, 2, 1]


def test_anndata_gains_only_columns(tmp_path):
    anndata = pytest.importorskip("anndata")
    data = anndata.AnnData(np.eye(2), obsm={"spatial": np.array([[70.0, 1], [5, 2]])})
    data.write_h5ad(tmp_path / "a.h5ad")
    write_table(fit_of(tmp_path / "a.h5ad"), tmp_path / "out.h5ad")
    written = anndata.read_h5ad(tmp_path / "out.h5ad")
    assert written.obs.to_numpy().tolist() == [[2, "right", 0.75], [1, "=left", 1]]
    np.testing.assert_array_equal(written.X, data.X)


def test_inputs_are_never_overwritten_and_changes_are_noticed(fit, table):
    with pytest.raises(InputError, match="one of the inputs"):
        write_table(fit, table)
    with pytest.raises(InputError, match="one of the inputs"):
        write_label_image(fit, 0, table.with_suffix(".ome.tif"))
    assert table.read_text("utf-8") == TABLE
    table.write_text(TABLE.replace("70;30", "30;70"), "utf-8")
    with pytest.raises(InputError, match="has changed"):
        write_table(fit, table.with_name("out.csv"))


def test_a_failed_export_leaves_the_earlier_file(fit, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")
        yield

    path = tmp_path / "out" / "map.ome.tif"
    write_label_image(fit, 0, path)
    before = path.read_bytes()
    monkeypatch.setattr(maps, "_tiles", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_label_image(fit, 0, path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_drafts_are_made_in_a_folder_as_open_as_any_other(fit, tmp_path):
    (tmp_path / "plain").mkdir()
    with new_file(tmp_path / "out.csv", fit.cohort) as draft:
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
        draft.touch()


def test_outlines_are_annotations_in_raw_pixels(fit, tmp_path):
    write_outlines(fit, 0, tmp_path / "out.geojson")
    left, right = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert shapely.geometry.shape(left["geometry"]).equals(shapely.box(0, 0, 40, 40))
    assert shapely.geometry.shape(right["geometry"]).equals(shapely.box(40, 0, 80, 40))
    assert right["properties"]["objectType"] == "annotation"
    assert right["properties"]["classification"]["name"] == "right"


def test_maps_lie_on_the_raw_pixels(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "TILE", 16)
    expected = np.zeros((50, 100), np.uint8)
    expected[:40, :40], expected[:40, 40:80] = 1, 2
    write_label_image(fit, 0, tmp_path / "labels.ome.tif")
    write_uncertainty_image(fit, 0, tmp_path / "doubt.ome.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "labels.ome.tif"), expected)
    coarse = tifffile.imread(tmp_path / "labels.ome.tif", level=1)
    np.testing.assert_array_equal(coarse, expected[::4, ::4])
    entropy = -(0.25 * np.log2(0.25) + 0.75 * np.log2(0.75))
    doubt = tifffile.imread(tmp_path / "doubt.ome.tif")
    np.testing.assert_allclose(doubt, (expected == 2) * entropy, atol=1e-6)
    assert inspect_picture(tmp_path / "labels.ome.tif").pixel_size == 0.5


def test_maps_without_a_picture_start_at_pixel_zero(table, tmp_path):
    write_label_image(fit_of(table), 0, tmp_path / "labels.ome.tif")
    labels = tifffile.imread(tmp_path / "labels.ome.tif")
    assert labels.tolist() == [[1] * 40 + [2] * 40] * 40


def test_every_file_stays_in_the_folder_whatever_the_images_are_called(tmp_path):
    names = ["../x", "..\\X", "=SUM(A1)", "<b>"]
    pd.DataFrame({"image": names, "x": range(4), "y": 1}).to_csv(tmp_path / "a.csv", index=False)
    fit = fit_of(tmp_path / "a.csv")
    written = export_all(fit, tmp_path / "out")
    assert sorted(written) == sorted((tmp_path / "out").iterdir())
    assert len({path.name.lower() for path in written}) == 1 + 3 * len(names)
    with pytest.raises(InputError, match="in use"):
        export_all(fit, tmp_path / "out")


def test_outlines_in_microns_say_so_until_a_pixel_size_is_given(table, tmp_path):
    fit = fit_of(table, units="um")
    assert tmp_path / "um/a_regimes_in_microns.geojson" in export_all(fit, tmp_path / "um")
    export_all(fit, tmp_path / "px", ReadOptions(pixel_size=0.5))
    left = json.loads((tmp_path / "px/a_regimes.geojson").read_text())["features"][0]
    assert shapely.geometry.shape(left["geometry"]).area == 80 * 80
