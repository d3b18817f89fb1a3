"""Painting with the mouse, as a user does."""

import numpy as np
import pytest


def drag(user, start, end):
    """Real mouse events on the canvas, between two (x, y) of the world."""
    from qtpy.QtCore import QPoint, Qt
    from qtpy.QtTest import QTest

    canvas = user.viewer.window._qt_viewer.canvas
    camera = user.viewer.scene.camera
    middle = np.array([canvas.native.width(), canvas.native.height()]) / 2
    spots = middle + (np.linspace(start, end, 6) - camera.center[:0:-1]) * camera.zoom
    points = [QPoint(*spot.round().astype(int).tolist()) for spot in spots]
    QTest.mousePress(canvas.native, Qt.MouseButton.LeftButton, pos=points[0])
    for point in points[1:]:
        QTest.mouseMove(canvas.native, point)
        QTest.qWait(25)
    QTest.mouseRelease(canvas.native, Qt.MouseButton.LeftButton, pos=points[-1])
    user.wait()


def name_a_brush(user, name):
    panel = user.workbench.results_page.teach
    panel.new_name.setText(name)
    panel.new_name.returnPressed.emit()


def open_teaching(user):
    user.workbench.steps.setCurrentIndex(3)
    user.workbench.results_page.teach.open()
    user.wait()
    user.viewer.reset_view()
    return user.workbench.results_page.teach


def test_paint_undo_merge_save_and_reopen(user, viewer, halves, tmp_path):
    place = {"scale": (0.5, 2.0), "translate": (-60, 90)}
    viewer.add_image(np.zeros((280, 160), np.uint8), **place)
    pixels = (halves[["y", "x"]].to_numpy() - place["translate"]) / place["scale"]
    viewer.add_points(pixels, features=halves[["cell_type"]], **place)
    user.press(user.workbench.cells_page.source.use_button)
    user.workbench.controller.change(regimes=2)
    untaught = user.run()
    panel = open_teaching(user)

    name_a_brush(user, "<b>Rim</b>")
    drag(user, (370, -35), (370, 55))
    first = user.session.run.fit
    painted = first.corrections.examples > 0
    assert first.names == (*untaught.names, "<b>Rim</b>")
    assert painted[(abs(halves.x - 370) < 3) & halves.y.between(-35, 55)].all()
    assert not painted[abs(halves.x - 370) > 10].any()
    assert (first.cell_regimes[painted] == 3).all()
    assert (
        user.layer("regimes").data.max()
        == user.workbench.results_page.legend.topLevelItemCount()
        == 3
    )
    assert user.session.runs[0].fit is untaught

    drag(user, (130, -35), (130, 55))
    assert np.count_nonzero(user.session.run.fit.corrections.examples) > painted.sum() + 15
    user.layer("strokes").undo()
    user.wait()
    np.testing.assert_array_equal(user.session.run.fit.cell_regimes, first.cell_regimes)
    drag(user, (130, -35), (130, 55))
    user.press(panel.undo_button)
    np.testing.assert_array_equal(user.session.run.fit.cell_regimes, first.cell_regimes)
    assert not user.layer("strokes").data[:, :40].any()

    user.session.restyle(3, name="Edge")
    drag(user, (340, -35), (340, 55))
    taught = user.session.run.fit
    assert taught.names[2] == "Edge"
    copied = user.labels_by_copied_command(tmp_path, tmp_path / "teaching")
    np.testing.assert_array_equal(copied, taught.cell_regimes)

    user.press(panel.split_button)
    assert user.session.run.fit.n_regimes == 4
    user.press(panel.undo_button)
    panel.merge_menu.actions()[0].trigger()
    user.wait()
    merged = user.session.run.fit
    assert merged.names == (untaught.names[1], "Edge")
    assert ((merged.cell_regimes == 1) == (taught.cell_regimes == 2)).all()

    user.press(user.workbench.keep_page.save_button, tmp_path / "saved")
    user.press(user.workbench.keep_page.open_button, tmp_path / "saved")
    np.testing.assert_array_equal(user.session.run.fit.cell_regimes, merged.cell_regimes)
    strokes = user.layer("strokes")
    spot = np.round(strokes.world_to_data(halves[["y", "x"]][painted].iloc[0].to_numpy()))
    assert strokes.data[tuple(spot.astype(int))] == 2


def test_strokes_alone_teach_a_cohort_and_stay_with_their_image(user, halves, tmp_path):
    cells = halves.assign(image=np.where(np.arange(len(halves)) % 2, "second", "first"))
    cells.assign(side=np.where(cells.x < 250, "L", "R")).to_csv(tmp_path / "two.csv", index=False)
    user.open(tmp_path / "two.csv")
    panel = open_teaching(user)
    name_a_brush(user, "Left")
    drag(user, (150, -35), (200, 55))
    assert user.session.run is None
    name_a_brush(user, "Right")
    drag(user, (300, -35), (350, 55))
    fit = user.session.run.fit
    assert fit.names == ("Left", "Right")
    assert ((fit.cell_regimes == 1) == (cells.x < 250))[cells.image == "second"].mean() > 0.95
    user.session.set_image(1)
    assert not user.layer("strokes").data.any()
    user.session.set_image(0)
    assert set(np.unique(user.layer("strokes").data)) == {0, 1, 2}

    user.press(panel.next_button)
    assert user.session.spot[0] == pytest.approx(250, abs=50)
    assert user.viewer.layers.selection.active is user.layer("strokes")
    user.monkeypatch.setattr("qtpy.QtWidgets.QInputDialog.getItem", lambda *_: ("side", True))
    plots = user.workbench.results_page.plots
    plots.plot.setCurrentText("Against an annotation")
    user.press(plots.compare_button, tmp_path / "two.csv")
    user.press(panel.file_button, tmp_path / "two.csv")
    assert user.session.run.fit.names == ("L", "R")
    halves[:900].to_csv(tmp_path / "other.csv", index=False)
    user.open(tmp_path / "other.csv")
    assert not user.layer("strokes").data.any()
