"""Plots in the dock: subjects, the order of groups, the map, and saving."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from napari_pcm.report.saving import save_result
from napari_pcm.simulate import samples
from napari_pcm.storage import folder

from ..made_up import images_of, make_fit

MEMBERS = [(f"{group} {n}", group) for group in ("pre", "post") for n in (1, 2, 3)]


@pytest.fixture
def plots(user, tmp_path):
    """Of a cohort whose subject 'pre 2' has the images 1 and 6."""
    save_result(make_fit(images_of(*MEMBERS, MEMBERS[1])), tmp_path / "result")
    user.workbench.controller.open([tmp_path / "result"])
    user.wait()
    return user.workbench.results_page.plots


def show(user, plots, name):
    plots.plot.setCurrentText(name)
    user.wait()
    assert plots.plot.currentText() == name
    return plots.figure.figure


def click(user, view, figure, xy):
    from qtpy.QtCore import QPoint, Qt

    x, y = figure.axes[0].transData.transform(xy)
    place = QPoint(round(x), round(figure.bbox.height - y)) / view.devicePixelRatioF()
    user.qtbot.mouseClick(view, Qt.MouseButton.LeftButton, pos=place)
    user.wait()


def test_the_list_starts_with_cell_types_and_holds_what_applies(user, plots):
    names = [plots.plot.itemText(index) for index in range(plots.plot.count())]
    assert names[:2] == [plots.plot.currentText(), "Spacing of cells (PCF)"]
    assert [text.get_text() for text in plots.figure.figure.legends[0].texts] in (
        ["T", "B"],
        ["B", "T"],
    )
    assert "Groups: shares and tests" in names and "Markers by regime" not in names
    assert not plots.order.isVisible()


def test_a_click_on_a_subject_steps_through_its_images(user, plots):
    from qtpy.QtWidgets import QDialog

    figure = show(user, plots, "Shares by subject")
    bar = [text.get_text() for text in figure.axes[0].get_xticklabels()].index("pre 2")
    before, seen = plots.figure.grab().toImage(), []
    for _ in range(3):
        click(user, plots.figure, figure, (bar, 0.5))
        seen.append(user.session.image)
    assert seen == [1, 6, 1] and user.session.regime == 0
    assert plots.figure.figure is figure and plots.figure.grab().toImage() != before

    show(user, plots, "Groups: shares and tests")
    user.press(plots.figure.enlarge_button)
    window = plots.figure.findChild(QDialog)
    dots = window.canvas.figure.axes[0].collections[0].get_offsets()
    share = user.session.run.fit.regime_stats.shares.value[4, 0]
    click(user, window.canvas, window.canvas.figure, dots[np.abs(dots[:, 0] - share).argmin()])
    assert user.session.image == 4
    window.close()


def test_the_order_reaches_findings_and_the_folder(user, plots, tmp_path):
    show(user, plots, "Groups: shares and tests")
    assert plots.order.groups == ("post", "pre")
    user.press(plots.order.later)
    rows = [text.get_text() for text in plots.figure.figure.axes[0].get_yticklabels()]
    assert rows == ["pre (3)", "post (3)"]
    legend = show(user, plots, "Compare: spacing by group").legends[0]
    assert [text.get_text().split()[0] for text in legend.texts] == ["pre", "post"]
    user.press(user.workbench.keep_page.save_button, tmp_path / "ordered")
    assert folder.load(tmp_path / "ordered").cohort.ordered_groups == ("pre", "post")

    people = pd.DataFrame(
        {"subject": [name for name, _ in MEMBERS], "arm": ["drug", "control"] * 3}
    )
    people.to_csv(tmp_path / "people.csv", index=False)
    user.press(plots.findings.form.open_button, tmp_path / "people.csv")
    plots.findings.form.group.setCurrentText("arm")
    user.wait()
    assert plots.order.groups == ("drug", "control")
    user.press(plots.order.later)
    assert plots.figure.figure.legends[0].texts[0].get_text().startswith("control")
    assert user.session.run.fit.cohort.ordered_groups == ("pre", "post")


def test_saving_at_a_size_and_as_numbers(user, plots, tmp_path):
    from qtpy.QtWidgets import QDialog

    plots.figure.size_action.trigger()
    dialog = plots.figure.findChild(QDialog)
    dialog.width_box.setValue(127)
    dialog.dpi_box.setValue(100)
    user.wait()
    promised = dialog.note.text()
    user.press(dialog.save_button, tmp_path / "sized.png")
    user.press(plots.figure.save_button, tmp_path / "again.png")
    for name in ("sized.png", "again.png"):
        with Image.open(tmp_path / name) as picture:
            assert picture.width == 500 and f"500 × {picture.height} pixels" in promised
    user.press(plots.figure.save_button, tmp_path / "numbers.csv")
    sums = pd.read_csv(tmp_path / "numbers.csv").groupby("regime")["percent"].sum()
    assert sums.tolist() == pytest.approx([100] * 3)


def test_the_keep_step_leads_to_the_map_at_a_size(user, plots, tmp_path):
    from qtpy.QtWidgets import QDialog

    user.press(user.workbench.keep_page.figure_button)
    user.press(plots.figure.findChild(QDialog).save_button, tmp_path / "map.svg")
    assert "Share of this image" in (tmp_path / "map.svg").read_text(encoding="utf-8")


def test_the_map_has_the_channels_of_the_canvas(user):
    user.open(samples.FIELD_CELLS)
    user.run()
    plots = user.workbench.results_page.plots
    assert plots.plot.findText("Shares by subject") < 0
    for role in user.workbench.layers.roles("raw")[1:]:
        user.layer(role).visible = False
    user.layer("raw 0").colormap = "red"
    rgb = show(user, plots, "Map of this image").axes[0].images[0].get_array()
    assert rgb[..., 0].max() > 200 and rgb[..., 1:].max() == 0
    plots.backdrop.setCurrentText("Over the cells")
    user.wait()
    assert len(plots.figure.figure.axes[0].collections[0].get_offsets()) == len(
        user.session.cells.cohort
    )
