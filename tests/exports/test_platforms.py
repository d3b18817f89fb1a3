"""Exports go back onto the pixels, and into the stores, that the cells came from."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile

from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import Settings
from napari_pcm.exports.everything import export_all
from napari_pcm.exports.maps import write_label_image, write_outlines
from napari_pcm.exports.tables import write_table
from napari_pcm.features.grid import lay_grid
from napari_pcm.features.window import find_tissue
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.pictures.layers import layers_for
from napari_pcm.reading.read import cohort_from_table, read_cells
from napari_pcm.reading.tables.opening import memory_table
from napari_pcm.storage.encoding import read_model, write_model
from napari_pcm.storage.result_tables import FORMAT_VERSION

from .. import bundles
from ..made_up import make_fit
from .fits import fit_with

ADDED = ["regime", "regime_name", "regime_probability"]


def chequered(cohort):
    """A fit whose two regimes alternate from square to square."""
    grid = lay_grid(cohort, find_tissue(cohort, None), Settings(regimes=2, grid=(4, 3)))
    regions = np.eye(2, dtype=np.float32)[(grid.col + grid.row) % 2]
    return fit_with(cohort, grid, regions, ("CD8: PD1", "other"))


def write_store(folder):
    pytest.importorskip("spatialdata")
    bundles.spatial_data().write(folder / "a.zarr")
    return folder


def write_oblong(folder):
    xy, picture = bundles.spots((90, 120))
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 1.5}
    tifffile.imwrite(folder / "a.ome.tif", picture, metadata=sizes)
    pd.DataFrame(xy, columns=["x_px", "y_px"]).to_csv(folder / "a.csv", index=False)
    return folder


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: bundles.write_cosmx(folder, atomx=False),
        lambda folder: bundles.write_xenium(folder, 4),
        bundles.write_merscope,
        write_oblong,
        write_store,
    ],
)
def test_maps_and_outlines_give_each_cells_pixel_its_regime(write, tmp_path):
    (tmp_path / "in").mkdir()
    fit = chequered(read_cells(write(tmp_path / "in")))
    *_, outlines, labels, _ = export_all(fit, tmp_path / "out")
    at = np.rint(bundles.pixels_under_cells(fit.cohort)[0]).astype(int)
    regimes = tifffile.imread(labels)
    assert regimes.shape == layers_for(fit.cohort, 0).picture.shape
    # A cell on the very edge of a square may fall to either side.
    assert np.mean(regimes[tuple(at.T)] == fit.cell_regimes) > 0.9
    first = shapely.geometry.shape(json.loads(outlines.read_text())["features"][0]["geometry"])
    inside = shapely.contains_xy(first, at[:, 1] + 0.5, at[:, 0] + 0.5)
    assert np.mean(inside == (fit.cell_regimes == 1)) > 0.9


def test_a_saved_result_keeps_each_images_frame(tmp_path):
    (frame,) = (info.frame for info in read_cells(bundles.write_cosmx(tmp_path, True)).images)
    fit = make_fit(regimes=2)
    images = tuple(replace(info, frame=frame) for info in fit.cohort.images)
    files = tmp_path / "model.json", tmp_path / "model.npz"
    write_model(replace(fit, cohort=replace(fit.cohort, images=images)), *files)
    assert len(frame.tiles) == 3
    assert read_model(*files, FORMAT_VERSION).cohort.images[0].frame == frame


def test_a_colon_makes_no_subclass_in_qupath(tmp_path):
    write_outlines(chequered(read_cells(write_oblong(tmp_path))), 0, tmp_path / "out.geojson")
    first = json.loads((tmp_path / "out.geojson").read_text())["features"][0]
    assert first["properties"]["classification"]["name"] == "CD8\N{RATIO} PD1"


@pytest.mark.parametrize("name", ["a.ome.tif", "maps/anything.ome.tif"])
def test_our_maps_are_never_raw_images_whatever_their_names(name, tmp_path):
    fit = chequered(read_cells(write_oblong(tmp_path)))
    write_label_image(fit, 0, tmp_path / "map.ome.tif")
    (tmp_path / "a.ome.tif").rename(tmp_path / "raw.held")
    (tmp_path / "maps").mkdir()
    (tmp_path / "map.ome.tif").rename(tmp_path / name)
    cohort = read_cells(tmp_path)
    assert (cohort.images[0].raw_image, cohort.units) == (None, "px")
    assert "picture" not in str(cohort.notes)
    (tmp_path / "raw.held").rename(tmp_path / "scan.ome.tif")
    assert read_cells(tmp_path).images[0].raw_image.endswith("scan.ome.tif")


@pytest.mark.parametrize("name", ["a.h5ad", "a.zarr", "old.h5ad"])
def test_anndata_gains_three_columns_and_can_be_written_again(name, tmp_path):
    anndata = pytest.importorskip("anndata")
    xy, path = bundles.spots((90, 120))[0], tmp_path / name
    data = anndata.read_h5ad(bundles.write_old_anndata(tmp_path / "old.h5ad", xy))
    if name != "old.h5ad":
        (data.write_zarr if "zarr" in name else data.write_h5ad)(path)
    fit = chequered(read_cells(path))
    write_table(fit, out := path.with_stem("out"))
    copy = (anndata.read_zarr if "zarr" in name else anndata.read_h5ad)(out)
    assert list(copy.obs) == ["cell_type", *ADDED]
    assert copy.obs["regime"].tolist() == fit.cell_regimes.tolist()
    copy.write_h5ad(tmp_path / "again.h5ad")


def assert_shapes_hold_their_cells(shapes, xy, regimes):
    first = shapes.set_index("regime").geometry[1]
    assert np.mean(shapely.contains_xy(first, *xy.T) == (regimes == 1)) > 0.9


def test_a_store_gets_a_copy_of_its_table_and_shapes_in_its_own_systems(tmp_path):
    spatialdata = pytest.importorskip("spatialdata")
    bundles.spatial_data(("one", "two")).write(store := tmp_path / "a.zarr")
    options = ReadOptions(pixel_size=0.5)
    fit = chequered(read_cells(store, options))
    copy = spatialdata.read_zarr(export_all(fit, tmp_path / "out", options)[0])
    assert list(copy["table"].obs) == ["region", "number", "cell_type", *ADDED]
    assert copy["table"].obs["regime"].tolist() == fit.cell_regimes.tolist()
    assert set(copy.shapes) == {"one_cells", "two_cells", "regimes_one", "regimes_two"}
    two, own = copy.filter_by_coordinate_system("two"), fit.cohort.cells_by_image[1]
    assert_shapes_hold_their_cells(
        two["regimes_two"], fit.cohort.xy[own] * 2, fit.cell_regimes[own]
    )
    with pytest.raises(InputError, match="inside the input"):
        write_table(fit, store / "tables" / "new.zarr")
    with pytest.raises(InputError, match="in use"):
        write_table(fit, tmp_path / "out" / "a_regimes.zarr")


def test_a_store_without_a_table_gets_one(tmp_path):
    spatialdata = pytest.importorskip("spatialdata")
    data = bundles.spatial_data(element="labels")
    del data["table"]
    data.write(tmp_path / "a.zarr")
    write_table(fit := chequered(read_cells(tmp_path / "a.zarr")), tmp_path / "out.zarr")
    obs = spatialdata.read_zarr(tmp_path / "out.zarr")["table"].obs
    assert obs["regime"].tolist() == fit.cell_regimes.tolist()
    assert obs["instance_id"].tolist()[:2] == [5, 8]


def test_an_object_gets_its_shapes(tmp_path):
    spatialdata = pytest.importorskip("spatialdata")
    fit = chequered(cohort_from_table(memory_table(bundles.spatial_data(), GUESS)))
    shapes = spatialdata.read_zarr(export_all(fit, tmp_path / "out")[0])["regimes"]
    assert_shapes_hold_their_cells(shapes, fit.cohort.xy, fit.cell_regimes)
    with pytest.raises(InputError, match="no table of cells"):
        read_cells(tmp_path / "out" / "regimes.zarr")
