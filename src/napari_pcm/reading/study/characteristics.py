"""Columns of a metadata table, such as age or survival, for a cohort that is already read."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, image_key, listed
from napari_pcm.reading.cells.cell_types import merge_spellings
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import find_files
from napari_pcm.reading.group_order import order_in
from napari_pcm.reading.options import GUESS
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.containers import frame_table
from napari_pcm.reading.tables.labels import read_labels
from napari_pcm.reading.tables.opening import open_table

BATCH = re.compile(r"(?i)batch|(?<![a-z])(slide|run|plate|tma|site|scanner)(?![a-z])")
"""Names of columns that tell technical batches apart."""
MISSING = ("", "na", "n/a", "nan", "null", "<na>", ".", "?")


@dataclass(frozen=True, eq=False)
class SubjectMetadata:
    label: str = "The result"
    columns: dict[str, list[set[str]]] = field(default_factory=dict)
    """The values that each image's rows hold. Blanks are left out."""
    subject: str | None = None
    group: str | None = None
    """The columns that are named like those."""
    notes: tuple[Message, ...] = ()
    orders: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For each column, the order in which to show its values as groups."""


def open_metadata(metadata: str | Path | pd.DataFrame) -> Table:
    if isinstance(metadata, pd.DataFrame):
        indexed = metadata.index.name is not None and metadata.index.name not in metadata
        return frame_table(metadata.reset_index() if indexed else metadata, "The metadata")
    sources, _ = find_files(Path(metadata))
    if len(sources) != 1:
        raise InputError(f"{metadata} is not one table.", "Give the metadata as a single file.")
    return open_table(sources[0], GUESS, lambda names: sum(map(bool, names)) > 1)


def read_characteristics(
    metadata: str | Path | pd.DataFrame, cohort: Cohort, wanted: Sequence[str]
) -> SubjectMetadata:
    """The `wanted` columns under the names given, and those of subjects, groups and batches."""
    table = open_metadata(metadata)
    header, notes = Header(table.names, table.label), list[Message]()
    image, subject, group = (header.role(role, None) for role in ("image", "subject", "group"))
    found = {}
    for name in wanted:
        if column := name if name in table.names else header.find(name):
            found[name] = column
        elif name != "group" or not cohort.groups:
            raise InputError(
                f"{table.label} has no column {name!r}.", f"Choose from {listed(table.names, 30)}."
            )
    batches = [name for name in table.names if BATCH.search(name) and name not in found.values()]
    found |= {name: name for name in (subject, group, *batches) if name}
    keys = [name for name in (image, subject) if name] or table.names[:1]
    labels = read_labels(table, list(dict.fromkeys([*keys, *found.values()])), table.names)
    for name in dict.fromkeys(found.values()):
        if name not in keys and not any(map(_is_number, labels[name].names)):
            labels[name] = merge_spellings(labels[name], notes)
    text = pd.DataFrame({name: own.codes for name, own in labels.items()}).drop_duplicates()
    values = {name: [own.names[code] for code in text[name]] for name, own in labels.items()}
    images, subjects = zip(*((each.name, each.subject) for each in cohort.images), strict=True)
    options = [
        (key, _rows(values[key], names))
        for key in keys
        for names in ((subjects,) if key == subject else (images, subjects))
    ]
    # The subject's column comes first only where it reaches more images.
    key, rows = max(options, key=lambda option: sum(map(bool, option[1])))
    if not any(rows):
        raise InputError(
            f"{table.label}: no row matches the result.",
            f"Give it a column 'subject' with names like {listed(dict.fromkeys(subjects), 3)}, or "
            f"'image' with names like {listed(images, 3)}.",
        )
    notes.append(Message(f"Matched the metadata by its column {key!r}."))
    if unmatched := [name for name, own in zip(images, rows, strict=True) if not own]:
        notes.append(
            Message(f"It has no row for {counted(len(unmatched), 'image')}: {listed(unmatched)}.")
        )
    if spare := sorted({*values[key]} - {values[key][row] for own in rows for row in own} - {""}):
        notes.append(
            Message(f"Nothing matches {counted(len(spare), 'row')} of it: {listed(spare, 20)}.")
        )
    columns = {
        name: [{v for row in own if (v := values[col][row]).lower() not in MISSING} for own in rows]
        for name, col in found.items()
    }
    orders = {
        name: order_in(
            table, found[name], filter(set().union(*own).__contains__, values[found[name]])
        )
        for name, own in columns.items()
        if name in (*wanted, group)
    }
    return SubjectMetadata(table.label, columns, subject, group, tuple(notes), orders)


def number(text: str) -> float | None:
    """With a decimal point or comma."""
    return float(text.replace(",", ".")) if _is_number(text) else None


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?", text))


def _rows(keys: Sequence[str], names: Sequence[str]) -> list[list[int]]:
    """Each name's rows: those that spell it exactly, or else loosely where that is unambiguous."""
    exact, loose, owners = defaultdict(list), defaultdict(list), defaultdict(set)
    for row, value in enumerate(keys):
        exact[value].append(row)
        loose[_loosely(value)].append(row)
    for name in names:
        owners[_loosely(name)].add(name)
    sure = {key: rows for key, rows in loose.items() if key and len(owners[key]) == 1}
    return [exact.get(name) or sure.get(_loosely(name), []) for name in names]


def _loosely(name: str) -> str:
    """Spreadsheets turn 007 into 7 or 7.0."""
    whole = re.fullmatch(r"0*(\d+)(\.0+)?", name)
    return whole[1] if whole else image_key(name)
