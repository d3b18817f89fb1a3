"""Outlines and annotations meet the cells by one rule."""

import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from shapely import box, intersects_xy
from shapely.geometry import mapping

import napari_pcm
from napari_pcm.base.errors import InputError
from napari_pcm.cli.app import run
from napari_pcm.reading.annotations.read import read_annotations
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures.layers import locate_picture
from napari_pcm.reading.read import read_cells
from napari_pcm.reading.units.options import DrawingUnits

SIZE = 0.25
# Every 2 µm, so that no cell is within half a pixel of a drawing's edge.
MICRONS = np.mgrid[1:100:2, 1:60:2].reshape(2, -1).T.astype(float)
DRAWN = (MICRONS[:, 0] < 20) & (MICRONS[:, 1] < 10)
QUICK = {"regimes": 2, "chains": 1, "iterations": 20}


def write_table(folder, units, stated=True, picture=None):
    """`picture` is 'sized', 'bare' or None."""
    names = [f"{axis}_{units}" if stated else axis for axis in "xy"]
    table = pd.DataFrame(MICRONS / (SIZE if units == "px" else 1), columns=names)
    table.assign(cell_type=np.where(MICRONS[:, 0] < 50, "a", "b")).to_csv(
        folder / "s.csv", index=False
    )
    if picture:
        size = {"PhysicalSizeX": SIZE, "PhysicalSizeY": SIZE} if picture == "sized" else {}
        tifffile.imwrite(folder / "s.ome.tif", np.ones((240, 400), np.uint8), metadata=size)
    return folder / "s.csv"


def write_drawing(folder, drawn_in="px", boxes=((0, 0, 20, 10),), **members):
    scale = SIZE if drawn_in == "px" else 1
    features = [
        {"geometry": mapping(box(*np.divide(each, scale))), "properties": {"class": "Corner"}}
        for each in boxes
    ]
    (folder / "drawn.geojson").write_text(json.dumps({"features": features, **members}))
    return folder / "drawn.geojson"


def under(drawing, cohort, **units):
    return read_annotations(drawing, cohort, 2, None, DrawingUnits(**units))[0] == "Corner"


def inside(area, cohort):
    return intersects_xy(area, *cohort.xy.T)


@pytest.mark.parametrize(
    ("units", "stated", "picture", "options", "drawn_in", "members"),
    [
        ("um", True, "sized", {}, "px", {}),
        ("um", False, "sized", {}, "px", {"units": "px"}),
        ("um", True, None, {"pixel_size": SIZE}, "px", {}),
        ("um", True, None, {}, "px", {"pixel_size": SIZE}),
        ("um", True, None, {}, "um", {"units": "µm"}),
        ("um", True, "sized", {}, "um", {"units": "cells"}),
        ("um", False, "bare", {}, "px", {"units": "px"}),
        ("px", True, None, {}, "px", {}),
        ("px", True, "sized", {}, "px", {}),
        ("px", False, "sized", {}, "px", {}),
        ("px", False, "sized", {}, "um", {"units": "um"}),
        ("px", False, None, {}, "px", {}),
        ("px", False, None, {"pixel_size": SIZE}, "px", {}),
    ],
)
def test_outlines_and_drawings_cover_the_same_cells(
    tmp_path, units, stated, picture, options, drawn_in, members
):
    table = write_table(tmp_path, units, stated, picture)
    drawing = write_drawing(tmp_path, drawn_in, **members)
    cohort = read_cells(table, ReadOptions(outline=drawing, exclude=drawing, **options))
    assert np.array_equal(under(drawing, cohort), DRAWN)
    assert np.array_equal(inside(cohort.images[0].window, cohort), DRAWN)
    assert np.array_equal(inside(cohort.images[0].excluded, cohort), DRAWN)


@pytest.mark.parametrize("picture", ["sized", "bare"])
def test_without_stated_units_an_outline_is_like_the_table(tmp_path, picture):
    table = write_table(tmp_path, "um", False, picture)
    assert np.array_equal(under(write_drawing(tmp_path), read_cells(table)), DRAWN)
    cohort = read_cells(table, ReadOptions(outline=write_drawing(tmp_path, "um")))
    assert np.array_equal(inside(cohort.images[0].window, cohort), DRAWN)
    assert any('"units": "px"' in note for note in cohort.notes)


@pytest.mark.parametrize("picture", [None, "bare"])
def test_microns_and_pixels_are_never_one_unit(tmp_path, picture):
    table, drawing = write_table(tmp_path, "um", picture=picture), write_drawing(tmp_path)
    with pytest.raises(InputError, match=r"drawn\.geojson.*--pixel-size"):
        read_cells(table, ReadOptions(outline=drawing))
    with pytest.raises(InputError, match=r"drawn\.geojson.*--pixel-size.*--drawing-units"):
        under(drawing, read_cells(table))


@pytest.mark.parametrize("picture", [None, "bare", "sized"])
@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(("units", "drawn_in"), [("um", "px"), ("px", "um")])
def test_a_pixel_size_bridges_the_two_units(tmp_path, units, drawn_in, stated, picture):
    cohort = read_cells(write_table(tmp_path, units, stated, picture))
    found = under(
        write_drawing(tmp_path, drawn_in), cohort, pixel_size=SIZE, drawing_units=drawn_in
    )
    assert np.array_equal(found, DRAWN)


def test_drawings_in_microns_need_a_size_only_for_cells_in_pixels(tmp_path):
    drawing = write_drawing(tmp_path, "um")
    found = under(drawing, read_cells(write_table(tmp_path, "um")), drawing_units="um")
    assert np.array_equal(found, DRAWN)
    with pytest.raises(InputError, match="--pixel-size"):
        under(drawing, read_cells(write_table(tmp_path, "px")), drawing_units="um")


def test_drawings_that_mostly_miss_cells_of_unstated_units_are_questioned(tmp_path):
    cohort = read_cells(write_table(tmp_path, "um", stated=False))
    drawing = write_drawing(tmp_path, boxes=[(0, 0, 20, 10), (60, 40, 80, 50)])
    with pytest.raises(InputError, match=r"1 of 2 drawings.*--pixel-size"):
        under(drawing, cohort)
    assert under(drawing, cohort, pixel_size=SIZE).sum() == 2 * DRAWN.sum()
    assert under(drawing, cohort, drawing_units="px").sum() == 16 * DRAWN.sum()


def test_a_files_unusable_pixel_size_is_refused(tmp_path):
    cohort = read_cells(write_table(tmp_path, "um"))
    with pytest.raises(InputError, match=r"drawn\.geojson states a pixel size of -1"):
        under(write_drawing(tmp_path, pixel_size=-1), cohort)


@pytest.mark.parametrize(("picture", "is_guess"), [("sized", False), ("bare", True)])
def test_a_placement_knows_whether_it_is_a_guess(tmp_path, picture, is_guess):
    cohort = read_cells(write_table(tmp_path, "um", picture=picture))
    placement, too_small = (locate_picture(cohort, 0, scale)[1] for scale in (None, SIZE / 2))
    assert (placement.is_guess, placement.is_doubtful) == (is_guess, is_guess)
    assert (too_small.is_guess, too_small.is_doubtful) == (False, True)


@pytest.mark.parametrize(
    ("units", "stated", "picture", "options"),
    [
        ("um", True, None, {}),
        ("um", True, None, {"pixel_size": SIZE}),
        ("um", True, "bare", {}),
        ("um", True, "sized", {"pixel_size": 2 * SIZE}),
        ("um", False, "sized", {}),
        ("um", False, "bare", {}),
        ("um", False, None, {"units": "um", "pixel_size": SIZE}),
        ("px", True, None, {}),
        ("px", False, None, {}),
    ],
)
def test_exported_outlines_read_back(tmp_path, units, stated, picture, options):
    table = write_table(tmp_path, units, stated, picture)
    result = napari_pcm.segment(table, **QUICK)
    (outlines,) = (p for p in result.export(tmp_path / "out", **options) if p.suffix == ".geojson")
    names = result.regimes["name"].to_numpy()[result.cells["regime"] - 1]
    inner = ((MICRONS > 1) & (MICRONS < (99, 59))).all(axis=1)  # The rest lie on the outline.
    assert (result.annotations(outlines) == names)[inner].mean() > 0.98
    cohort = read_cells(table, ReadOptions(outline=outlines))
    assert inside(cohort.images[0].window, cohort)[inner].all()
    assert cohort.images[0].window.area < 1.2 * np.ptp(cohort.xy, axis=0).prod()


def test_the_commands_and_python_take_the_units(tmp_path, capsys):
    result = napari_pcm.segment(write_table(tmp_path, "um"), **QUICK)
    saved, drawing = str(result.save(tmp_path / "r")), str(write_drawing(tmp_path))
    teach = ["teach", saved, "--examples", drawing, "--out", str(tmp_path / "taught")]
    for command in (teach, ["agreement", saved, drawing]):
        assert run(command) == 2
        assert "Give --pixel-size" in capsys.readouterr().err
        assert run([*command, "--pixel-size", "0"]) == 2
        assert run([*command, "--pixel-size", str(SIZE)]) == 0
    assert f"on {DRAWN.sum()} cells" in capsys.readouterr().out
    assert np.array_equal(napari_pcm.load(tmp_path / "taught").cells["is_example"], DRAWN)
    assert np.array_equal(result.annotations(drawing, pixel_size=SIZE) == "Corner", DRAWN)
    write_drawing(tmp_path, "um")
    assert np.array_equal(result.annotations(drawing, drawing_units="um") == "Corner", DRAWN)
    assert run(["agreement", saved, drawing, "--drawing-units", "um"]) == 0
    assert f"on {DRAWN.sum()} cells" in capsys.readouterr().out
