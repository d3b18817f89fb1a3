"""The one reader of tables about subjects: any dialect in, each image's values out."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.cell_types import merge_spellings
from napari_pcm.reading.cells.extra_columns import are_numbers
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import Source, find_files
from napari_pcm.reading.group_order import order_in
from napari_pcm.reading.options import GUESS, NO_COLUMN, ReadOptions
from napari_pcm.reading.study.keys import aliases_of, image_column, names_subjects
from napari_pcm.reading.subjects.key import KeyFinder, NoMatch, Rows
from napari_pcm.reading.tables.base import NoTable, Table
from napari_pcm.reading.tables.containers import frame_table
from napari_pcm.reading.tables.labels import Labels, read_labels
from napari_pcm.reading.tables.missing import missing_among
from napari_pcm.reading.tables.numbers import numbers_in
from napari_pcm.reading.tables.opening import open_table, sheets_of

MetadataSource: TypeAlias = "str | Path | pd.DataFrame"

BATCH = re.compile(r"(?i)batch|(?<![a-z])(slide|run|plate|tma|site|scanner)(?![a-z])")
"""Names of columns that tell technical batches apart."""


@dataclass(frozen=True)
class Wanted:
    """Which columns to read. Names match whatever their case and spacing."""

    columns: tuple[str, ...] = ()
    """Those that may be there. Asking `SubjectMetadata` for one that is not is an error."""
    subject: tuple[str, ...] = ()
    group: tuple[str, ...] = ()
    """Names for these two columns, the likeliest first."""
    image: tuple[str, ...] = ()
    """What the cells call their column of images."""


@dataclass(frozen=True, eq=False)
class SubjectMetadata:
    """A table of subjects or images, joined to a cohort's images."""

    table: Table
    columns: dict[str, list[str]]
    """Each row's value in the columns that could be read; '' where it is missing."""
    key: tuple[str, ...]
    rows: Rows
    row_names: list[str]
    """What the key calls each row."""
    subject: str | None
    group: str | None
    """The columns of those, if any."""
    decimal: str | None = None
    notes: list[Message] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.table.label

    @property
    def batches(self) -> list[str]:
        return list(filter(BATCH.search, self.columns))

    @property
    def unused_rows(self) -> list[str]:
        used = {self.row_names[row] for rows in self.rows for row in rows}
        return sorted(set(self.row_names) - used - {""})

    def find(self, name: str) -> str | None:
        return name if name in self.columns else Header(list(self.columns)).find(name)

    def values(self, name: str) -> list[list[str]]:
        """For each image, the different values that its rows hold."""
        if (column := self.find(name)) is None:
            raise InputError(
                f"{self.label} has no column {name!r}.",
                f"Choose from {listed(self.table.names, 30)}.",
                about=name,
            )
        found = (dict.fromkeys(self.columns[column][row] for row in rows) for rows in self.rows)
        return [list(filter(None, values)) for values in found]

    def numbers(self, name: str, text: pd.Series) -> pd.Series:
        """Values of this column as floats, with NaN for any word."""
        values = text.fillna("").tolist()
        return pd.Series(
            numbers_in(values, f"{self.label}, column {name!r}", self.decimal), text.index
        )

    def order_of(self, name: str, groups: Collection[str | None]) -> tuple[str, ...]:
        column = self.find(name) or name
        return order_in(self.table, column, (v for v in self.columns[column] if v in groups))


def read_metadata(
    source: MetadataSource,
    images: Sequence[ImageInfo],
    wanted: Wanted,
    options: ReadOptions = GUESS,
) -> SubjectMetadata:
    """`options` give the key, and how the table was saved. Images may be left without a row."""
    joined, refusals = [], []
    for readings in _tables(source, images, wanted, options):
        of_the_sheet = []
        for table in readings:
            try:
                of_the_sheet.append(_joined(table, images, wanted, options))
            except InputError as error:
                refusals.append(error)
        joined += sorted(of_the_sheet, key=lambda each: _merit(each, wanted), reverse=True)[:1]
    if not joined:
        raise min(refusals, key=lambda error: isinstance(error, NoMatch))
    # Of a workbook's sheets, the one about these subjects that has the wanted columns.
    scores = [_merit(each, wanted)[0] for each in joined]
    if scores.count(max(scores)) > 1:
        raise InputError(
            f"{joined[0].label} is about these subjects on more than one of its sheets "
            f"({listed(sheets_of(_file(source)))}).",
            "Choose one with --sheet.",
        )
    return joined[scores.index(max(scores))]


def _merit(known: SubjectMetadata, wanted: Wanted) -> tuple[int, int, int]:
    """A header that is too low loses a subject, and one that is too high leaves rows over."""
    found = sum(bool(known.find(name)) for name in wanted.columns) + bool(known.group)
    return found, sum(map(bool, known.rows)), -len(known.unused_rows)


def column_names(
    source: MetadataSource, images: Sequence[ImageInfo], options: ReadOptions = GUESS
) -> list[str]:
    """The columns to choose from, even where the key or the sheet is still in doubt."""
    try:
        return read_metadata(source, images, Wanted(), options).table.names
    except InputError:
        tables = _tables(source, images, Wanted(), options)
        return list(dict.fromkeys(name for table, *_ in tables for name in table.names))


def _file(source: MetadataSource) -> Source:
    assert isinstance(source, str | Path)
    sources, _ = find_files(Path(source))
    if len(sources) != 1:
        raise InputError(f"{source} is not one table.", "Give --metadata a single file.")
    return sources[0]


def _tables(
    source: MetadataSource, images: Sequence[ImageInfo], wanted: Wanted, options: ReadOptions
) -> list[list[Table]]:
    """The table, or each sheet of a workbook, with its header in each place where that may be."""
    if not isinstance(source, str | Path):
        if not isinstance(source, pd.DataFrame):
            raise InputError(
                f"The metadata cannot be a {type(source).__name__}.",
                "Give a pandas DataFrame or the path of a table.",
            )
        return [[frame_table(source, "The metadata")]]
    ours = {name for image in images for name in (image.subject, *aliases_of(image))}
    expected = [
        *wanted.columns,
        *wanted.subject,
        *wanted.group[:1],
        *wanted.image,
        *(options.key or "").split("+"),
    ]

    def by_its_shape(row: Sequence[str]) -> bool:
        return False

    def by_its_names(row: Sequence[str]) -> bool:
        names = [name.strip() for name in row if name.strip()]
        header = Header(names)
        known = [image_column(header), *map(header.find, expected), *map(names_subjects, names)]
        return len(names) > 1 and any(known) and ours.isdisjoint(names)

    file, tables = _file(source), []
    sheets: Sequence[str | None] = [options.sheet] if options.sheet else sheets_of(file)
    for sheet in sheets or [None]:
        dialect = options.model_copy(update={"sheet": sheet})
        try:
            first, second = (
                open_table(file, dialect, test) for test in (by_its_shape, by_its_names)
            )
        except NoTable as error:
            empty = error
        else:
            tables.append([first] if first.names == second.names else [first, second])
    if not tables:
        raise empty
    return tables


def _joined(
    table: Table, images: Sequence[ImageInfo], wanted: Wanted, options: ReadOptions
) -> SubjectMetadata:
    header, notes = Header(table.names, table.label), list[Message]()
    subject, group = (_role(header, role, getattr(wanted, role)) for role in ("subject", "group"))
    of_images, stated = image_column(header, wanted.image), _stated_key(header, options.key)
    asked = list(filter(None, map(header.find, wanted.columns)))
    read = list(dict.fromkeys(filter(None, [subject, group, *asked])))

    table.has_footnotes = True
    needed = [*read, *stated, *filter(None, [of_images])] or table.names[:1]
    labels = read_labels(table, needed, table.names)
    raw = {name: _text(column) for name, column in labels.items()}
    # A group or an outcome that happens to match is still no key, unless it names subjects.
    keys = [name for name in raw if name not in read or name in (subject, of_images)] or list(raw)
    finder = KeyFinder(table.label, raw, images, of_images)
    links = finder.find(stated, read, keys)
    key, rows = tuple(link.column for link in links), finder.rows(links)

    used, columns = sorted({row for some in rows for row in some}), {}
    for name, column in labels.items():
        missing = missing_among(column.names) - {""}
        if name in read and (met := sorted(missing & {raw[name][row] for row in used})):
            notes.append(Message(f"In {name!r}, read {listed(met)} as missing.", about=name))
        column = Labels.merging(column.codes, ["" if v in missing else v for v in column.names])
        if name in read and name not in key and not are_numbers(column.names):
            column = merge_spellings(column, notes)
        columns[name] = _text(column)
    where = Path(table.label).name if table.label != "The metadata" else "the metadata"
    matched = Message(f"Matched {where} to the images by {' and '.join(map(repr, key))}.")
    notes = [*(note.after(f"{where}:") for note in table.notes), matched, *notes]
    row_names = [" ".join(parts).strip() for parts in zip(*(raw[k] for k in key), strict=True)]
    known = SubjectMetadata(
        table, columns, key, rows, row_names, subject, group, options.decimal, notes
    )
    if unused := known.unused_rows:
        count = counted(len(unused), "row")
        notes.append(Message(f"No image matches {count} of it: {listed(unused, 20)}."))
    return known


def _role(header: Header, role: str, names: Iterable[str]) -> str | None:
    """The first of these columns that it has. The role's own word stands for its usual names."""
    for name in names:
        if name.casefold() == NO_COLUMN and name not in header.names:
            return None
        if column := header.find(name) or (name == role and header.role(role, None)):
            return column
    return None


def _stated_key(header: Header, key: str | None) -> list[str]:
    if not key:
        return []
    return [
        header.require(name, "key") for name in ([key] if key in header.names else key.split("+"))
    ]


def _text(column: Labels) -> list[str]:
    return [column.names[code] for code in column.codes.tolist()]
