"""Dates as clinics write them. Where day and month could be either way round, it refuses."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import date

from napari_pcm.base.errors import InputError

# Not strptime's, which follow the language of the computer.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = re.compile(r"(?i)[ T:]\d{1,2}:\d\d.*")
_EXCEL_DAYS = re.compile(r"[2-7]\d{4}(\.0+)?")
_EXCEL_ORIGIN = date(1899, 12, 30).toordinal()
_LAST_SHORT_YEAR = 68
"""As in POSIX, 68 is 2068 and 69 is 1969."""


def days_of(texts: Collection[str], label: str) -> dict[str, int]:
    """The number of each date's day. Text that is no date is left out."""
    day_first, month_first = (
        {text: day for text in texts if (day := _day(text, order)) is not None}
        for order in ("dmy", "mdy")
    )
    either = day_first.keys() | month_first.keys()
    possible = [days for days in (day_first, month_first) if days.keys() == either]
    if not possible:
        one, other = (min(either - days.keys()) for days in (month_first, day_first))
        cause = f"the day comes first in {one!r}, and the month in {other!r}"
    elif unclear := [text for text in sorted(either) if possible[0][text] != possible[-1][text]]:
        cause = f"in dates such as {unclear[0]!r}, either the day or the month may come first"
    else:
        return possible[0]
    raise InputError(f"{label}: {cause}.", "Write the dates year first, as in 2021-03-14.")


def is_date(text: str) -> bool:
    return not text.isdecimal() and any(_day(text, order) for order in ("dmy", "mdy"))


def _day(text: str, order: str) -> int | None:
    if _EXCEL_DAYS.fullmatch(text):
        return _EXCEL_ORIGIN + int(float(text))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _TIME_OF_DAY.sub("", text))
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif not parts[0].isdecimal():
        order = "mdy"
    elif "." in text or not parts[1].isdecimal():  # Nobody who writes dots puts the month first.
        order = "dmy"
    day, month, year = (parts[order.index(part)] for part in "dmy")
    try:
        century = 0 if len(year) > 2 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        return date(century + int(year), number, int(day)).toordinal()
    except (ValueError, OverflowError):
        return None
