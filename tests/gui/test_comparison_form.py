"""The form of groups, covariates and survival, and the plots that follow it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_pcm
from napari_pcm.plots.record import numbers_of
from napari_pcm.report.saving import save_result

from ..made_up import make_fit, two_groups

PEOPLE = pd.DataFrame(
    {
        "Code": [image.subject for image in two_groups(4)],
        "arm": ["drug", "control"] * 4,
        "age": [61, 48, 55, 70, 66, 52, 59, 73],
        "start": "2020-01-01",
        "end": [f"2021-0{month}-15" for month in range(1, 9)],
        "status": [2, 1, 2, 2, 1, 2, 2, 1],
    }
)


@pytest.fixture
def plots(user, tmp_path):
    save_result(make_fit(two_groups(4)), tmp_path / "result")
    user.workbench.controller.open([tmp_path / "result"])
    user.wait()
    return user.workbench.results_page.plots


def choose(user, box, text):
    box.setCurrentText(text)
    user.wait()
    assert box.currentText() == text


def test_a_change_of_groups_moves_the_shares_as_compare_does(user, plots, tmp_path):
    from qtpy.QtCore import Qt

    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    form, result = plots.findings.form, napari_pcm.load(tmp_path / "result")
    choose(user, plots.plot, "Groups: shares and tests")
    assert form.fold.isVisible()
    user.press(form.open_button, tmp_path / "people.csv")
    choose(user, form.group, "arm")
    for adjust in ((), ("age",)):
        if adjust:
            form.adjust.item(2).setCheckState(Qt.CheckState.Checked)
            user.wait()
        drawn = numbers_of(plots.figure.figure)
        tests = result.compare(PEOPLE, group="arm", adjust=adjust)["tests"]
        assert set(drawn["group"]) == {"drug", "control"}
        np.testing.assert_allclose(drawn.groupby("regime")["q_value"].first(), tests["q_value"][:3])
    choose(user, plots.plot, "Shares by subject")
    assert set(numbers_of(plots.figure.figure)["group"]) == {"drug", "control"}


def test_a_run_without_groups_can_be_given_them(user, tmp_path):
    images = tuple(replace(image, group=None) for image in two_groups(4))
    save_result(make_fit(images), tmp_path / "result")
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    user.workbench.controller.open([tmp_path / "result"])
    user.wait()
    plots = user.workbench.results_page.plots
    choose(user, plots.plot, "Groups: shares and tests")
    user.press(plots.findings.form.open_button, tmp_path / "people.csv")
    choose(user, plots.findings.form.group, "arm")
    assert set(numbers_of(plots.figure.figure)["group"]) == {"drug", "control"}


def test_each_refusal_names_a_control_that_is_in_view_and_works(user, plots, tmp_path):
    with pd.ExcelWriter(tmp_path / "people.xlsx") as book:
        PEOPLE.to_excel(book, sheet_name="Old", index=False)
        rival = PEOPLE.assign(Twin=np.roll(PEOPLE["Code"], 1))
        rival.to_excel(book, sheet_name="New", index=False)
        PEOPLE.to_excel(book, sheet_name="Copy", index=False)
    form = plots.findings.form
    choose(user, plots.plot, "Survival: hazard ratios")
    user.press(form.open_button, tmp_path / "people.xlsx")
    assert "“Sheet”" in user.error() and form.dialect.isVisible()
    user.type(form.dialect.controls["sheet"], "New")
    assert "“Key” 'Code'" in user.error() and form.key.isVisible()
    choose(user, form.key, "Code")
    choose(user, form.time, "end")
    choose(user, form.event, "status")
    assert "“Event values”" in user.error()
    form.event_values.setText("2")
    form.event_values.editingFinished.emit()
    user.wait()
    assert "“Dates since”" in user.error()
    choose(user, form.since, "start")
    said = plots.findings.remarks.text()
    assert "'2' counted as the event" in said and "8 subjects, with 5 events" in said
    assert "--" not in said
