"""Each image gets its own patient's row, or the table is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_pcm import InputError

from .clinic import SHUFFLED, ages, images, joined, patients

RIGHT = list(range(12))
NUMBERS = range(1, 13)


def with_counter(table, name, start=1):
    return pd.concat([pd.DataFrame({name: np.arange(len(table)) + start}), table], axis=1)


@pytest.mark.parametrize("counter", ["No.", "#", "", "Unnamed: 0", "Lfd. Nr", "Seq", "ID"])
@pytest.mark.parametrize("key", ["Case", "Pat. No", "subject"])
@pytest.mark.parametrize("padded", [True, False])
def test_a_running_number_is_never_the_key(counter, key, padded):
    table = with_counter(patients(key, None if padded else NUMBERS), counter)
    assert ages(table) == ages(table, images(NUMBERS)) == RIGHT


@pytest.mark.parametrize("counter", ["No.", "Lfd. Nr", "ID"])
@pytest.mark.parametrize("start", [0, 1])
def test_nor_does_it_stand_in_for_ids_that_do_not_match(counter, start):
    table = with_counter(patients("Code", [f"X-{n}" for n in NUMBERS]), counter, start)
    with pytest.raises(InputError, match=r"may just count the rows|no row matches"):
        joined(table)


@pytest.mark.parametrize(
    "counter", ["Patient #", "Case No.", "Sample No.", "No.", "Obs", "record_id"]
)
@pytest.mark.parametrize("spelling", ["{}", "{:02}"])
@pytest.mark.parametrize("order", ["age", None])
def test_ids_with_a_prefix_show_that_a_number_is_not_the_patients(counter, spelling, order):
    table = with_counter(patients("Code", [f"PT-{n:03}" for n in NUMBERS]), counter)
    table[counter] = table[counter].map(spelling.format)
    with pytest.raises(InputError, match="--key"):
        joined(table.sort_values(order) if order else table)


def test_a_running_number_does_not_outrank_the_ids_by_its_header():
    with pytest.raises(InputError, match="--key 'Case'"):
        joined(with_counter(patients("Case"), "Patient #"))


@pytest.mark.parametrize("key", ["Spot", "ID"])
def test_numbered_images_get_their_patients_from_a_map(key):
    table = pd.DataFrame({key: NUMBERS, "Case": list("pqrstu") * 2})
    found = joined(table, images(NUMBERS, names=NUMBERS), ())
    assert [name for (name,) in found.values(found.subject)] == list("pqrstu") * 2


def test_row_numbers_count_no_more_when_the_table_is_sorted_again():
    table = with_counter(patients("Nummer des Falls"), "No.").sort_values("months")
    assert ages(table) == RIGHT


@pytest.mark.parametrize("key", ["Case", "ID", "record_id"])
def test_patients_may_be_listed_in_the_order_of_their_numbers(key):
    assert ages(patients(key, NUMBERS).sort_values(key), images(NUMBERS)) == RIGHT


def test_a_counter_is_the_key_if_the_user_says_so():
    table = patients("No.", NUMBERS).sort_values("No.")
    with pytest.raises(InputError, match=r"--key 'No\.'"):
        joined(table)
    assert ages(table, key="No.") == RIGHT


@pytest.mark.parametrize("ids", [NUMBERS, [f"P{n}" for n in NUMBERS]], ids=["numbers", "words"])
@pytest.mark.parametrize("names", [("Case", "Old code"), ("Code", "Biobank")])
def test_two_columns_that_fit_and_disagree_are_refused(ids, names):
    table = patients(names[0], ids)
    table[names[1]] = np.roll(table[names[0]], 1)
    with pytest.raises(InputError, match=f"--key '{names[0]}'"):
        joined(table, images(ids))
    assert ages(table, images(ids), key=names[0]) == RIGHT
    assert ages(table, images(ids), key=names[1]) != RIGHT
    table[names[1]] = table[names[0]]
    assert ages(table, images(ids)) == RIGHT


def test_the_cells_own_header_outranks_another():
    table = patients()
    assert ages(table.assign(control=np.roll(table["subject"], 1))) == RIGHT


def test_an_image_that_belongs_to_another_subject_is_refused():
    table = patients().assign(image=[f"core{n}" for n in np.roll(SHUFFLED, 1)])
    with pytest.raises(InputError, match="--key 'image'"):
        joined(table)


def test_numbers_of_subjects_are_not_taken_for_numbers_of_images():
    numbered = images(NUMBERS, names=SHUFFLED + 1)
    assert ages(patients("Case", NUMBERS), numbered) == RIGHT
    with pytest.raises(InputError, match="both the images and their subjects"):
        joined(patients("Code", NUMBERS), numbered)


@pytest.mark.parametrize("key", ["subject", "Study ID", "Code"])
def test_missing_and_extra_patients_move_no_one_else(key):
    table = patients(key, NUMBERS).query("age != 53")
    table = pd.concat([table, table[:1].assign(**{key: 77})])
    found = joined(table, images(NUMBERS))
    assert ages(table, images(NUMBERS)) == [0, 1, 2, None, *range(4, 12)]
    assert found.unused_rows == ["77"]


def test_an_outcome_that_happens_to_match_is_no_key():
    table = patients("Code", [f"X-{n}" for n in NUMBERS]).assign(age=SHUFFLED + 1)
    with pytest.raises(InputError, match="no row matches"):
        joined(table)


def test_a_case_number_is_not_a_path():
    known = images(["H1001/18", "H1002/19"], names=["H1001/18", "H1002/19 b"])
    table = pd.DataFrame({"subject": ["H7777/18", "h1002/19"], "age": [50, 51]})
    assert ages(table, known) == [None, 1]


def test_ids_that_differ_only_in_case_or_zeros_stay_apart():
    known = images(["p1", "P1", "07", "7"])
    assert ages(pd.DataFrame({"subject": ["P1", "7"], "age": [51, 53]}), known) == [
        None,
        1,
        None,
        3,
    ]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.permutations(RIGHT), st.permutations(range(6)), st.sampled_from(["{}", "{:03}", "{}.0"]))
def test_the_order_of_rows_and_columns_does_not_matter(rows, columns, spelling):
    table = patients("Case", map(spelling.format, NUMBERS)).iloc[rows].reset_index(drop=True)
    assert ages(with_counter(table, "Nr").iloc[:, columns]) == RIGHT
