import numpy as np
import pandas as pd
import pytest
import shapely

from napari_pcm.base.errors import InputError


def test_each_cell_lies_in_the_square_that_counted_it(user, halves):
    viewer, session = user.viewer, user.session
    place = {"scale": (0.5, 0.25), "translate": (-30, 700)}
    viewer.add_image(np.zeros((240, 1200), np.uint8), **place)
    pixels = (halves[["y", "x"]].to_numpy() - (-50, 100)) / place["scale"]
    points = viewer.add_points(pixels, features=halves[["cell_type"]], **place)
    user.press(user.workbench.cells_page.source.use_button)
    user.type(user.workbench.grid_page.exact.controls["grid"], "5x11")
    user.workbench.grid_page.shift_y.number.setValue(0.3)
    fit = user.run()
    user.workbench.results_page.view.setCurrentText("Regimes by square")
    user.wait()

    world = np.array([points.data_to_world(point) for point in points.data])
    regimes, grid = user.layer("regimes"), fit.grid
    squares = np.round([regimes.world_to_data(point) for point in world]).astype(int)
    counted_in = np.column_stack([grid.row, grid.col])[grid.cell_region]
    assert (grid.cell_region >= 0).all()
    assert np.array_equal(squares // (regimes.data.shape // grid.shapes[0]), counted_in)
    drawn = regimes.data[tuple(squares.T)]
    assert (drawn > 0).mean() > 0.98, "only a pixel that the tissue's edge cuts may be blank"
    assert np.array_equal(drawn[drawn > 0], fit.region_regimes[grid.cell_region][drawn > 0])
    assert np.array_equal(user.layer("uncertainty").extent.world, regimes.extent.world)
    # The drawn lines alone, with no help from the grid, give the same counts.
    starts, steps = user.layer("grid").data.transpose(1, 0, 2)
    edges = [np.unique(starts[steps[:, axis] == 0, axis]) for axis in (0, 1)]
    edges = [np.unique(along.round(9)) for along in edges]
    counts = np.histogram2d(*world.T, edges)[0]
    assert np.array_equal(counts, session.grid.raster(0, session.grid.n_cells))


def test_a_layers_edits_are_followed_and_its_cells_can_be_rerun(user, halves, tmp_path):
    viewer, session, page = user.viewer, user.session, user.workbench.cells_page
    data = halves[["y", "x"]].to_numpy()
    points = viewer.add_points(data, features=halves[["cell_type"]], name="Cells")
    user.press(page.source.use_button)
    user.run()
    points.translate = (0, 10)
    user.wait()
    assert session.cells.cohort.xy[:, 0] == pytest.approx(halves["x"] + 10)
    assert "cells" in user.workbench.results_page.stale.text()

    tissue = viewer.add_shapes([[(-50, 50), (-50, 190), (70, 190), (70, 50)]], scale=(1, 2))
    hole = viewer.add_labels(np.ones((3, 4), np.uint8), scale=(10, 10), translate=(5, 205))
    page.areas.outline.setCurrentText(tissue.name)
    page.areas.excluded.setCurrentText(hole.name)
    user.press(page.areas.apply_button)
    x, y = session.cells.cohort.xy.T
    expected = (x <= 380) & ~((x > 200) & (x < 240) & (y > 0) & (y < 30))
    assert np.array_equal(session.cells.tissue.inside, expected)
    fit = user.run()
    labels = user.labels_by_copied_command(tmp_path, choosing=tmp_path / "my cells")
    assert np.array_equal(labels, fit.cell_regimes)
    assert points in viewer.layers
    assert points.name == "Cells"
    assert np.array_equal(points.data, data)


def test_three_dimensions_get_a_plain_message(user):
    user.viewer.add_points(np.random.default_rng(0).random((50, 3)), name="stack")
    user.press(user.workbench.cells_page.source.use_button)
    assert "'stack' has 3 dimensions" in user.error()


def test_a_picture_without_a_scale_is_lined_up(user, table, tmp_path):
    import imageio.v3 as imageio

    imageio.imwrite(tmp_path / "photo.png", np.zeros((40, 90, 3), np.uint8))
    panel = user.workbench.cells_page.picture
    user.open(table)
    user.press(panel.choose_button, tmp_path / "photo.png")
    panel.scale.setValue(0.5)
    theirs = user.viewer.add_image(np.zeros((40, 90)))
    user.wait()
    assert user.layer("raw 0").scale == pytest.approx([0.5, 0.5])
    assert user.viewer.layers.index(user.layer("raw 0")) == 0
    assert theirs.scale == pytest.approx([1, 1])
    user.press(panel.line_up_button)
    assert theirs.scale == pytest.approx([0.5, 0.5])


def test_a_pictures_series_origin_and_flip_are_set_by_hand_and_kept(user, table, tmp_path):
    import tifffile

    with tifffile.TiffWriter(tmp_path / "scan.ome.tif") as tiff:
        for shape in ((200, 400), (40, 90)):
            tiff.write(np.zeros(shape, np.uint8))
    panel = user.workbench.cells_page.picture
    user.open(table)
    user.press(panel.choose_button, tmp_path / "scan.ome.tif")
    panel.series.activated.emit(1)
    panel.scale.setValue(3)
    user.wait()
    panel.origin[0].setValue(100)
    panel.origin[1].setValue(-50)
    user.press(panel.flips[1])
    layer = user.layer("raw 0")
    assert layer.data_to_world((39, 0)) == pytest.approx((-50, 100))
    assert layer.data_to_world((0, 89)) == pytest.approx((67, 367))
    assert (panel.origin[1].value(), panel.flips[1].isChecked()) == (67, True)
    cohort = user.session.picture.applied_to(user.session.cells.cohort)
    assert cohort.images[0].frame.matrix == pytest.approx((3, 0, 100, 0, -3, 67))


def test_a_huge_image_shows_a_subset_and_says_so(user, table, monkeypatch):
    monkeypatch.setattr("napari_pcm.gui.canvas.styles.MAX_POINTS", 400)
    monkeypatch.setattr("napari_pcm.gui.state.controller.INSTANT_CELLS", 400)
    user.open(table)
    assert len(user.layer("cells").data) == 400
    assert "400 of this image's 1,500" in user.workbench.cells_page.subset.text()
    assert user.session.grid.n_cells.sum() == 1500


def test_world_coordinates_match_naparis_own_for_any_transform():
    from napari.layers import Points

    from napari_pcm.gui.from_layers import cohort_of

    rng = np.random.default_rng(0)
    affine = np.array([[1.2, 0.3, 40], [-0.1, 0.8, -7], [0, 0, 1]])
    layer = Points(rng.random((30, 2)), scale=(2, 3), rotate=25, affine=affine, units=("mm", "mm"))
    cohort = cohort_of(layer, None)()
    expected = [layer.data_to_world(point)[::-1] for point in layer.data]
    assert cohort.xy == pytest.approx(1000 * np.array(expected))
    assert cohort.units == "µm"


def test_a_mask_gives_centres_and_types_by_label():
    from napari.layers import Labels

    from napari_pcm.gui.from_layers import cohort_of

    mask = np.zeros((10, 20), np.uint16)
    mask[0:2, 4:7], mask[5, 15], mask[8, 1] = 900, 7, 12
    features = pd.DataFrame({"index": [900, 7], "kind": ["T", "B"]})
    cohort = cohort_of(Labels(mask, features=features, scale=(2, 1), translate=(0, 100)), "kind")()
    assert cohort.xy.tolist() == [[115, 10], [101, 16], [105, 1]]
    assert [cohort.cell_types[k] for k in cohort.type_index] == ["B", "Unclassified", "T"]


def test_shapes_give_their_area_and_lines_give_none():
    from napari.layers import Shapes

    from napari_pcm.gui.from_layers import outline_of

    ellipse = Shapes([[(0, 0), (0, 40), (10, 40), (10, 0)]], shape_type="ellipse")
    outline = outline_of(ellipse)()
    assert outline.area == pytest.approx(np.pi * 20 * 5, rel=0.001)
    assert shapely.contains_xy(outline, 38, 5)
    with pytest.raises(InputError, match="covers no area"):
        outline_of(Shapes([[(0, 0), (5, 5)]], shape_type="line"))()


def test_sparse_and_discarded_squares_carry_their_own_marks(user, halves, tmp_path):
    from napari_pcm.gui.canvas.grid_lines import COLOURS

    x, y = halves["x"], halves["y"]
    halves = halves[~((x < 160) & (y < 10))]
    lonely = pd.DataFrame({"x": [130.0], "y": [-20.0], "cell_type": ["a"]})
    pd.concat([halves, lonely]).to_csv(tmp_path / "gap.csv", index=False)
    user.open(tmp_path / "gap.csv")
    user.workbench.controller.change(window=(100, -50, 370, 70), grid_size=60, model="paper")
    user.wait()
    lines = user.layer("grid")
    middles = (lines.data[:, 0] + lines.data[:, 1] / 2)[:, ::-1]
    sparse, discarded = (middles[np.isclose(lines.edge_color, c).all(axis=1)] for c in COLOURS[1:])
    assert sparse.tolist() == [[130, -20]]
    assert discarded.tolist() == [[355, -20]] * 2 + [[355, 40]] * 2
    lost = (halves["x"] >= 340).sum() / (len(halves) + 1)
    assert user.workbench.grid_page.figures.text().startswith(f"{lost:.1%} of cells lost")
