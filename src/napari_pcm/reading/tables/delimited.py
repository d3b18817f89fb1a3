"""Delimited text in any encoding and dialect. Arrow parses it, a block at a time."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, decode
from napari_pcm.reading.files import Source, reading
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.base import (
    DAMAGED,
    FIRST_ROWS,
    HEADER_SEARCH,
    HeaderTest,
    NoTable,
    Table,
)
from napari_pcm.reading.tables.dialect import (
    DELIMITERS,
    LINE_BREAK,
    find_dialect,
    fitted_header,
    split_lines,
    with_breaks_joined,
)

BLOCK_BYTES = 1 << 22
MAX_LINE_BYTES = 1 << 26
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class DelimitedTable(Table):
    row_word = "line"
    delimiter: str

    def __init__(self, source: Source, options: ReadOptions, is_header: HeaderTest) -> None:
        self._source = source
        self._encoding = options.encoding
        self._skip_bad_rows = options.skip_bad_rows
        with closing(self._blocks()) as blocks:
            start = next(blocks, b"")
        lines = [decode(line) for line in start.split(b"\n", HEADER_SEARCH + 20)[:-1]]
        lines = with_breaks_joined(lines)
        if not any(line.strip() for line in lines):
            raise NoTable(f"{source} is empty.", "Export or copy it again.")
        self.delimiter, header = find_dialect(lines, options.delimiter or DELIMITERS, is_header)
        names, *rows = split_lines(lines[header:], self.delimiter)
        # Then no value can have been split by a stray delimiter.
        exact = self.delimiter == "\t" or all(line[:1] in '"' for line in lines[header:])
        rows = [row for row in rows if any(row)]
        super().__init__(str(source), fitted_header(names, rows, exact))
        # As lines, since a study may keep thousands of tables open.
        self._start = "\n".join(lines[header + 1 :])
        self.first_row = header + 2 + sum(line.count(LINE_BREAK) for line in lines[: header + 1])
        # Arrow takes a quote after a space, and each space of a run, literally.
        self._padded = self.delimiter == " " or f'{self.delimiter} "'.encode() in start
        if header:
            self.notes.append(Message(f"Skipped {counted(header, 'line')} above the header."))

    def batches(self, columns: Sequence[str]) -> Iterator[list[pa.Array]]:
        line = self.first_row
        for number, block in enumerate(self._blocks()):
            if number == 0:
                block = block.split(b"\n", self.first_row - 1)[-1]
            if not block:
                continue
            arrays = None if self._padded else self._parse_regular(block, columns)
            lines = _count(block, b"\n")
            # Fewer rows than lines may be an unclosed quote that has swallowed cells.
            if arrays is None or len(arrays[0]) != lines:
                with reading(self.label):
                    arrays = self._parse_irregular(block, columns, line)
            line += lines
            yield arrays

    def first_rows(self) -> list[tuple[str, ...]]:
        rows = split_lines(self._start.split("\n"), self.delimiter)
        return list(zip_longest(*islice(filter(any, rows), FIRST_ROWS), fillvalue=""))

    def _parse_regular(self, block: bytes, columns: Sequence[str]) -> list[pa.Array] | None:
        try:
            parsed = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(
                    column_names=self.names, use_threads=False, block_size=len(block) + 1
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    include_columns=columns, column_types=dict.fromkeys(columns, pa.binary())
                ),
            )
        except pa.ArrowInvalid:
            return None
        return [column.combine_chunks() for column in parsed.columns]

    def _parse_irregular(self, block: bytes, columns: Sequence[str], line: int) -> list[pa.Array]:
        wanted = [self.names.index(name) for name in columns]
        width = len(self.names)
        needed = max(self.names.index(name) for name in columns if name not in self.optional) + 1
        text = io.StringIO(block.decode("latin-1"))  # Byte for byte; values are decoded later.
        reader = csv.reader(text, delimiter=self.delimiter, skipinitialspace=True)
        values: list[list[bytes]] = [[] for _ in wanted]
        done = 0
        for row in reader:
            where = f"{self.label}, line {line + done}"
            spans_lines, done = reader.line_num > done + 1, reader.line_num
            if spans_lines and any(_swallows_rows(v, self.delimiter, width) for v in row):
                raise InputError(f'{where}: a quote (") opens and does not close.', "Remove it.")
            cut_off = self.ends_abruptly and len(row) < width and text.tell() == len(block)
            if len(row) < width and (not any(row) or re.match("#[ #]|```", row[0])):
                row = [""] * width
            elif self.verbatim or (self.has_footnotes and _is_footnote(row, width)):
                row += [""] * width
            elif len(row) < needed or cut_off or any(value.strip() for value in row[width:]):
                if not self._skip_bad_rows:
                    raise InputError(
                        f"{where} has {counted(len(row), 'value')} but the header has {width}. "
                        "The file may be cut short, or a value may hold an unquoted "
                        f"{self.delimiter!r}.",
                        "Export it again.",
                        "Use --skip-bad-rows.",
                    )
                # Counted with the other rows that have no position.
                pairs = zip_longest(self.names, row[:width], fillvalue=DAMAGED)
                row = [value if name == self.identifying else DAMAGED for name, value in pairs]
            for column, index in zip(values, wanted, strict=True):
                column.append(row[index].encode("latin-1") if index < len(row) else b"")
        return [pa.array(column, pa.binary()) for column in values]

    def _blocks(self) -> Generator[bytes, None, None]:
        """Whole rows, with plain line ends."""
        rest = b""
        with reading(self._source):
            for chunk in _transcoded(self._source, self._encoding):
                rest += chunk
                held = b"\r" if rest.endswith(b"\r") else b""
                if b"\r" in rest:
                    rest = rest.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                end = _end_of_rows(rest) if len(rest) >= BLOCK_BYTES else 0
                if end:
                    yield rest[:end]
                rest = rest[end:] + held
                if len(rest) > MAX_LINE_BYTES:
                    raise InputError(
                        f"{self._source} has no lines, so it is not a text table.",
                        "Export it as CSV.",
                    )
        rest = rest.replace(b"\r", b"\n").removesuffix(b"\x1a")
        if rest:
            self.ends_abruptly = not rest.endswith(b"\n")
            yield rest + b"\n" * self.ends_abruptly


def _transcoded(source: Source, encoding: str | None) -> Iterator[bytes]:
    with source.open() as stream:
        chunk = stream.read(BLOCK_BYTES)
        encoding = encoding or _wide_encoding(chunk)
        if encoding is None and chunk[:4096].count(b"\0") > 20:
            raise NoTable(f"{source} is not a text table.", "Export the cells as CSV.")
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while chunk:
            following = stream.read(BLOCK_BYTES)
            try:
                text = decoder.decode(chunk, not following).encode() if decoder else chunk
            except UnicodeError:
                raise InputError(
                    f"{source} is cut short, or is not {encoding} text.",
                    "Export it again.",
                    "Check --encoding.",
                ) from None
            yield text.removeprefix(codecs.BOM_UTF8)
            chunk = following


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1:12:2], "utf-16-le"), (start[:12:2], "utf-16-be")):
        if zeros == bytes(6) and any(start[:12]):
            return encoding
    return None


def _end_of_rows(text: bytes) -> int:
    """After the last line end that is not inside quotes."""
    last = end = text.rfind(b"\n") + 1
    quotes = _count(memoryview(text)[:end], b'"') if b'"' in text else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return end or last
        previous = text.rfind(b"\n", 0, end - 1) + 1
        quotes -= text.count(b'"', previous, end)
        end = previous
    return last


def _count(text: bytes | memoryview, character: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(character)))


def _is_footnote(row: Sequence[str], width: int) -> bool:
    """One value alone, or a short line that starts with a mark or with several words."""
    return len(row) == 1 or (1 < len(row) < width and bool(re.match(r"\W|\S+ \S+ \S", row[0])))


def _swallows_rows(value: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 1) for line in value.split("\n")[1:])
