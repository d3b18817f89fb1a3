"""What every kind of table offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import tidy

BATCH_ROWS = 500_000
HEADER_SEARCH = 100
"""How many rows may lie above the header."""
FIRST_ROWS = 100
"""How many rows are enough to tell what a column holds."""
DAMAGED = "damaged"
"""The values of a row of the wrong length, where such rows are skipped."""

HeaderTest = Callable[[Sequence[str]], bool]
"""Tells the header from title rows."""


class NoTable(InputError):
    """The file holds no table of the kind wanted. In a folder, such a file is skipped."""


class Table(ABC):
    """Named columns, read in batches so that only what is needed stays in memory."""

    first_row = 1
    """What the user's own software calls the first row of data."""
    row_word = "row"
    delimiter: str | None = None
    verbatim = False
    """Pass on rows of the wrong length, as a copy of the table must."""
    optional: frozenset[str] = frozenset()
    """Columns that a short row may lack."""
    identifying: str | None = None
    """A column that keeps its value in a damaged row, to say whose rows were lost."""
    has_footnotes = False
    """Whether a line may hold one value alone, as remarks under a clinic's table do."""
    ends_abruptly = False
    """Whether a text file lacks its last line end."""

    def __init__(self, label: str, names: Sequence[str]) -> None:
        self.label = label
        self.names = unique_names(names)
        self.notes: list[Message] = []

    @abstractmethod
    def batches(self, columns: Sequence[str]) -> Iterator[list[pa.Array]]:
        """One array a column. Text from a text file comes as undecoded bytes."""

    def first_rows(self) -> Sequence[pa.Array | Sequence[str]]:
        """The start of every column."""
        return [column[:FIRST_ROWS] for column in next(self.batches(self.names), [])]

    def place(self, row: int) -> str:
        return f"{self.label}, {self.row_word} {row + self.first_row}"


class MemoryTable(Table):
    """Columns already in memory: Arrow arrays, pandas series or lists."""

    def __init__(self, label: str, names: Sequence[str], columns: Sequence[Any]) -> None:
        super().__init__(label, names)
        self._columns = dict(zip(self.names, columns, strict=True))

    def batches(self, columns: Sequence[str]) -> Iterator[list[pa.Array]]:
        yield [_as_array(self._columns[name]) for name in columns]

    def first_rows(self) -> list[pa.Array]:
        return [_as_array(getattr(v, "iloc", v)[:FIRST_ROWS]) for v in self._columns.values()]


def _as_array(values: Any) -> pa.Array:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        import pandas as pd

        missing = pd.Series(list(values), dtype=object).isna()
        array = pa.array([None if no else str(v) for v, no in zip(values, missing, strict=True)])
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def unique_names(names: Sequence[str]) -> list[str]:
    """A blank name becomes 'column 3'; a second 'Area' becomes 'Area #2'."""
    unique: dict[str, None] = {}
    seen: Counter[str] = Counter()
    for position, raw in enumerate(names, start=1):
        base = name = tidy(raw) or f"column {position}"
        while name in unique:
            seen[base] += 1
            name = f"{base} #{seen[base] + 1}"
        unique[name] = None
    return list(unique)


def find_header(rows: Sequence[Sequence[str]], is_header: HeaderTest) -> int | None:
    """The first row that passes the test."""
    return next((i for i, row in enumerate(rows[:HEADER_SEARCH]) if is_header(row)), None)


def _is_comment(row: Sequence[str]) -> bool:
    """A # alone heads a column of row numbers."""
    return bool(row) and row[0].startswith("#") and len(row[0].strip()) > 1


def likely_header(rows: Sequence[Sequence[str]]) -> int:
    """The first row that is nearly as full as most: titles fill only a cell or two."""
    filled = [sum(bool(value.strip()) for value in row) * (not _is_comment(row)) for row in rows]
    usual = Counter(count for count in filled if count).most_common(1)
    needed = max(min(usual[0][0], 2), usual[0][0] - 1) if usual else 0
    return next((index for index, count in enumerate(filled) if count >= needed), 0)
