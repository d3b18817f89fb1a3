"""Cell types from columns of marker calls: each combination of positives is one type."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, key, listed
from napari_pcm.reading.cells.header import Header, Marker
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import MAX_LABELS, LabelColumn, Labels
from napari_pcm.reading.tables.missing import is_missing
from napari_pcm.reading.tables.numbers import NumberColumn, decimal_mark

ALL_NEGATIVE = "Negative"
_POSITIVE = ("+", "1", "1.0", "1,0", "true", "t", "yes", "y", "pos", "positive")
_NEGATIVE = ("0", "0.0", "0,0", "false", "f", "no", "n", "neg", "negative", "other", "others")
_MINUS = ("-", "−", "–")


class MarkerColumns:
    """Gathers the batches of a table's marker columns."""

    def __init__(
        self,
        table: Table,
        markers: Sequence[Marker],
        decimal: str | None,
        named_calls: bool = False,
    ) -> None:
        self._table, self._decimal, self._named_calls = table, decimal, named_calls
        self.columns = [marker.column for marker in markers]
        self._gathered = {
            marker: LabelColumn(table, marker.column)
            if marker.threshold is None
            else NumberColumn(decimal)
            for marker in markers
        }

    def add(self, batch: Mapping[str, pa.Array]) -> None:
        for marker, gathered in self._gathered.items():
            gathered.add(batch[marker.column])

    def finish(self, rows: np.ndarray) -> Labels:
        """The types of the rows that this mask selects."""
        types = Labels.constant("", int(rows.sum()))
        missing = np.zeros(len(types.codes), np.int32)
        for marker, gathered in self._gathered.items():
            if isinstance(gathered, NumberColumn):
                decimal = self._decimal or decimal_mark([gathered], self._table)
                values = gathered.add_to(np.zeros(len(rows)), decimal)[rows]
                above = values > (marker.threshold or 0)
                calls = Labels(np.where(np.isnan(values), 2, above), ("0", "1", ""))
            else:
                calls = gathered.finish().take(rows)
            missing += calls.where(is_missing)
            types = types.paired(self._positives(marker, calls))
            if len(types.names) > MAX_LABELS:
                raise InputError(
                    f"{self._table.label}: the markers combine into over {MAX_LABELS:,} types.",
                    "Choose a few with --markers.",
                )
        uncalled = missing == len(self._gathered)
        names = [*(name or ALL_NEGATIVE for name in types.names), ""]
        types = Labels.merging(np.where(uncalled, len(types.names), types.codes), names).used()
        notes = self._table.notes
        notes.append(
            Message(f"Types are the combinations of {listed(m.name for m in self._gathered)}.")
        )
        if ALL_NEGATIVE in types.names:
            notes.append(Message(f"{ALL_NEGATIVE!r} is positive for none of them."))
        if partly := int(np.count_nonzero(missing[~uncalled])):
            notes.append(Message(f"Took missing calls as negative in {counted(partly, 'cell')}."))
        return types

    def _positives(self, marker: Marker, calls: Labels) -> Labels:
        def positive(call: str) -> str:
            if call.casefold() in _POSITIVE:
                return marker.name.removesuffix("+") + "+"
            if call.casefold() in _NEGATIVE or is_missing(call) or call.endswith(_MINUS):
                return ""
            if call.endswith("+") or self._named_calls:
                return call
            raise InputError(
                f"{self._table.label}: the marker column {marker.column!r} holds {call!r}, not "
                "+/- or 0/1.",
                f"Give a threshold, as in --markers '{marker.column}>0.5'.",
                "Choose other columns with --markers or --type.",
            )

        return calls.renamed(positive)


def class_parts(name: str) -> list[str]:
    """The parts of a composite class, as in 'CD8: PD1' and 'CD3+CD8-'; else the name alone."""
    parts = re.split(r"\s*[:;,/|&]\s*", name)
    if name.endswith(("+", *_MINUS)):
        # A dash within a name, as in PD-1 and HLA-DR, is no sign.
        after_sign = r"(?<=\+)[\s_]*(?=\w)|(?<=[-−–])[\s_]+|(?<=\d[-−–])(?=[^\W\d])"
        parts = [marker for part in parts for marker in re.split(after_sign, part)]
    return parts if all(re.search(r"[^\W\d]", part) for part in parts) else [name]


def positives(name: str) -> list[str]:
    """The parts of a class that say what a cell is, not what it is not."""
    parts = class_parts(name)
    no = ("", "other", "others", "negative", "neg")
    return [part for part in parts if part.casefold() not in no and not part.endswith(_MINUS)]


def reduced_to(types: Labels, markers: Sequence[str], header: Header) -> Labels:
    """Composite classes with only these markers left in them."""
    known = {key(part): part.rstrip("+-−–") for name in types.names for part in class_parts(name)}
    if unknown := [marker for marker in markers if key(marker) not in known]:
        cause, remedy = header.lacks(unknown[0], "markers")
        raise InputError(
            f"{cause} Nor is it among the parts of the classes, {listed(known.values(), 20)}.",
            remedy,
        )

    def reduced(name: str) -> str:
        present = set(map(key, positives(name)))
        kept = [f"{known[key(marker)]}+" for marker in markers if key(marker) in present]
        return name and (" ".join(kept) or ALL_NEGATIVE)

    return types.renamed(reduced)
