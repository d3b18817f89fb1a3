"""A table of patients that is opened with the cells, and read again by `compare`."""

import numpy as np
import pandas as pd
import pytest

import napari_pcm
from napari_pcm import InputError
from napari_pcm.exports.new_file import new_file

from ..study.tissue import cells, notes, read, save

SUBJECTS = [f"{n:02}" for n in range(1, 7)]
CELLS = pd.concat(cells(n, 60, image=f"roi{n}", subject=s) for n, s in enumerate(SUBJECTS))
PATIENTS = pd.DataFrame({"No.": range(1, 7), "Case": range(6, 0, -1), "group": list("bbbaaa")})


def groups(cohort):
    return "".join(image.group or "?" for image in cohort.images)


@pytest.mark.parametrize("given", [[""], ["c.csv", "p.csv"], ["p.csv", "c.csv"]], ids=str)
@pytest.mark.parametrize("column", ["group", "arm"])
def test_it_is_their_metadata(given, column, tmp_path):
    save(tmp_path, {"c.csv": CELLS, "p.csv": PATIENTS.rename(columns={"group": column})})
    cohort = read([tmp_path / name for name in given], group="arm" if column == "arm" else None)
    assert groups(cohort) == "aaabbb"
    assert [image.subject for image in cohort.images] == SUBJECTS
    assert cohort.metadata == str(tmp_path / "p.csv")
    assert "Read p.csv as the metadata" in notes(cohort) and "Skipped" not in notes(cohort)


def test_one_that_only_lies_in_the_folder_stops_nothing(tmp_path):
    save(tmp_path, {"c.csv": CELLS, "p.csv": PATIENTS[1:], "other.csv": PATIENTS[["group"]]})
    cohort = read(tmp_path)
    assert groups(cohort) == "??????" and cohort.metadata is None
    assert "p.csv is not used as the metadata" in notes(cohort)
    with pytest.raises(InputError, match="no row for 1 image: 'roi5'"):
        read([tmp_path / "c.csv", tmp_path / "p.csv"])
    with pytest.raises(InputError, match="no column 'arm'"):
        read(tmp_path, group="arm")


@pytest.mark.parametrize(
    "stray",
    [
        {"slide": ["roi0", "roi1", "roi2", "roi3", "roi4", "roi5"], "date": "May"},
        {"image": [f"roi{n}" for n in range(6)], "status": ["pass", "fail"] * 3},
    ],
    ids=["staining", "quality"],
)
def test_nor_does_a_table_about_images_change_the_design(stray, tmp_path):
    cohort = read(
        save(tmp_path, {"c.csv": CELLS.drop(columns="subject"), "s.csv": pd.DataFrame(stray)})
    )
    assert cohort.metadata is None and not cohort.groups and "Skipped" in notes(cohort)


def test_a_stated_sheet_is_the_metadatas_where_the_cells_have_none(tmp_path):
    with pd.ExcelWriter(tmp_path / "p.xlsx") as book:
        PATIENTS.assign(group="z").to_excel(book, sheet_name="Old", index=False)
        PATIENTS.rename(columns={"group": "condition"}).to_excel(
            book, sheet_name="New", index=False
        )
    path = save(tmp_path, {"c.csv": CELLS}) / "c.csv"
    assert groups(read(path, metadata=tmp_path / "p.xlsx", sheet="new")) == "aaabbb"


def test_a_stated_key_hides_no_conflict_of_groups(tmp_path):
    save(tmp_path, {"c.csv": CELLS.assign(group="z"), "p.csv": PATIENTS})
    with pytest.raises(InputError, match="disagree on the group"):
        read(tmp_path / "c.csv", metadata=tmp_path / "p.csv", key="Case")


def test_an_outcome_in_the_folder_is_not_taken_for_the_groups(tmp_path):
    cohort = read(
        save(tmp_path, {"c.csv": CELLS, "p.csv": PATIENTS.rename(columns={"group": "status"})})
    )
    assert cohort.metadata and not cohort.groups


def test_no_export_replaces_it(tmp_path):
    cohort = read(save(tmp_path, {"c.csv": CELLS, "p.csv": PATIENTS}))
    with pytest.raises(InputError, match="one of the inputs"), new_file(tmp_path / "p.csv", cohort):
        pass


def test_of_two_such_tables_neither_is_guessed(tmp_path):
    save(tmp_path, {"c.csv": CELLS, "p.csv": PATIENTS, "q.csv": PATIENTS.assign(group="z")})
    assert groups(read(tmp_path)) == "??????" and "--metadata" in notes(read(tmp_path))
    assert groups(read(tmp_path, metadata=tmp_path / "p.csv")) == "aaabbb"


def test_a_table_about_cells_is_not(tmp_path):
    save(tmp_path, {"c.csv": CELLS, "t.csv": CELLS[["image", "cell_type"]]})
    assert read(tmp_path).metadata is None
    with pytest.raises(InputError, match="--types-from"):
        read([tmp_path / "c.csv", tmp_path / "t.csv"])


def test_a_missing_subject_or_group_among_the_cells_is_no_name(tmp_path):
    frame = CELLS.assign(group=np.repeat(["a", "a", "b", "b", "NA", "NA"], 60))
    save(tmp_path, {"c.csv": frame.replace({"subject": {"05": "NA", "06": "NA"}})})
    cohort = read(tmp_path)
    assert groups(cohort) == "aabb??" and "no group to 2 images" in notes(cohort)
    assert [image.subject for image in cohort.images[4:]] == ["roi4", "roi5"]


def test_compare_joins_a_saved_result_as_segment_would(tmp_path):
    """The key is a column of the cells that is neither their image nor their subject."""
    barcodes = [f"k{n}" for n in range(6)]
    frame = CELLS.assign(barcode_no=np.repeat(barcodes, 60))
    people = pd.DataFrame({"lab": barcodes, "age": range(50, 56), "group": list("ababab")})[::-1]
    save(tmp_path / "in", {"c.csv": frame, "p.csv": people})
    quick = {"regimes": 2, "chains": 1, "iterations": 20}
    result = napari_pcm.load(napari_pcm.segment(tmp_path / "in", **quick).save(tmp_path / "out"))
    found = result.compare(adjust="age")["subject_features"]
    assert found["age"].tolist() == list(range(50, 56))
    assert found["group"].tolist() == result.subjects["group"].tolist() == list("ababab")
