"""A table of patients is the cells' metadata, however it reaches the window."""

import numpy as np
import pandas as pd
import pytest

PEOPLE = pd.DataFrame(
    {"patient": ["P1", "P2", "P3", "P4"], "group": ["drug", "control"] * 2, "age": [61, 48, 55, 70]}
)
GROUPS = ["drug", "control"] * 2


@pytest.fixture
def cells(halves, tmp_path):
    (tmp_path / "study").mkdir()
    patients = np.resize(PEOPLE["patient"], len(halves))
    halves.assign(image=patients).to_csv(path := tmp_path / "study" / "cells.csv", index=False)
    return path


@pytest.fixture
def people(cells):
    PEOPLE.to_csv(path := cells.with_name("about.csv"), index=False)
    return path


def groups(user):
    return [image.group for image in user.session.cells.cohort.images]


def offered(user):
    """The comparison form's table, and its columns."""
    form = user.workbench.results_page.plots.findings.form
    return form.file.text(), [form.group.itemText(n) for n in range(1, form.group.count())]


@pytest.mark.parametrize("how", ["files", "folder", "drop", "drop later", "open later"])
def test_before_a_run_it_is_the_metadata_and_then_offered_to_compare(user, cells, people, how):
    page = user.workbench.cells_page
    if how == "files":
        user.press(page.files_button, [people, cells])
    elif how == "folder":
        user.press(page.folder_button, cells.parent)
    elif how == "drop":
        assert user.drop(people, cells)
    else:
        user.open(cells)
        assert groups(user) == [None] * 4
        (user.drop if how == "drop later" else user.open)(people)
    assert user.session.cells.cohort.metadata == str(people)
    assert groups(user) == GROUPS
    assert "about.csv" not in user.session.cells.name
    user.run()
    assert offered(user) == ("about.csv", list(PEOPLE))


@pytest.mark.parametrize("dropped", [True, False], ids=["dropped", "typed"])
def test_a_second_table_replaces_the_first_and_edits_stay(user, cells, people, tmp_path, dropped):
    PEOPLE.assign(group=["a", "a", "b", "b"]).to_excel(new := tmp_path / "new.xlsx", index=False)
    user.drop(cells, people)
    user.workbench.cells_page.legend.item(0).setText(0, "tumour")
    if dropped:
        user.drop(new, on=user.workbench)
    else:
        user.type(user.workbench.cells_page.reading.others.controls["metadata"].line_edit, str(new))
    assert groups(user) == ["a", "a", "b", "b"]
    assert "tumour" in user.session.cells.cohort.cell_types
    fit = user.run()
    assert np.array_equal(user.labels_by_copied_command(tmp_path), fit.cell_regimes)


def test_after_a_run_it_is_the_comparisons_table(user, cells, people):
    user.open(cells)
    fit = user.run()
    user.workbench.steps.setCurrentIndex(0)
    assert user.drop(people)
    assert user.session.run.fit is fit and groups(user) == [None] * 4
    assert offered(user) == ("about.csv", list(PEOPLE))
    findings = user.workbench.results_page.plots.findings
    assert findings.form.group.isVisible()
    assert "about.csv" in user.workbench.run_bar.message.text()
    findings.form.group.setCurrentText("group")
    user.wait()
    assert set(findings.grouped.groups) == {"drug", "control"}


def test_for_cells_from_a_layer_it_waits_for_the_run(user, cells, people):
    table = pd.read_csv(cells)
    user.viewer.add_points(table[["y", "x"]].to_numpy(), features=table[["cell_type", "image"]])
    user.press(user.workbench.cells_page.source.use_button)
    assert user.drop(people)
    user.run()
    assert offered(user) == ("about.csv", list(PEOPLE))


def test_a_table_of_other_patients_is_refused_as_that(user, cells, people):
    PEOPLE.assign(patient=["W", "X", "Y", "Z"]).to_csv(people, index=False)
    user.open(cells)
    assert user.drop(people)
    assert "no row matches the images" in user.error()
    assert user.session.cells.paths == (cells,)


def test_a_long_register_of_patients_is_told_by_its_matching_rows(user, cells, people):
    others = pd.DataFrame({"patient": [f"Q{n}" for n in range(900)], "group": "drug"})
    pd.concat([others, PEOPLE]).to_csv(people, index=False)
    user.open(cells)
    assert user.drop(people)
    assert groups(user) == GROUPS


@pytest.mark.parametrize("columns", [["x", "y", "cell_type"], ["x", "y", "cell_type", "image"]])
def test_cells_with_odd_columns_are_not_taken_for_patients(user, cells, tmp_path, columns):
    odd = pd.read_csv(cells)[columns].rename(columns={"x": "p", "y": "q"})
    odd.to_csv(tmp_path / "odd.csv", index=False)
    user.open(cells)
    assert user.drop(tmp_path / "odd.csv")
    assert "no columns of x and y" in user.error()
