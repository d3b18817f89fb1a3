"""Cells lie on their pictures, whatever the instrument's conventions."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
from PIL import Image

from napari_pcm.base.frame import Frame
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures import layers as picture_layers
from napari_pcm.reading.pictures.layers import image_layers, layers_for
from napari_pcm.reading.read import read_cells

from ...bundles import assert_cells_on_spots, spots, write_cosmx, write_merscope, write_xenium

SHAPES = {"overview": (30, 30), "left": (60, 90), "right": (120, 100)}


def write_series(path, sizes=(8, 0.5, 2)):
    """The cells of each series but the first, in µm from the pixel's corner."""
    cells = []
    with tifffile.TiffWriter(path) as tiff:
        for (name, shape), size in zip(SHAPES.items(), sizes, strict=True):
            xy, picture = spots(shape, len(cells))
            tiff.write(picture, metadata={"Name": name, "PhysicalSizeX": size})
            cells.append((xy + 0.5) * size)
    return cells[1:]


def write_qupath(path, images, unit="µm"):
    columns = [f"Centroid X {unit}", f"Centroid Y {unit}"]
    tables = [pd.DataFrame(xy, columns=columns).assign(Image=n) for n, xy in images.items()]
    pd.concat(tables).assign(Classification="T").to_csv(path, sep="\t", index=False)
    return path


@pytest.mark.parametrize(
    "names",
    [
        ("scan.ome.tif - left", "scan.ome.tif - right"),
        ("scan.ome.tif - Series 1", "scan.ome.tif - Series 2"),
        ("scan.ome.tif - scan.czi #2", "scan.ome.tif #3"),
        ("Left", "Right"),
    ],
)
def test_each_image_gets_the_series_that_it_names(names, tmp_path):
    cells = write_series(tmp_path / "scan.ome.tif")
    cohort = read_cells(write_qupath(tmp_path / "a.tsv", dict(zip(names, cells, strict=True))))
    shapes = {
        info.name: layers_for(cohort, n).picture.shape for n, info in enumerate(cohort.images)
    }
    assert [shapes[name] for name in names] == [SHAPES["left"], SHAPES["right"]]
    for image in (0, 1):
        assert_cells_on_spots(cohort, image)


def test_without_a_name_the_series_is_the_one_that_the_cells_fill(tmp_path):
    left, _ = write_series(tmp_path / "scan.ome.tif")
    cohort = read_cells(write_qupath(tmp_path / "a.tsv", {"scan.ome.tif": left}))
    assert_cells_on_spots(cohort)
    assert "Several series" not in str(cohort.notes)


def test_series_that_fit_alike_get_a_note(tmp_path):
    xy, picture = spots((60, 90))
    with tifffile.TiffWriter(tmp_path / "scan.ome.tif") as tiff:
        for _ in range(2):
            tiff.write(picture)
    cohort = read_cells(write_qupath(tmp_path / "a.tsv", {"scan.ome.tif": xy}, "px"))
    assert "Several series of scan.ome.tif fit" in str(cohort.notes)


@pytest.mark.parametrize("unit", ["px", "um"])
@pytest.mark.parametrize("imagej", [False, True])
def test_oblong_pixels(unit, imagej, tmp_path):
    xy, picture = spots((60, 90))
    if imagej:
        header = {"imagej": True, "resolution": (2, 0.5), "metadata": {"unit": "um"}}
    else:
        header = {"ome": True, "metadata": {"PhysicalSizeX": 0.5, "PhysicalSizeY": 2}}
    tifffile.imwrite(tmp_path / "a.tif", picture, **header)
    table = pd.DataFrame(xy if unit == "px" else xy * (0.5, 2), columns=[f"x_{unit}", f"y_{unit}"])
    table.to_csv(tmp_path / "a.csv", index=False)
    cohort = read_cells(tmp_path)
    np.testing.assert_allclose(cohort.xy, xy * (0.5, 2))
    assert_cells_on_spots(cohort)
    assert image_layers(tmp_path / "a.tif")[0][1]["scale"] == (2, 0.5)


@pytest.mark.parametrize(
    ("header", "shown"),
    [
        ({"ome": True, "metadata": {"axes": "ZYX"}}, [2]),
        ({"ome": True, "metadata": {"axes": "TYX"}}, [2]),
        (
            {"imagej": True, "metadata": {"axes": "ZYX", "Labels": [f"z:{n}" for n in range(5)]}},
            [2],
        ),
        ({"imagej": True, "metadata": {"axes": "ZYX", "Labels": list("abcde")}}, range(5)),
        ({"metadata": None}, range(5)),
    ],
)
def test_depths_are_not_channels(header, shown, tmp_path):
    stack = np.arange(5, dtype=np.uint8)[:, None, None] * np.ones((8, 9), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stack, **header)
    assert [data[0, 0] for data, _, _ in image_layers(tmp_path / "a.tif")] == list(shown)


@pytest.mark.parametrize("atomx", [False, True])
@pytest.mark.parametrize(
    ("options", "images"),
    [
        ({}, 1),
        ({"pixel_size": 0.12}, 1),
        ({"image": "fov"}, 3),
        ({"x": "CenterX_local_px", "y": "CenterY_local_px"}, 3),
    ],
)
def test_cosmx_fields(atomx, options, images, tmp_path):
    cohort = read_cells(write_cosmx(tmp_path, atomx), ReadOptions(**options))
    assert len(cohort.images) == images
    for image in range(images):
        assert_cells_on_spots(cohort, image)


def test_a_cosmx_slide_is_a_pyramid_of_its_fields_channels(tmp_path, monkeypatch):
    monkeypatch.setattr(picture_layers, "PYRAMID_SIDE", 50)
    cohort = read_cells(write_cosmx(tmp_path, True, (121, 143), "Morphology2D"))
    assert_cells_on_spots(cohort)
    _, (levels, _, _) = layers_for(cohort, 0).layers
    assert (levels[0].shape, levels[0].max()) == ((242, 286), 125)
    np.testing.assert_array_equal(levels[3], np.asarray(levels[0])[::8, ::8])


def test_two_cosmx_slides_in_one_table_borrow_no_fields(tmp_path):
    path = write_cosmx(tmp_path, True) / "run_metadata_file.csv"
    first = pd.read_csv(path).assign(slide_ID=1)
    second = first.assign(slide_ID=2, CenterX_global_px=first["CenterX_global_px"] + 900)
    pd.concat([first, second]).to_csv(path, index=False)
    cohort = read_cells(path)
    assert [image.raw_image for image in cohort.images] == [None, None]
    assert "each slide its own table" in str(cohort.notes)


def test_a_stitched_cosmx_picture_is_flipped(tmp_path):
    xy, picture = spots((60, 90))
    Image.fromarray(picture).save(tmp_path / "a.png")
    table = {"CenterX_global_px": xy[:, 0], "CenterY_global_px": 59 - xy[:, 1]}
    pd.DataFrame(table).to_csv(tmp_path / "a.csv", index=False)
    assert_cells_on_spots(read_cells(tmp_path))


@pytest.mark.parametrize("given", [".", "cell_metadata.csv"])
def test_merscope_mosaic(given, tmp_path):
    cohort = read_cells(write_merscope(tmp_path) / given)
    layers = layers_for(cohort, 0).layers
    assert [options["name"] for _, options, _ in layers] == ["DAPI", "Cellbound1", "PolyT"]
    assert cohort.pixel_size == pytest.approx(1 / 9.25)
    assert_cells_on_spots(cohort)


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("given", [".", "cells.csv.gz"])
def test_xenium_focus_pictures(version, given, tmp_path):
    cohort = read_cells(write_xenium(tmp_path, version) / given)
    layers = layers_for(cohort, 0).layers
    seen = [(options["name"], len(levels), levels[0].max()) for levels, options, _ in layers]
    assert seen == [("DAPI", 2, 250), ("18S", 2, 83)]
    assert_cells_on_spots(cohort)


@pytest.mark.parametrize(("from_qupath", "shift"), [(True, 0), (False, -0.5)])
def test_outlines_count_from_the_corner_as_qupaths_cells_do(from_qupath, shift, tmp_path):
    xy = np.array([[10.0, 20], [30, 40]])
    if from_qupath:
        write_qupath(tmp_path / "a.tsv", {"a": xy}, "px")
    else:
        pd.DataFrame(xy, columns=["x_px", "y_px"]).to_csv(tmp_path / "a.tsv", index=False)
    outline = tmp_path / "outline.geojson"
    outline.write_text(json.dumps(shapely.geometry.mapping(shapely.box(10, 20, 30, 40))))
    cohort = read_cells(tmp_path / "a.tsv", ReadOptions(outline=outline, pixel_size=2))
    np.testing.assert_allclose(cohort.images[0].window.bounds, 2 * (xy.ravel() + shift))


def test_outlines_drawn_on_a_mosaic_follow_its_transform(tmp_path):
    table = write_merscope(tmp_path / "run") / "cell_metadata.csv"
    outline = tmp_path / "outline.geojson"
    outline.write_text(json.dumps(shapely.geometry.mapping(shapely.box(0, 0, 120, 180))))
    cohort = read_cells(table, ReadOptions(outline=outline))
    inside = shapely.contains_xy(cohort.images[0].window, *cohort.xy.T)
    np.testing.assert_array_equal(inside, spots((180, 240))[0][:, 0] < 120)


def test_a_scale_set_by_hand_keeps_a_stated_origin_and_flip(tmp_path):
    cohort = read_cells(write_cosmx(tmp_path, True))
    (info,) = cohort.images
    before = layers_for(cohort, 0).pixels
    scaled = replace(cohort, images=(replace(info, frame=replace(info.frame, scale=3)),))
    after = layers_for(scaled, 0).pixels
    np.testing.assert_allclose([*after.steps, after.origin], [(3, 0), (0, -3), before.origin])
    assert info.frame.for_another_picture() == Frame(is_chosen=True, y_up=True)
