"""Raw images, masks, and how they line up with cells."""

import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
import shapely
import tifffile
from PIL import Image
from scipy import ndimage

from napari_pcm.base.errors import InputError
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures import layers as picture_layers
from napari_pcm.reading.pictures import masks, pixels
from napari_pcm.reading.pictures.layers import image_layers, layers_for
from napari_pcm.reading.read import read_cells
from napari_pcm.simulate import samples

PLANES = np.random.default_rng(0).integers(0, 900, (2, 60, 80), np.uint16)
CELLS = np.array([[1, 1], [79, 59], [40, 10.0]])


def write_ome(path, size=None, **metadata):
    metadata |= {"axes": "CYX", "Channel": {"Name": ["DAPI", "CD8"], "Color": [-1, -16776961]}}
    tifffile.imwrite(path, PLANES, metadata=metadata | ({"PhysicalSizeX": size} if size else {}))
    return path


def write_cells(path, xy=CELLS, columns=("x", "y")):
    pd.DataFrame(xy, columns=columns).to_csv(path, index=False)
    return path


def test_ome_channels_are_named_coloured_and_scaled(tmp_path):
    layers = image_layers(write_ome(tmp_path / "a.ome.tif", 500, PhysicalSizeXUnit="nm"))
    assert [(o["name"], o["colormap"]) for _, o, _ in layers] == [
        ("DAPI", "#3050ff"),
        ("CD8", "#ff0000"),
    ]
    for plane, (data, options, kind) in zip(PLANES, layers, strict=True):
        np.testing.assert_array_equal(data, plane)
        assert (kind, options["blending"]) == ("image", "additive")
        assert (options["scale"], options["units"]) == ((0.5, 0.5), ("um", "um"))


@pytest.mark.parametrize("in_microns", [False, True])
def test_inform_components_follow_the_slide_only_where_the_table_does(in_microns, tmp_path):
    with tifffile.TiffWriter(tmp_path / "s_[9,9]_component_data.tif") as tiff:
        for plane, name in zip(PLANES, ("DAPI", "Opal 520"), strict=True):
            tiff.write(
                plane, metadata=None, software="PerkinElmer-QPI", resolution=(20_000, 20_000),
                resolutionunit="CENTIMETER",
                extratags=[(286, 5, 1, (1, 1), False), (287, 5, 1, (2, 1), False)],
                description='<?xml version="1.0" encoding="utf-16"?><PerkinElmer-QPI-Image'
                f"Description><Name>{name}</Name><Color>0,255,16</Color>"
                "</PerkinElmer-QPI-ImageDescription>",
            )  # fmt: skip
    corner = np.array([10_000, 20_000]) * in_microns
    table = np.column_stack([CELLS / 2 + corner if in_microns else CELLS, np.ones(3)])
    area = "Area (square microns)" if in_microns else "Area (pixels)"
    write_cells(
        tmp_path / "s_[9,9]_cell_seg_data.txt", table, ("Cell X Position", "Cell Y Position", area)
    )
    cohort = read_cells(tmp_path)
    _, options, _ = layers_for(cohort, 0).layers[1]
    assert (cohort.units, options["name"], options["colormap"]) == ("µm", "Opal 520", "#00ff10")
    np.testing.assert_allclose((cohort.xy - options["translate"][::-1]) / options["scale"], CELLS)


def test_each_image_gets_its_own_picture_and_pixel_size(tmp_path):
    for name, size in (("a_1_12", 0.5), ("a_11_2", 2)):
        write_ome(tmp_path / f"{name}.ome.tif", size)
        write_cells(tmp_path / f"{name}.csv", columns=("x_px", "y_px"))
    cohort = read_cells(tmp_path)
    np.testing.assert_allclose(cohort.xy, np.concatenate([CELLS / 2, CELLS * 2]))
    assert [layers_for(cohort, image).scale for image in (0, 1)] == [0.5, 2]
    assert read_cells(tmp_path / "a_1_12.csv", ReadOptions(find_images=False)).units == "px"
    write_cells(tmp_path / "c.csv", columns=("x_px", "y_px"))
    with pytest.raises(InputError, match=r"differ in pixel size.*'c'"):
        read_cells(tmp_path)


@pytest.mark.parametrize(("scale", "units"), [(1, "units"), (0.25, "µm")])
def test_unstated_units_are_fitted_to_the_picture_but_not_converted(scale, units, tmp_path):
    write_ome(tmp_path / "picture.ome.tif", 0.25)
    cohort = read_cells(write_cells(tmp_path / "cells.csv", CELLS * scale))
    assert (cohort.units, cohort.xy.tolist()) == (units, (CELLS * scale).tolist())
    assert layers_for(cohort, 0).scale == scale
    assert "lie outside it" in layers_for(cohort, 0, scale=0.1).note


def test_a_composite_without_metadata_is_fitted_to_the_cells(tmp_path):
    Image.fromarray(np.zeros((60, 80, 3), np.uint8)).save(tmp_path / "composite.jpg", dpi=(96, 96))
    placed = layers_for(read_cells(write_cells(tmp_path / "cells.csv", CELLS / 2)), 0)
    assert (placed.scale, placed.layers[0][1]["rgb"]) == (0.5, True)
    assert "a guess" in placed.note


def test_an_unrelated_picture_is_not_matched(tmp_path):
    Image.fromarray(np.zeros((480, 900, 3), np.uint8)).save(tmp_path / "plot.png")
    cohort = read_cells(write_cells(tmp_path / "cells.csv"))
    with pytest.raises(InputError, match="No raw picture"):
        layers_for(cohort, 0)


def test_another_tables_picture_is_not_borrowed(tmp_path):
    write_ome(tmp_path / "b.ome.tif", 0.5)
    tables = [write_cells(tmp_path / f"{name}_cells.csv") for name in "ab"]
    assert [bool(read_cells(table).images[0].raw_image) for table in tables] == [False, True]


@pytest.mark.parametrize("layout", [{}, {"byteorder": ">"}, {"tile": (16, 16), "compression": 8}])
def test_large_tiffs_are_neither_loaded_nor_held_open(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(pixels, "EAGER_BYTES", 0)
    tifffile.imwrite(path := tmp_path / "a.ome.tif", PLANES, metadata={"axes": "CYX"}, **layout)
    data = image_layers(path)[1][0]
    assert not isinstance(data, np.ndarray)
    np.testing.assert_array_equal(data, PLANES[1])
    np.testing.assert_array_equal(data[7, 3:50:4], PLANES[1, 7, 3:50:4])
    process = psutil.Process()
    held = [*process.open_files(), *getattr(process, "memory_maps", list)()]
    assert str(path.resolve()) not in {file.path for file in held}


def test_a_printers_resolution_is_not_a_pixel_size(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PLANES[0], resolution=(300, 300), resolutionunit="INCH")
    assert image_layers(tmp_path / "a.tif")[0][1]["units"] == ("pixel", "pixel")


def test_imagej_stacks_show_their_middle_plane(tmp_path):
    stack = np.stack([PLANES * 0, PLANES, PLANES * 0])
    metadata = {"axes": "ZCYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    data, options, _ = image_layers(tmp_path / "a.tif")[1]
    np.testing.assert_array_equal(data, PLANES[1])
    assert options["scale"] == (0.25, 0.25)


@pytest.mark.parametrize("stored_levels", [0, 1])
def test_large_pictures_are_lazy_pyramids(stored_levels, tmp_path, monkeypatch):
    monkeypatch.setattr(pixels, "EAGER_BYTES", 0)
    monkeypatch.setattr(picture_layers, "PYRAMID_SIDE", 20)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(PLANES, tile=(16, 16), subifds=stored_levels or None, metadata={"axes": "CYX"})
        if stored_levels:
            tiff.write(PLANES[:, ::2, ::2], tile=(16, 16), subfiletype=1)
    levels, options, _ = image_layers(tmp_path / "a.ome.tif")[1]
    assert options["multiscale"]
    for step, level in zip((1, 2, 4), levels, strict=True):
        assert isinstance(level, np.ndarray) == (step == 4)
        np.testing.assert_array_equal(level, PLANES[1, ::step, ::step])


def test_masks_open_as_labels_and_damage_is_explained(tmp_path):
    path = tmp_path / "cell_mask.tif"
    tifffile.imwrite(path, PLANES[0])
    assert image_layers(path)[0][2] == "labels"
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        image_layers(path)


def test_centroids_agree_with_scipy_across_bands(monkeypatch):
    monkeypatch.setattr(masks, "_BAND_PIXELS", 500)
    mask = PLANES[0] % 7
    labels, xy = masks.centroids(mask.astype(np.int64)[None] * 10**12)
    assert labels.tolist() == [n * 10**12 for n in range(1, 7)]
    np.testing.assert_allclose(xy[:, ::-1], ndimage.center_of_mass(mask > 0, mask, range(1, 7)))


def test_an_outline_holds_exactly_the_painted_pixels():
    mask = PLANES[0, :20, :30] > 400
    outline = masks.mask_outline(mask, pixel=(2, 3), origin=(-10, 5))
    rows, columns = np.indices(mask.shape)
    np.testing.assert_array_equal(
        shapely.contains_xy(outline, columns * 2 - 10, rows * 3 + 5), mask
    )
    assert outline.area == mask.sum() * 6


@pytest.mark.parametrize("use", [masks.centroids, masks.mask_outline])
def test_volumes_and_empty_masks_are_explained(use):
    with pytest.raises(InputError, match="2-D"):
        use(PLANES)
    with pytest.raises(InputError, match="empty"):
        use(np.zeros((4, 4), int))


def test_importing_the_readers_leaves_heavy_libraries_alone():
    code = "import sys, napari_pcm.reading.describe, napari_pcm.reading.pictures.layers"
    code += "; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"anndata", "openpyxl", "tifffile", "dask", "zarr", "napari", "numba"}
    assert not heavy & set(loaded.stdout.split())


def test_a_channel_without_a_colour_gets_one_that_no_other_has():
    colours = [options["colormap"] for _, options, _ in image_layers(samples.FIELD_IMAGE)]
    assert colours[5] == "#ffffff"
    assert len(set(colours)) == len(colours)
