"""How a table of patients was saved changes none of its values."""

import numpy as np
import pandas as pd
import pytest

from napari_pcm import InputError
from napari_pcm.reading.tables.missing import missing_among

from .clinic import ages, joined, patients

ABOVE = {
    "nothing": "",
    "a title": "Patient, outcome and arm of each case\n\n",
    "titles with commas": "Trial 4, final\nExported Monday, late\n",
    "a padded title": "Patient data{0}{0}{0}{0}\n{0}{0}{0}{0}\n",
    "headings over columns": "Patient{0}{0}{0}Outcome{0}\n",
    "full comment rows": "#Patient{0}Arm{0}Age{0}Months{0}Died\n#text{0}text{0}int{0}real{0}int\n",
}


def values(source, **options):
    known = joined(source, columns=("arm", "age", "months"), **options)
    arms, months = ([found[0] for found in known.values(name)] for name in ("arm", "months"))
    return arms, known.numbers("months", pd.Series(months)).tolist()


EXPECTED = ["Réponse", "none"] * 6, (np.arange(12) * 3.5 + 1.25).tolist()


@pytest.mark.parametrize("above", ABOVE)
@pytest.mark.parametrize("marks", [",.", ";,", "\t,", "|.", ",,"])
@pytest.mark.parametrize("key", ["subject", "Code"])
def test_separators_and_rows_above_the_header(above, marks, key, tmp_path):
    text = patients(key).to_csv(index=False, sep=marks[0], decimal=marks[1])
    path = tmp_path / "patients.csv"
    path.write_text(ABOVE[above].format(marks[0]) + text + "\n* one was lost, in May\n", "utf-8")
    assert values(path) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding, tmp_path):
    patients().to_csv(tmp_path / "p.txt", sep="\t", encoding=encoding, lineterminator="\r\n")
    assert values(tmp_path / "p.txt") == EXPECTED


def test_a_header_that_looks_like_a_comment(tmp_path):
    patients("#SampleID").to_csv(tmp_path / "p.tsv", sep="\t", index=False)
    assert ages(tmp_path / "p.tsv", columns=()) == list(range(12))


def test_headings_that_run_over_lines(tmp_path):
    table = patients().rename(columns={"age": "age\n(years)", "died": "died\nof any\ncause"})
    table.to_csv(tmp_path / "p.csv", index=False, sep=";")
    found = joined(tmp_path / "p.csv", columns=("age (years)",)).values("age (years)")
    assert found == [[str(age)] for age in range(50, 62)]


def test_a_point_that_may_mark_thousands_needs_the_users_word():
    days = pd.Series(["130", "910", "1.040", "3.120"])
    with pytest.raises(InputError, match="--decimal"):
        joined(patients()).numbers("days", days)
    assert joined(patients(), decimal=",").numbers("days", days).tolist() == [130, 910, 1040, 3120]


def test_a_sign_tells_columns_apart():
    with pytest.raises(InputError, match="no column 'ER-'"):
        joined(patients().assign(**{"ER+": 1})).values("ER-")


def test_a_row_that_lacks_a_value_is_not_shifted(tmp_path):
    (tmp_path / "p.csv").write_text("subject,age,stage,months\n001,50,2,30\n002,3,40\n")
    with pytest.raises(InputError, match="line 3 has 3 values"):
        joined(tmp_path / "p.csv", columns=("age", "months"))


def test_a_value_in_the_data_is_not_taken_for_the_header(tmp_path):
    table = patients("Code").assign(arm=["patient", "donor"] * 6)
    table.to_csv(tmp_path / "p.csv", index=False)
    assert ages(tmp_path / "p.csv", columns=()) == list(range(12))


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False, startrow=2)
    return path


def test_the_sheet_is_the_one_about_these_subjects_with_the_wanted_columns(tmp_path):
    codebook = pd.DataFrame({"variable": ["subject", "age"], "meaning": ["number", "years"]})
    sheets = {"Empty": pd.DataFrame(), "Codes": codebook, "Arms": patients()[["subject", "arm"]]}
    assert values(workbook(tmp_path / "p.xlsx", **sheets, Data=patients())) == EXPECTED


@pytest.mark.parametrize("fault", [{"months": 1, "group": "a"}, {"image": "core1"}], ids=str)
def test_two_such_sheets_need_the_users_choice(fault, tmp_path):
    path = workbook(tmp_path / "p.xlsx", Old=patients().assign(**fault), New=patients())
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        values(path)
    assert values(path, sheet="new") == EXPECTED


@pytest.mark.parametrize("word", ["NA", "n/a", "-", "'--", "[Not Available]", "#N/A", ".", "NULL"])
def test_missing_values(word):
    table = patients().astype({"age": str}).replace({"age": {"53": word}})
    assert ages(table) == [0, 1, 2, None, *range(4, 12)]


def test_words_that_only_look_missing():
    assert missing_among(["2+", "-", "NA"]) == {"NA"}
    assert missing_among(["WT", "null"]) == set() and missing_among(["a", "null"]) == {"null"}
    assert missing_among(["None", "ND", "No", "0", "-1", "Native"]) == set()


def test_a_comma_that_may_mark_thousands_needs_the_users_word():
    days = pd.Series(["1,204", "730", "2,015"])
    with pytest.raises(InputError, match="--decimal"):
        joined(patients()).numbers("days", days)
    assert joined(patients(), decimal=".").numbers("days", days).tolist() == [1204, 730, 2015]
    typed = pd.Series(["2,5", "3.5", *["40"] * 10])
    assert joined(patients()).numbers("months", typed)[:2].tolist() == [2.5, 3.5]
