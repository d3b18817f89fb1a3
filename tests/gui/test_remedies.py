"""A remedy names only controls that are there, and no flag of the command is shown."""

import re
from dataclasses import replace

import pytest

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message, as_flag, flags_in, warning
from napari_pcm.gui.state import wording
from napari_pcm.report.saving import save_result

from ..made_up import make_fit, two_groups


def labels_in(*widgets):
    """The texts of buttons, and of the labels that stand beside a control."""
    from qtpy.QtWidgets import QAbstractButton, QFormLayout

    texts = set()
    for widget in widgets:
        texts |= {each.text().strip("▾▸ …") for each in widget.findChildren(QAbstractButton)}
        for form in widget.findChildren(QFormLayout):
            items = (form.itemAt(n, QFormLayout.ItemRole.LabelRole) for n in range(form.rowCount()))
            texts |= {item.widget().text() for item in items}
    return texts


def named(controls):
    return {label.strip("“”") for label in controls.values()}


def everything_said(dock):
    from qtpy.QtWidgets import QLabel, QWidget

    tips = [each.toolTip() for each in dock.findChildren(QWidget)]
    return "\n".join([*(each.text() for each in dock.findChildren(QLabel)), *tips])


def test_every_control_that_a_remedy_may_name_is_in_its_place(user):
    from napari_pcm.gui.widgets.results.comparison_form import CONTROLS
    from napari_pcm.gui.widgets.results.drawing_units_dialog import DrawingUnitsDialog

    dock = user.workbench
    cells, of_runs = dock.cells_page, (dock.grid_page, dock.run_page)
    places = {
        "WITH_FILES": (cells.reading, *of_runs),
        "READER": (cells.reading, *of_runs),
        "WITHOUT_FILES": (cells.source, cells.typing, *of_runs),
        "NEW_IMAGES": (dock.keep_page.reading_fold,),
        "ANNOTATIONS": (DrawingUnitsDialog(dock, "Drawings"),),
        "NO_CONTROLS": (),
    }
    assert set(places) == {n for n, v in vars(wording).items() if isinstance(v, wording.Place)}
    for name, widgets in places.items():
        place = getattr(wording, name)
        quoted = set(re.findall("“(.*?)”", place.directions))
        assert named(place.controls) | quoted <= labels_in(*widgets), name
    assert named(CONTROLS) <= labels_in(dock.results_page.plots.findings.form.fold)
    # The Cells step's pixel size moves the cells, and the dialog's moves only the drawings.
    assert not named(wording.ANNOTATIONS.controls) & labels_in(dock.cells_page, dock.keep_page)


def test_directions_come_only_with_a_control():
    message = Message("It is too small.", "Give --pixel-size.", "Use --rename.")
    assert wording.NEW_IMAGES.worded(message) == (
        "It is too small. Give “Their pixel, in µm”. "
        "Look under “How to read the new images”, in 5 Keep."
    )
    assert wording.NEW_IMAGES.worded(Message("No.", "Use --rename.", "Try again.")) == (
        "No. Try again."
    )


def test_no_note_or_warning_of_a_result_shows_a_flag(user, tmp_path):
    remedies = [f"Give {as_flag(name)}." for name in ("image", "seed", "rename", "out")]
    fit = make_fit(two_groups(4))
    cohort = replace(fit.cohort, notes=(Message("A note.", *remedies),))
    fit = replace(fit, cohort=cohort, warnings=(warning("A warning.", *remedies),))
    save_result(fit, tmp_path / "result")
    user.workbench.controller.open([tmp_path / "result"])
    user.wait()
    user.workbench.results_page.plots.plot.setCurrentText("Compare: pairwise contrasts")
    user.wait()
    said = everything_said(user.workbench)
    # A saved result is not read from tables, so “Image” is not on offer.
    assert "A note. Give “Seed”.\n" in said and "A warning. Give “Seed”.\n" in said
    assert "picked from the data" in said
    assert not flags_in(said)


def test_a_refused_table_names_the_controls_of_where_it_was_opened(user, table, halves, tmp_path):
    from napari_pcm.gui.contributions import get_reader

    halves.set_axis(["p", "q", "r"], axis=1).to_csv(odd := tmp_path / "odd.csv", index=False)
    user.open(odd)
    assert "Name them with “x” and “y”" in user.error()
    user.open(table)
    user.run()
    user.press(user.workbench.keep_page.apply_button, odd)
    assert user.error().endswith("Look under “How to read the new images”, in 5 Keep.")

    halves.assign(x=halves.x.astype(object).mask(halves.index == 3, "?")).to_csv(table, index=False)
    with pytest.raises(InputError, match=r"“Skip bad rows”.*Spatial regimes") as refusal:
        get_reader(str(table))(str(table))
    assert not flags_in(str(refusal.value))
