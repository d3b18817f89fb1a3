"""Files that come by napari's own ways reach the dock, and nothing is there twice."""

import numpy as np
import pytest
import tifffile

import napari_pcm

CHANNELS = ["BCL6", "DAPI"]
OURS = ["Cells", "Grid", "Regimes", "Uncertainty"]


def write_picture(path, pixel=0.5):
    """It covers 300 x 120 µm."""
    metadata = {"axes": "CYX", "Channel": {"Name": CHANNELS}}
    metadata |= {"PhysicalSizeX": pixel, "PhysicalSizeY": pixel}
    pixels = np.ones((2, round(120 / pixel), round(300 / pixel)), np.uint8)
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata=metadata)
    return path


@pytest.fixture
def cells(halves):
    return halves.assign(x=halves.x - 100, y=halves.y + 50)


@pytest.fixture
def field(cells, tmp_path):
    cells.to_csv(tmp_path / "field.csv", index=False)
    return tmp_path / "field.csv", write_picture(tmp_path / "field.ome.tif")


def test_a_dropped_table_reaches_the_dock_and_one_press_gives_a_map(user, table):
    assert user.drop(table)
    assert user.session.cells.paths == (table,)
    user.run()
    assert user.layer("regimes").visible
    assert user.drop(table)
    assert user.layer_names == OURS


def test_other_drops_are_left_to_napari(user, field, tmp_path):
    shapes = user.viewer.add_shapes([[(0, 0), (5, 5)]], shape_type="line")
    assert not user.drop(shapes.save(str(tmp_path / "shapes.csv"), plugin="napari")[0])
    assert not user.drop(field[1])
    user.viewer.window.remove_dock_widget(user.dock)
    assert not user.drop(field[0])
    assert user.session.cells is None


def test_a_picture_dropped_on_the_dock_goes_under_the_cells(user, table, tmp_path):
    assert user.drop(table, on=user.workbench)
    assert user.drop(write_picture(tmp_path / "scan.ome.tif"), on=user.workbench)
    assert user.layer_names == sorted(CHANNELS + OURS)


def test_a_dropped_table_with_odd_columns_asks_for_them(user, halves, tmp_path):
    halves.set_axis(["p", "q", "r"], axis=1).to_csv(tmp_path / "odd.csv", index=False)
    assert user.drop(tmp_path / "odd.csv")
    assert "odd.csv" in user.error()
    assert user.workbench.cells_page.reading.fold.is_open


def test_what_naparis_open_reads_goes_to_the_dock_once(user, field, tmp_path):
    for _ in range(2):
        user.viewer.open(field[0], plugin="napari-pcm")
        user.wait()
        assert user.session.cells.paths == field[:1]
        assert user.layer_names == sorted(CHANNELS + OURS)
    result = napari_pcm.segment(field[0], regimes=2, chains=1, iterations=60)
    user.viewer.open(result.save(tmp_path / "result"), plugin="napari-pcm")
    user.wait()
    assert np.array_equal(user.session.run.fit.cell_regimes, result.cells["regime"])
    assert user.layer_names == sorted(CHANNELS + OURS)
    assert user.layer("regimes").visible


@pytest.mark.parametrize("reader", ["napari-pcm", "napari"])
@pytest.mark.parametrize("picture_first", [True, False])
def test_a_picture_is_open_once_and_lies_under_the_cells(user, field, reader, picture_first):
    if not picture_first:
        user.open(field[0])
        assert user.drop(field[1])
    theirs = user.viewer.open(field[1], plugin=reader)
    user.wait()
    if picture_first:
        user.open(field[0])
    names = CHANNELS if reader == "napari-pcm" else [theirs[0].name]
    assert user.layer_names == sorted(names + OURS)
    assert list(user.viewer.layers)[: len(theirs)] == theirs
    corner = theirs[0].data_to_world((0, 240, 600)[-theirs[0].ndim :])
    assert corner[-2:] == pytest.approx((120, 300))
    assert user.viewer.layers.units is not None


def test_an_open_picture_shows_only_under_its_own_cells(user, cells, tmp_path):
    for name in "ab":
        cells.to_csv(tmp_path / f"{name}.csv", index=False)
        cells = cells.assign(x=300 - cells.x)
        write_picture(tmp_path / f"{name}.ome.tif")
    theirs = user.viewer.open(tmp_path / "a.ome.tif", plugin="napari-pcm")
    user.press(user.workbench.cells_page.folder_button, tmp_path)
    for image in (1, 0):
        user.session.set_image(image)
        user.wait()
        assert [layer.visible for layer in theirs] == [image == 0] * 2
        assert (user.layer("raw 0") is None) == (image == 0)


@pytest.mark.parametrize("per_micron", [1, 2], ids=["in microns", "in pixels"])
@pytest.mark.parametrize("chosen", [False, True], ids=["matched", "chosen"])
def test_cells_that_fit_a_picture_get_its_microns(user, cells, tmp_path, per_micron, chosen):
    table, bar = tmp_path / "field.csv", user.viewer.canvas.overlays.scale_bar
    cells.assign(x=cells.x * per_micron, y=cells.y * per_micron).to_csv(table, index=False)
    (tmp_path / "scans").mkdir()
    picture = write_picture(tmp_path / ("scans/other.ome.tif" if chosen else "field.ome.tif"))
    bar.visible = False
    user.open(table)
    if chosen:
        assert not bar.visible
        user.press(user.workbench.cells_page.picture.choose_button, picture)
    assert user.session.cells.cohort.units == "µm"
    assert user.session.cells.cohort.xy == pytest.approx(cells[["x", "y"]].to_numpy())
    assert user.layer("raw 0").scale == pytest.approx([0.5, 0.5])
    assert bar.visible
    if per_micron == 2:
        fit = user.run()
        assert np.array_equal(user.labels_by_copied_command(tmp_path), fit.cell_regimes)


def test_units_that_one_picture_gave_are_not_forced_on_the_next(user, cells, tmp_path):
    for name, pixel in (("a", 0.5), ("b", 0.25), ("c", 0.5)):
        (tmp_path / name).mkdir()
        table = tmp_path / name / "field.csv"
        cells.assign(x=cells.x / pixel, y=cells.y / pixel).to_csv(table, index=False)
        if name != "c":
            write_picture(table.with_suffix(".ome.tif"), pixel)
    user.open(tmp_path / "a" / "field.csv")
    user.run()
    for name in "bc":
        user.workbench.results_page.runs.setCurrentIndex(0)
        user.press(user.workbench.keep_page.apply_button, tmp_path / name / "field.csv")
        assert user.session.run.fit.cohort.xy == pytest.approx(cells[["x", "y"]].to_numpy())


def test_annotations_move_with_their_picture_and_later_alignment_lasts(user, field, tmp_path):
    (picture,) = user.viewer.open(field[1], plugin="napari")
    picture.rotate = 10
    marks = user.viewer.add_points([(0, 200, 500)], rotate=10)
    user.open(field[0])
    for layer in (picture, marks):
        assert layer.data_to_world((0, 200, 500))[1:] == pytest.approx((100, 250))
    assert "Points" in user.workbench.run_bar.message.text()
    assert user.viewer.layers.units is not None
    picture.translate = (0, 3, 4)
    user.viewer.open(write_picture(tmp_path / "other.ome.tif"), plugin="napari-pcm")
    user.wait()
    assert picture.translate.tolist() == [0, 3, 4]


def test_a_cohort_by_naparis_open_has_one_set_of_channels(user, cells, field, tmp_path):
    cells.assign(x=300 - cells.x).to_csv(tmp_path / "next.csv", index=False)
    write_picture(tmp_path / "next.ome.tif")
    user.viewer.open(tmp_path, plugin="napari-pcm")
    user.wait()
    user.press(user.workbench.navigator.forward)
    assert user.layer_names == sorted(CHANNELS + OURS)


def test_opening_a_picture_again_brings_only_the_channels_that_are_missing(user, field):
    first, second = user.viewer.open(field[1], plugin="napari-pcm")
    user.wait()
    assert user.drop(field[1])
    user.viewer.layers.remove(first)
    assert not user.drop(field[1])
    user.viewer.open(field[1], plugin="napari-pcm")
    user.wait()
    assert user.layer_names == CHANNELS
    assert second in user.viewer.layers


def test_a_copy_of_a_layer_is_no_new_file_and_a_drop_shows_a_hidden_dock(user, table):
    from napari.layers._layer_actions import _duplicate_layer

    user.viewer.window.remove_dock_widget(user.dock)
    user.viewer.open(table, plugin="napari-pcm")
    user.reopen_dock()
    _duplicate_layer(user.viewer.layers)
    user.wait()
    assert user.session.cells is None
    user.dock.hide()
    assert user.drop(table)
    assert user.workbench.isVisible()
