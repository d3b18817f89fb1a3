"""Events and times as clinics keep them."""

import numpy as np
import pandas as pd
import pytest

from napari_pcm import InputError
from napari_pcm.analysis.findings.spec import ComparisonSpec
from napari_pcm.analysis.subjects import Subjects

from ...made_up import make_fit, two_groups

FIT = make_fit(two_groups(3), types=("T",), regimes=2)
DAYS, DIED = np.array([30, 400, 45, 800, 12, 366]), np.array([1, 0, 1, 1, 0, 0])
STARTS = pd.to_datetime(["2019-12-25", "2020-01-02", "2020-02-03"] * 2)


def outcomes(survival=("days", "status"), event=None, since=None, **columns):
    table = pd.DataFrame({"subject": [i.subject for i in FIT.cohort.images], "days": DAYS})
    table = table.assign(**{"status": DIED} | columns)
    spec = ComparisonSpec.of(FIT, table[::-1], survival=survival, event=event, since=since)
    return spec.outcomes(Subjects.of(FIT)), " ".join(spec.notes)


def assert_right(found):
    np.testing.assert_array_equal(found, np.column_stack([DAYS, DIED]))


@pytest.mark.parametrize(
    "words",
    [
        ("Dead", "Alive"),
        ("Yes", "No"),
        ("TRUE", "FALSE"),
        ("1:DECEASED", "0:LIVING"),
        ("2:DECEASED", "1:LIVING"),
        ("1:Recurred/Progressed", "0:DiseaseFree"),
        ("1:DEAD WITH TUMOR", "0:ALIVE OR DEAD TUMOR FREE"),
    ],
    ids=str,
)
def test_plain_values_are_read_and_named(words):
    found, said = outcomes(status=np.where(DIED, *words))
    assert_right(found)
    assert f"'{words[0]}' counted as the event, and '{words[1]}' as censored" in said


@pytest.mark.parametrize(
    ("name", "words", "event"),
    [
        ("status", (2, 1), 2),
        ("status", (2.0, 1.0), "2"),
        ("censored", (0, 1), 0),
        ("OS_CNSR", (0, 1), "0"),
        ("Alive", ("no", "yes"), "No"),
        ("relapse free", (False, True), False),
        ("5-year survival", ("No", "Yes"), "No"),
        ("progression_free_6m", (0, 1), 0),
        ("Status (0=tot, 1=lebt)", (0, 1), 0),
        ("status", ("0=Dead of disease", "1=Alive, NED"), 0),
        ("status", ("DOD", "NED"), "dod"),
        ("status", ("3: tumour", "1: well"), 3),
    ],
)
def test_unclear_values_need_the_users_word(name, words, event):
    column = {name: np.where(DIED, *words)}
    with pytest.raises(InputError, match="--event"):
        outcomes(("days", name), **column)
    assert_right(outcomes(("days", name), event, **column)[0])


@pytest.mark.parametrize("name", ["survival_status", "Relapse-free survival event", "OS"])
def test_usual_headers_need_no_word(name):
    assert_right(outcomes(("days", name), **{name: DIED})[0])


def test_words_say_what_they_mean_under_any_header():
    assert_right(outcomes(("days", "alive"), alive=np.where(DIED, "dead", "alive"))[0])


def test_several_values_may_be_events_and_a_slip_is_told():
    status = ["DOD", "NED", "DOC", "DOD", "AWD", "NED"]
    assert_right(outcomes(event=["DOD", "DOC"], status=status)[0])
    assert "never holds 'DOX'" in outcomes(event=["DOD", "DOX"], status=status)[1]
    with pytest.raises(InputError, match="never holds 'Dead'"):
        outcomes(event="Dead", status=status)


def test_a_missing_status_is_neither_event_nor_censored():
    found, _ = outcomes(event="Dead", status=["Dead", "[Not Available]", *["Alive"] * 4])
    assert found["event"].isna().tolist() == [False, True, *[False] * 4]


def test_one_column_for_the_dead_and_another_for_the_living():
    death, seen = np.where(DIED, DAYS.astype(str), "'--"), np.where(DIED, np.nan, DAYS)
    assert_right(outcomes(("death+seen", "status"), death=death, seen=seen)[0])
    found, said = outcomes(("death+seen", "status"), death=death, seen=DAYS - DIED)
    assert_right(found)
    assert "for 3 subjects. The first counts" in said
    assert_right(outcomes(("a+b", "status"), **{"a+b": DAYS, "a": 1, "b": 2})[0])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y%m%d",
        "%d%b%Y:00:00:00",
        None,
    ],
)
def test_times_from_two_dates(form):
    ends = STARTS + pd.to_timedelta(DAYS, "D")
    start, end = (each.strftime(form) if form else each for each in (STARTS, ends))
    found, said = outcomes(("end", "status"), since="start", start=start, end=end)
    assert_right(found)
    assert "days from 'start' to 'end'" in said


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("01/02/2020", "03/04/2021", "either the day or the month"),
        ("13/02/2020", "03/14/2021", "the day comes first in '13/02/2020'"),
        ("2020-01-01", "2021-02-30", "cannot be read as dates"),
        ("2020-01-01", "17", "cannot be read as dates"),
        ("2020-01-01", "2019-01-01", "is before 'start' for 6 subjects"),
    ],
)
def test_doubtful_dates_are_refused(start, end, message):
    with pytest.raises(InputError, match=message):
        outcomes(("end", "status"), since="start", start=start, end=end)


def test_dates_without_a_start_name_the_flag():
    with pytest.raises(InputError, match="--since"):
        outcomes(days=STARTS)
    with pytest.raises(InputError, match="--survival"):
        outcomes(None, event="Dead")
