from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from napari_pcm.result.maps import EDGE_STEPS
from napari_pcm.simulate import samples


def value_at(layer, xy):
    return np.array(
        [layer.data[tuple(np.round(layer.world_to_data(p[::-1])).astype(int))] for p in xy]
    )


def gesture(user, *points):
    """Press at the first (x, y), move through the others, and let go."""
    event = SimpleNamespace(button=1, type="mouse_press", position=points[0][::-1], pos=points[0])
    steps = user.viewer.mouse_drag_callbacks[-1](user.viewer, event)
    next(steps, None)
    for point in points[1:]:
        event.type, event.position, event.pos = "mouse_move", point[::-1], point
        next(steps, None)
    event.type = "mouse_release"
    next(steps, None)
    user.wait()


def test_one_image_from_file_to_saved_result(user, tmp_path):
    from qtpy.QtCore import Qt
    from qtpy.QtGui import QGuiApplication

    workbench, session = user.workbench, user.session
    user.open(samples.FIELD_CELLS)
    assert user.layer("raw 0") is not None
    assert not user.layer("grid").visible
    workbench.steps.setCurrentIndex(1)
    assert user.layer("grid").visible
    workbench.cells_page.legend.item(0).setCheckState(0, Qt.CheckState.Unchecked)
    workbench.cells_page.legend.item(2).setText(0, session.cells.cohort.cell_types[1])
    assert len(session.cells.cohort.modelled_types) == 5
    side = session.grid.size[0]
    workbench.grid_page.cells.bar.setValue(workbench.grid_page.cells.bar.value() + 10)
    workbench.grid_page.shift_x.bar.setValue(60)
    assert session.grid.size[0] > side

    fit = user.run()
    truth = pd.read_csv(samples.FIELD_CELLS)["true_regime"]
    assert adjusted_rand_score(truth, fit.cell_regimes) > 0.5
    assert workbench.steps.currentWidget().widget() is workbench.results_page
    assert user.layer("regimes").visible
    drawn = value_at(user.layer("regimes"), fit.cohort.xy[::20])
    assert np.mean(drawn == fit.cell_regimes[::20]) > 0.93
    assert np.array_equal(user.labels_by_copied_command(tmp_path), fit.cell_regimes)
    user.press(workbench.keep_page.python_button)
    names = {}
    exec(QGuiApplication.clipboard().text(), names)
    assert np.array_equal(names["result"].cells["regime"], fit.cell_regimes)

    workbench.results_page.legend.item(0).setText(0, "<b>Nest</b>")
    session.restyle(1, colour="#ff0000")
    user.press(workbench.keep_page.save_button, tmp_path / "saved")
    user.press(workbench.keep_page.open_button, tmp_path / "saved")
    assert len(session.runs) == 2
    assert workbench.results_page.legend.item(0).text(0) == "<b>Nest</b>"
    assert user.layer("regimes").get_color(1).tolist() == [1, 0, 0, 1]
    assert np.array_equal(session.run.fit.cell_regimes, fit.cell_regimes)
    assert session.changed_since_run == []


def test_a_cohort_shows_one_image_at_a_time_and_every_plot(user, tmp_path):
    workbench, session = user.workbench, user.session
    user.open(samples.COHORT_CELLS)
    fit = user.run()
    layers = list(user.viewer.layers)
    user.press(workbench.navigator.forward)
    user.press(workbench.navigator.forward)
    cells = fit.cohort.cells_by_image[2]
    assert list(user.viewer.layers) == layers
    assert np.array_equal(user.layer("cells").data, fit.cohort.xy[cells, ::-1])
    drawn = value_at(user.layer("regimes"), fit.cohort.xy[cells[::5]])
    assert np.mean(drawn == fit.cell_regimes[cells[::5]]) > 0.9

    plots = workbench.results_page.plots
    gesture(user, fit.cohort.xy[cells[0]])
    region = fit.grid.cell_region[cells[0]]
    assert plots.caption.text().startswith(f"{fit.grid.n_cells[region]} cells")
    for index in range(plots.plot.count()):
        plots.plot.setCurrentIndex(index)
        user.wait()
        if plots.check_button.isVisible():
            user.press(plots.check_button)
        if not plots.compare_button.isVisible():  # That plot waits for an annotation.
            assert plots.figure.figure and plots.figure.figure.axes, plots.plot.currentText()
    plots.plot.setCurrentText("Survival: curves by group")
    form = plots.findings.form
    user.press(form.open_button, samples.COHORT_SUBJECTS)
    for choice, column in ((form.group, "batch"), (form.time, "months"), (form.event, "died")):
        choice.setCurrentText(column)
    user.wait()
    assert [text.get_text() for text in plots.figure.figure.legends[0].texts] == ["A", "B"]
    assert "12 subjects, with 11 events" in plots.findings.remarks.text()
    workbench.results_page.view.setCurrentText("Distance to the picked regime's border")
    user.wait()
    inside = value_at(user.layer("distance"), fit.cohort.xy[cells[::5]]) < 0
    assert user.layer("distance").visible and np.mean(inside == (drawn == 1)) > 0.99
    user.press(plots.figure.save_button, tmp_path / "plot.svg")
    assert "<svg" in (tmp_path / "plot.svg").read_text()
    assert np.array_equal(user.labels_by_copied_command(tmp_path), fit.cell_regimes)

    user.press(workbench.keep_page.save_button, tmp_path / "model")
    user.press(workbench.keep_page.apply_button, samples.FIELD_CELLS)
    assert len(session.cells.cohort.images) == 1
    assert np.array_equal(user.labels_by_copied_command(tmp_path), session.run.fit.cell_regimes)
    workbench.results_page.runs.setCurrentIndex(0)
    assert session.cells.cohort is fit.cohort


def test_views_picking_and_exports(user, table, tmp_path):
    from qtpy.QtCore import QPoint, Qt

    page = user.workbench.results_page
    user.open(table)
    user.workbench.run_page.regimes.setValue(2)
    fit = user.run()
    page.plots.plot.setCurrentText("Spacing of cells (PCF)")
    user.wait()
    figure = page.plots.figure.figure
    line = next(line for line in figure.axes[0].lines if line.get_gid() == "regime-2")
    entry = figure.legends[0].get_texts()[1].get_window_extent()
    assert line.get_color() == fit.colours[1]
    spot = QPoint(int(entry.x0 + 5), int(figure.bbox.height - entry.y0 - entry.height / 2))
    user.qtbot.mouseClick(page.plots.figure, Qt.MouseButton.LeftButton, pos=spot)
    assert user.session.regime == 2
    assert user.layer("regimes").get_color(1)[3] < user.layer("regimes").get_color(2)[3]

    page.view.setCurrentText("Probability of the picked regime")
    user.wait()
    chances = value_at(user.layer("probability"), [(130, 0), (370, 0)])
    assert (chances > 0.5).tolist() == (
        value_at(user.layer("regimes"), [(130, 0), (370, 0)]) == 2
    ).tolist()
    assert not user.layer("regimes").visible
    page.view.setCurrentText("Outlines")
    user.wait()
    assert user.layer("regimes").contour > 0

    names = ("r.html", "t.csv", "m.ome.tif", "u.ome.tif", "o.geojson", "all", "b.csv")
    for button, name in zip(user.workbench.keep_page.exports.values(), names, strict=True):
        user.press(button, tmp_path / name)
        assert (tmp_path / name).exists(), name


def test_grid_dragging_heat_maps_and_live_preview(user, table):
    page, session = user.workbench.grid_page, user.session
    user.open(table)
    user.workbench.steps.setCurrentIndex(1)
    page.side.number.setValue(20)
    before = session.grid.origins[0]
    page.drag.setChecked(True)
    gesture(user, (200, 0), (203, 4), (205, 12))
    assert (session.grid.origins[0] - before) % 20 == pytest.approx([5, 12])
    assert user.viewer.scene.camera.mouse_pan
    page.side.number.setValue(5)
    assert page.advice.text().startswith("Too fine")
    page.side.number.setValue(0.0001)
    assert "limit" in user.error()
    page.side.number.setValue(20)

    page.features.fold.open()
    user.wait()
    page.features.feature.setCurrentText("Density of a")
    left, right = value_at(user.layer("feature"), [(150, 10), (350, 10)])
    assert left > 0
    assert right == 0
    assert page.features.figure.figure.axes[0].lines
    page.live.setChecked(True)
    page.side.number.setValue(25)
    user.wait()
    assert user.layer("regimes").visible
    assert user.layer("regimes").scale * EDGE_STEPS == pytest.approx([25, 25])
    assert session.runs == []


def test_wrong_guesses_can_be_corrected(user, halves, tmp_path):
    halves.rename(columns={"x": "east", "y": "<i>north</i>"}).to_csv(tmp_path / "odd.csv")
    reading = user.workbench.cells_page.reading
    user.open(tmp_path / "odd.csv")
    assert "“x”" in user.error()
    assert reading.columns["x"].isVisible()
    reading.columns["x"].setCurrentText("east")
    reading.columns["y"].setCurrentText("<i>north</i>")
    user.type(reading.units.controls["pixel_size"], "0.5")
    assert user.session.cells.cohort.xy == pytest.approx(halves[["x", "y"]].to_numpy() / 2)
    assert str(user.layer("grid").units[0]) == "micrometer"
    (tmp_path / "who.csv").write_text("image,subject\nodd,P7\n")
    user.type(reading.others.controls["metadata"].line_edit, str(tmp_path / "who.csv"))
    assert user.session.cells.cohort.images[0].subject == "P7"
    user.run()
    keep = user.workbench.keep_page
    user.press(keep.save_button, tmp_path / "saved")
    user.press(keep.open_button, tmp_path / "saved")
    user.press(keep.exports["Cell table"], tmp_path / "labelled.csv")
    assert {"east", "regime"} <= set(pd.read_csv(tmp_path / "labelled.csv"))
    user.type(user.workbench.run_page.expert.controls["psi"], "lots")
    assert "psi cannot be" in user.error()
    assert user.workbench.run_page.expert.controls["psi"].value == ""


def test_every_control_has_a_tooltip_and_the_dock_fits_a_small_screen(user, table):
    from qtpy import QtWidgets as W

    user.open(table)
    user.run()
    kinds = (W.QPushButton, W.QCheckBox, W.QComboBox, W.QAbstractSpinBox, W.QSlider, W.QTreeWidget)
    controls = [control for kind in kinds for control in user.workbench.findChildren(kind)]
    assert len(controls) > 50
    assert [control for control in controls if not control.toolTip()] == []
    for step in range(user.workbench.steps.count()):
        user.workbench.steps.setCurrentIndex(step)
        user.wait()
        assert user.workbench.steps.currentWidget().horizontalScrollBar().maximum() == 0
    assert user.workbench.window().height() <= 768
    assert user.workbench.window().width() <= 1366
