"""The delimiter and the header of a text table, from its first lines."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, islice

from napari_pcm.reading.tables.base import HeaderTest, find_header, likely_header

DELIMITERS = "\t,;| "
LINE_BREAK = "\u2028"
"""Stands for a line end inside a value. It is white space, and ends no row."""
_OPEN_QUOTE = re.compile(r'(^|[\t,;|])"[^"]*$')
_MOST_LINES = 30


def with_breaks_joined(lines: Sequence[str]) -> list[str]:
    """Excel lets a heading run over lines, inside quotes. Each such row becomes one line."""
    joined, at = [], 0
    while at < len(lines):
        end = at
        if _OPEN_QUOTE.search(lines[at]) and lines[at].count('"') % 2:
            quotes = accumulate(line.count('"') for line in lines[at : at + _MOST_LINES])
            end += next((n for n, count in enumerate(quotes) if count % 2 == 0), 0)
        joined.append(LINE_BREAK.join(lines[at : end + 1]))
        at = end + 1
    return joined


def split_lines(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    def split(line: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    with suppress(csv.Error):
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        if len(rows) == len(lines):  # No quote has run on into the next line.
            return rows
    return [split(line) for line in lines]


def find_dialect(lines: list[str], delimiters: str, is_header: HeaderTest) -> tuple[str, int]:
    """The delimiter, and which line is the header."""
    lines = ["" if re.fullmatch(r'(?i)"?sep=.?"?\W*', line) else line for line in lines]
    evenness: dict[str, int] = {}
    for delimiter in delimiters:
        rows = split_lines(lines, delimiter)
        header = find_header(rows, is_header)
        if header is not None and (delimiter != " " or not any(evenness.values())):
            return delimiter, header
        header = likely_header(rows)
        width = max(len(rows[header]), 1)
        # Decimal commas split rows evenly too, but into fewer columns.
        evenness[delimiter] = (width - 1) * sum(len(row) >= width for row in rows[header:])
    if len(evenness) > 1 and any(islice(evenness.values(), len(DELIMITERS) - 1)):
        del evenness[" "]
    delimiter = max(evenness, key=evenness.__getitem__)
    return delimiter, likely_header(split_lines(lines, delimiter))


def fitted_header(names: list[str], rows: list[list[str]], exact: bool) -> list[str]:
    """The header, made as wide as the rows where they all differ from it in the same way."""
    if not rows or not names:
        return names or [""]
    if all(len(row) == len(names) + 1 for row in rows):
        if not any(row[-1] for row in rows):
            return [*names, ""]
        firsts = [row[0] for row in rows]
        measured = any(re.fullmatch(r"-?\d*[.,]\d+", first) for first in firsts)
        named = exact and len(set(firsts)) == len(rows) > 1 and not measured
        if named or all(first == str(number) for number, first in enumerate(firsts, start=1)):
            return ["", *names]  # R writes no header above its row names.
    if not names[-1] and all(len(row) == len(names) - 1 for row in rows):
        return names[:-1]
    return names
