"""Tables in Parquet and Excel files, and in data frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.quiet import quietly
from napari_pcm.base.text import key, listed
from napari_pcm.reading.files import Source, reading
from napari_pcm.reading.tables.base import (
    BATCH_ROWS,
    FIRST_ROWS,
    HEADER_SEARCH,
    HeaderTest,
    MemoryTable,
    NoTable,
    Table,
    find_header,
    likely_header,
)

if TYPE_CHECKING:
    import pandas as pd


def frame_table(frame: pd.DataFrame, label: str) -> MemoryTable:
    return MemoryTable(label, *frame_columns(frame))


def frame_columns(frame: pd.DataFrame) -> tuple[list[str], list[pd.Series]]:
    """Names and values. A named index counts as a column."""
    columns = [(str(name), values) for name, values in frame.items()]
    for name in frame.index.names:
        if name is not None and name not in frame.columns:
            columns.append((str(name), frame.index.get_level_values(name).to_series()))
    return [name for name, _ in columns], [values for _, values in columns]


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        from pyarrow import parquet

        self._source = source
        with reading(source), source.open() as stream:
            stored = parquet.ParquetFile(stream).schema_arrow.names
        super().__init__(str(source), stored)
        self._stored = dict(zip(self.names, stored, strict=True))

    def batches(self, columns: Sequence[str]) -> Iterator[list[pa.Array]]:
        from pyarrow import parquet

        stored = [self._stored[name] for name in columns]
        with reading(self.label), self._source.open() as stream:
            file = parquet.ParquetFile(stream, pre_buffer=False)
            for batch in file.iter_batches(BATCH_ROWS, columns=stored, use_threads=False):
                yield [batch.column(name) for name in stored]

    def first_rows(self) -> list[pa.Array]:
        from pyarrow import parquet

        with reading(self.label), self._source.open() as stream:
            file = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 16)
            batch = next(file.iter_batches(FIRST_ROWS, use_threads=False), None)
        return [] if batch is None else list(batch.columns)


class SheetTable(Table):
    """The chosen worksheet, or else the first that has the wanted header."""

    def __init__(self, source: Source, sheet: str | None, is_header: HeaderTest) -> None:
        self._source = source
        with _workbook(self._source) as book:
            tops = {
                page.title: [
                    list(map(_cell_text, row)) for row in islice(_rows(page), HEADER_SEARCH)
                ]
                for page in book.worksheets
            }
        titles = [title for title in tops if sheet is None or key(title) == key(sheet)]
        if not titles:
            raise InputError(f"{source} has no sheet {sheet!r}. Its sheets are {listed(tops)}.")
        fitting = [title for title in titles if find_header(tops[title], is_header) is not None]
        if len(fitting) > 1:
            raise InputError(
                f"{source} has tables on the sheets {listed(fitting)}.",
                "Choose one with --sheet.",
                "Save that sheet as a file of its own.",
            )
        self._title = (fitting or titles)[0]
        rows = tops[self._title]
        if not any(map(any, rows)):
            raise NoTable(f"{source} is empty.", "Export or copy it again.")
        header = find_header(rows, is_header) if fitting else None
        header = likely_header(rows) if header is None else header
        super().__init__(str(source), rows[header])
        self.first_row = header + 2
        if len(tops) > 1:
            self.notes.append(Message(f"Read the sheet {self._title!r}."))

    def batches(self, columns: Sequence[str]) -> Iterator[list[pa.Array]]:
        wanted = [self.names.index(name) for name in columns]
        with _workbook(self._source) as book:
            rows = islice(_rows(book[self._title]), self.first_row - 1, None)
            while batch := list(islice(rows, 5000)):
                yield [
                    pa.array([_cell_text(row[i]) if i < len(row) else "" for row in batch])
                    for i in wanted
                ]


def sheet_titles(source: Source) -> list[str]:
    with _workbook(source) as book:
        return [page.title for page in book.worksheets]


@contextmanager
def _workbook(source: Source) -> Iterator[Any]:
    import openpyxl

    with reading(source), source.open() as stream:
        with quietly():  # About styles, which are not read.
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        try:
            yield book
        finally:
            book.close()


def _rows(page: Any) -> Iterator[tuple[Any, ...]]:
    page.reset_dimensions()  # Some writers state a wrong size, which would cut the table short.
    return iter(page.iter_rows(values_only=True))


def _cell_text(value: object) -> str:
    return "" if value is None else str(value)
