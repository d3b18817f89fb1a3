"""A column of names, held as small codes. Only its distinct values are decoded and tidied."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import decode, is_western, tidy
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.missing import NOT_IN_A_SPREADSHEET

MAX_LABELS = 100_000


@dataclass(frozen=True, eq=False)
class Labels:
    codes: np.ndarray
    """(rows,) int32 into `names`."""
    names: tuple[str, ...]
    """Distinct. A blank is ''."""

    @classmethod
    def constant(cls, name: str, rows: int) -> Labels:
        return cls(np.zeros(rows, np.int32), (name,))

    @classmethod
    def merging(cls, codes: np.ndarray, names: Sequence[str]) -> Labels:
        """From names that may repeat."""
        position = {name: index for index, name in enumerate(dict.fromkeys(names))}
        lookup = np.array([position[name] for name in names], np.int32)
        return cls(codes if len(position) == len(names) else lookup[codes], tuple(position))

    @classmethod
    def joined(cls, parts: Sequence[Labels]) -> Labels:
        if len(parts) == 1:
            return parts[0]
        starts = np.cumsum([0, *(len(part.names) for part in parts)]).tolist()
        codes = [part.codes + start for part, start in zip(parts, starts, strict=False)]
        names = [name for part in parts for name in part.names]
        return cls.merging(np.concatenate([np.empty(0, np.int32), *codes]), names)

    def renamed(self, new_name: Callable[[str], str]) -> Labels:
        return Labels.merging(self.codes, [new_name(name) for name in self.names])

    def blanked(self, names: Collection[str]) -> Labels:
        return self.renamed(lambda name: "" if name in names else name)

    def paired(self, other: Labels) -> Labels:
        """Each row's two names, with a space between."""
        if self.names == ("",):
            return other
        width = len(other.names)
        # Names come in long runs, so only the start of each is looked up.
        starts = self._changes_with(other)
        pairs = pa.array(
            self.codes[starts].astype(np.int64) * width + other.codes[starts]
        ).dictionary_encode()
        names = [
            f"{self.names[pair // width]} {other.names[pair % width]}".strip()
            for pair in pairs.dictionary.to_pylist()
        ]
        runs = Labels.merging(pairs.indices.to_numpy(), names)
        return Labels(np.repeat(runs.codes, np.diff(starts, append=len(self.codes))), runs.names)

    def _changes_with(self, other: Labels) -> np.ndarray:
        changed = (self.codes[1:] != self.codes[:-1]) | (other.codes[1:] != other.codes[:-1])
        return np.flatnonzero(np.append(len(self.codes) > 0, changed))

    def take(self, rows: np.ndarray) -> Labels:
        return Labels(self.codes[rows], self.names).used()

    def used(self) -> Labels:
        """Without the names that no row has."""
        used = np.bincount(self.codes, minlength=len(self.names)) > 0
        names = tuple(name for name, is_used in zip(self.names, used, strict=True) if is_used)
        return Labels((np.cumsum(used, dtype=np.int32) - 1)[self.codes], names)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        return np.array([bool(test(name)) for name in self.names], bool)[self.codes]

    def changes(self) -> np.ndarray:
        """The rows whose name is not that of the row before, and the first."""
        return self._changes_with(self)

    def values_in(self, owners: Labels) -> list[list[str]]:
        """For each of the owners' names, the names that its rows have here."""
        found: list[list[str]] = [[] for _ in owners.names]
        width = len(self.names)
        starts = self._changes_with(owners)
        pairs = pa.array(owners.codes[starts].astype(np.int64) * width + self.codes[starts])
        for pair in sorted(pc.unique(pairs).to_pylist()):
            found[pair // width].append(self.names[pair % width])
        return found

    def varies_within(self, owners: Labels) -> bool:
        """Whether some owner's rows have two names, blanks aside."""
        starts = [Labels(labels.codes[:1000], labels.names) for labels in (self, owners)]
        return any(
            len(set(names) - {""}) > 1
            for labels, of in (starts, (self, owners))
            for names in labels.values_in(of)
        )

    def counts(self) -> dict[str, int]:
        # In blocks, since bincount makes a wider copy.
        blocks = np.array_split(self.codes, len(self.codes) // 200_000 + 1)
        totals = np.sum([np.bincount(block, minlength=len(self.names)) for block in blocks], axis=0)
        return dict(zip(self.names, totals.tolist(), strict=True))


class LabelColumn:
    """Gathers a column's batches."""

    def __init__(self, table: Table, name: str) -> None:
        self._table, self._name = table, name
        self._position: dict[str, int] = {}
        self._codes = [np.empty(0, np.int32)]

    @property
    def holds_names(self) -> bool:
        return bool(self._codes)

    def add(self, batch: pa.Array) -> None:
        encoded = pc.dictionary_encode(as_bytes(batch))
        if max(len(encoded.dictionary), len(self._position)) > MAX_LABELS:
            raise InputError(
                f"{self._table.label}: the column {self._name!r} has over {MAX_LABELS:,} "
                "different values, so it holds measurements or ids, not names.",
                "Choose another column.",
            )
        names = [self._name_of(raw) for raw in encoded.dictionary.to_pylist()]
        lookup = [self._position.setdefault(name, len(self._position)) for name in names]
        self._codes.append(np.array(lookup, np.int32)[encoded.indices.to_numpy()])

    def _name_of(self, raw: bytes) -> str:
        return name_of(raw, self._table)

    def finish(self) -> Labels:
        labels = Labels(np.concatenate(self._codes), tuple(self._position))
        self._codes.clear()
        # A column of whole numbers with a gap in it comes out of pandas as 1.0, 2.0.
        if all(re.fullmatch(r"(-?\d+\.0)?", name) for name in labels.names):
            return labels.renamed(lambda name: name.removesuffix(".0"))
        return labels


class ExtraColumn(LabelColumn):
    """A column that no option names. A fault in it drops the column, and is no error."""

    def add(self, batch: pa.Array) -> None:
        if self.holds_names:
            try:
                super().add(batch)
            except InputError:
                self._codes.clear()

    def _name_of(self, raw: bytes) -> str:
        name = tidy(decode(raw))
        return "" if name in NOT_IN_A_SPREADSHEET else name


def as_bytes(batch: pa.Array) -> pa.Array:
    """Any column as the bytes of its text, with nothing for a missing value."""
    if pa.types.is_dictionary(batch.type):
        batch = batch.dictionary_decode()
    if pa.types.is_floating(batch.type):
        batch = batch.cast(pa.float64()) if batch.type == pa.float16() else batch
        batch = pc.if_else(pc.is_nan(batch), None, batch)
    if not (pa.types.is_binary(batch.type) or pa.types.is_large_binary(batch.type)):
        try:
            batch = batch.cast(pa.string())
        except pa.ArrowException:
            batch = pa.array([str(value) for value in batch.to_pylist()], pa.string())
    batch = batch.cast(pa.binary())
    return batch.fill_null(b"") if batch.null_count else batch


def as_text(batch: pa.Array, table: Table) -> pa.Array:
    """Any column as text, otherwise unchanged."""
    raw = as_bytes(batch)
    try:
        return raw.cast(pa.string())
    except pa.ArrowInvalid:
        return pa.array([_decoded(value, table) for value in raw.to_pylist()], pa.string())


def as_ids(batch: pa.Array, table: Table) -> pa.Array:
    text = pc.utf8_trim_whitespace(as_text(batch, table))
    if pc.any(pc.ends_with(text, ".0")).as_py():
        return pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")
    return text


def name_of(raw: bytes, table: Table) -> str:
    name = tidy(_decoded(raw, table))
    return "" if name in NOT_IN_A_SPREADSHEET else name


def _decoded(raw: bytes, table: Table) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        text = decode(raw)
    if not is_western(raw):
        from charset_normalizer import from_bytes

        guess = from_bytes(raw).best()
        raise InputError(
            f"{table.label} is not UTF-8, and its encoding is unclear: one value reads {text!r}.",
            "Save it as UTF-8.",
            "Give --encoding, such as cp1251, gbk, cp932 or cp949"
            + (f" (the bytes would fit {guess.encoding})." if guess else "."),
        )
    note = Message(
        "Some text is not UTF-8 and was read as Windows-1252.",
        "If it reads wrongly, save it as UTF-8.",
        "Give --encoding.",
    )
    if note not in table.notes:
        table.notes.append(note)
    return text


def first_values(table: Table) -> dict[str, list[str]]:
    """The start of each column, as text."""
    return {
        name: list(map(decode, as_bytes(column).to_pylist()))
        if isinstance(column, pa.Array)
        else list(column)
        for name, column in zip(table.names, table.first_rows(), strict=False)
    }


def read_labels(
    table: Table, columns: Sequence[str], extra: Sequence[str] = ()
) -> dict[str, Labels]:
    gathered: dict[str, LabelColumn] = {name: ExtraColumn(table, name) for name in extra}
    gathered |= {name: LabelColumn(table, name) for name in columns}
    table.optional = frozenset(gathered.keys() - columns)
    for arrays in table.batches(list(gathered)):
        for column, batch in zip(gathered.values(), arrays, strict=True):
            column.add(batch)
    return {name: column.finish() for name, column in gathered.items() if column.holds_names}
