"""The window agrees with the command and Python on units, and on what new cells inherit."""

import json

import numpy as np
import pandas as pd
import pytest
import tifffile
from shapely import box
from shapely.geometry import mapping

import napari_pcm
from napari_pcm.cli.app import run
from napari_pcm.reading.options import ReadOptions


def test_the_window_the_command_and_python_apply_alike(user, halves, tmp_path):
    cells = halves.assign(cell_id=range(len(halves)))
    cells.loc[:40, "cell_type"] = ["dirt"] * 20 + ["A2"] * 21
    cells.drop(columns="cell_type").to_csv(tmp_path / "old.csv", index=False)
    cells[["cell_id", "cell_type"]].to_csv(tmp_path / "types.csv", index=False)
    new = cells[41:].assign(cell_id=cells.cell_id[41:].to_numpy()[::-1])
    new.to_csv(path := tmp_path / "new.csv", index=False)
    options = ReadOptions(
        types_from=tmp_path / "types.csv",
        rename={"a": "left", "A2": "left"},
        leave_out=["dirt"],
        pixel_size=0.5,
    )
    user.workbench.controller.open([tmp_path / "old.csv"], options)
    user.wait()
    user.run()
    keep = user.workbench.keep_page
    user.press(keep.save_button, model := tmp_path / "model")
    user.press(keep.apply_button, path)
    fit = user.session.run.fit
    types = np.array(fit.cohort.cell_types)[fit.cohort.type_index]
    assert types.tolist() == new.cell_type.replace("a", "left").tolist()
    assert fit.cohort.xy == pytest.approx(new[["x", "y"]].to_numpy() / 2)
    assert "Inherited from the fitted run" in user.workbench.cells_page.notes.text()

    assert run(["apply", str(model), str(path), "--out", str(tmp_path / "out")]) == 0
    for labels in (
        pd.read_csv(tmp_path / "out" / "cells.csv")["regime"],
        napari_pcm.load(model).apply(path).cells["regime"],
        napari_pcm.load(model).apply(pd.read_csv(path)).cells["regime"],
        user.labels_by_copied_command(tmp_path),
    ):
        assert np.array_equal(labels, fit.cell_regimes)
    # The applied cells can be fitted in their turn.
    refitted = user.run()
    (tmp_path / "again").mkdir()
    assert np.array_equal(user.labels_by_copied_command(tmp_path / "again"), refitted.cell_regimes)


def test_new_images_get_their_own_table_of_types_once(user, table, halves, tmp_path):
    cells = halves.assign(cell_id=range(len(halves)))
    cells.drop(columns="cell_type").to_csv(tmp_path / "new.csv", index=False)
    cells[["cell_id", "cell_type"]].to_csv(tmp_path / "types.csv", index=False)
    user.open(table)
    user.run()
    keep = user.workbench.keep_page
    field = keep.reading.controls["types_from"].line_edit
    user.type(field, str(tmp_path / "types.csv"))
    user.press(keep.apply_button, tmp_path / "new.csv")
    assert user.session.run.fit.cohort.cell_types == ("a", "b", "c")
    assert field.value == ""


def test_drawings_in_pixels_ask_for_their_size(user, halves, tmp_path, monkeypatch):
    from napari_pcm.gui.widgets.results.drawing_units_dialog import DrawingUnitsDialog

    def answer(*sizes):
        def enter(dialog):
            for size in sizes:
                assert not dialog.result()
                dialog.form.controls["pixel_size"].native.setText(size)
                dialog.accept()
            return dialog.result()

        monkeypatch.setattr(DrawingUnitsDialog, "exec", enter)

    halves.rename(columns={"x": "x_um", "y": "y_um"}).to_csv(tmp_path / "s.csv", index=False)
    feature = {"geometry": mapping(box(200, -200, 300, 200)), "properties": {"class": "Edge"}}
    (drawing := tmp_path / "s.geojson").write_text(json.dumps([feature]))
    drawn = (halves.x + 0.25).between(100, 150)
    user.open(tmp_path / "s.csv")
    user.run()
    page = user.workbench.results_page
    answer("")
    user.press(page.teach.file_button, drawing)
    assert "“Drawings' pixel, in µm”" in user.error()
    answer("half", "0.5")
    page.plots.plot.setCurrentText("Against an annotation")
    user.press(page.plots.compare_button, drawing)
    user.press(page.teach.file_button, drawing)
    fit = user.session.run.fit
    assert np.array_equal(fit.corrections.examples > 0, drawn)
    copied = user.labels_by_copied_command(tmp_path, tmp_path / "teaching")
    assert np.array_equal(copied, fit.cell_regimes)


@pytest.fixture
def field(halves, tmp_path):
    """A table in pixels, its picture and its mask. None states a pixel size."""
    halves.assign(x=halves.x - 100, y=halves.y + 50).to_csv(tmp_path / "s.csv", index=False)
    channels = np.ones((2, 120, 300), np.uint8)
    axes = {"axes": "CYX"}
    tifffile.imwrite(tmp_path / "s.ome.tif", channels, photometric="minisblack", metadata=axes)
    tifffile.imwrite(tmp_path / "mask.ome.tif", np.ones((120, 300), np.uint16))
    return tmp_path / "s.csv", tmp_path / "s.ome.tif", tmp_path / "mask.ome.tif"


def corner(layer):
    return tuple(layer.data_to_world((0, 120, 300)[-layer.ndim :])[-2:])


@pytest.mark.parametrize("reader", ["napari-pcm", "napari"])
@pytest.mark.parametrize("opened", ["both before", "mask before", "mask after"])
def test_a_mask_stays_on_its_picture(user, field, reader, opened):
    table, picture, mask_file = field
    page = user.workbench.cells_page
    if opened == "both before":
        user.viewer.open(picture, plugin=reader)
    if opened != "mask after":
        user.viewer.open(mask_file, plugin=reader)
    user.open(table)
    user.type(page.reading.units.controls["pixel_size"], "0.5")
    if opened == "mask after":
        user.viewer.open(mask_file, plugin=reader)
        user.wait()
    (mask,) = (layer for layer in user.viewer.layers if layer.name.startswith("mask"))
    assert corner(mask) == corner(user.workbench.layers.picture[0]) == (60, 150)
    assert user.viewer.layers.units is not None
    page.picture.scale.setValue(0.25)
    page.picture.flips[0].click()
    user.wait()
    assert corner(mask) == corner(user.workbench.layers.picture[0]) != (60, 150)


def test_drawings_follow_the_cells_and_not_the_lining_up(user, field):
    user.open(field[0])
    marks = user.viewer.add_points([(120, 300)])
    page = user.workbench.cells_page
    user.type(page.reading.units.controls["pixel_size"], "0.5")
    assert corner(marks) == (60, 150)
    page.picture.scale.setValue(0.25)
    user.wait()
    assert corner(marks) == (60, 150)
