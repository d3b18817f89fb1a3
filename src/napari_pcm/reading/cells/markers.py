"""Cell types from columns of marker calls: each combination of positives is one type."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from napari_pcm.base.errors import InputError
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.layout import Marker
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import MAX_LABELS, LabelColumn, Labels
from napari_pcm.reading.tables.numbers import NumberColumn, decimal_mark

ALL_NEGATIVE = "Negative"
_POSITIVE = ("+", "1", "1.0", "1,0", "true", "t", "yes", "y", "pos", "positive")
_NEGATIVE = ("0", "0.0", "0,0", "false", "f", "no", "n", "neg", "negative", "other", "others")
_MISSING = ("", "na", "nan", "n/a")


class MarkerColumns:
    """Gathers the batches of a table's marker columns."""

    def __init__(self, table: Table, markers: Sequence[Marker], named_calls: bool = False) -> None:
        self._table, self._named_calls = table, named_calls
        self.columns = [marker.column for marker in markers]
        self._gathered = {
            marker: LabelColumn(table, marker.column)
            if marker.threshold is None
            else NumberColumn(None)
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
                decimal = decimal_mark([gathered], self._table)
                values = gathered.add_to(np.zeros(len(rows)), decimal)[rows]
                above = values > (marker.threshold or 0)
                calls = Labels(np.where(np.isnan(values), 2, above), ("0", "1", ""))
            else:
                calls = gathered.finish().take(rows)
            missing += calls.where(lambda call: call.casefold() in _MISSING)
            types = types.paired(self._positives(marker, calls))
            if len(types.names) > MAX_LABELS:
                raise InputError(
                    f"{self._table.label}: the markers combine into over {MAX_LABELS:,} types. "
                    "Choose a few with --markers."
                )
        uncalled = missing == len(self._gathered)
        names = [*(name or ALL_NEGATIVE for name in types.names), ""]
        types = Labels.merging(np.where(uncalled, len(types.names), types.codes), names).used()
        notes = self._table.notes
        notes.append(f"Types are the combinations of {listed(m.name for m in self._gathered)}.")
        if negative := types.counts().get(ALL_NEGATIVE):
            notes.append(f"{ALL_NEGATIVE!r} is positive for none: {counted(negative, 'cell')}.")
        if partly := int(np.count_nonzero(missing[~uncalled])):
            notes.append(f"Took missing calls as negative in {counted(partly, 'cell')}.")
        return types

    def _positives(self, marker: Marker, calls: Labels) -> Labels:
        def positive(call: str) -> str:
            if call.casefold() in _POSITIVE:
                return marker.name.removesuffix("+") + "+"
            if call.casefold() in _NEGATIVE + _MISSING or call.endswith(("-", "−", "–")):
                return ""
            if call.endswith("+") or self._named_calls:
                return call
            raise InputError(
                f"{self._table.label}: the marker column {marker.column!r} holds {call!r}, not "
                f"+/- or 0/1. Give a threshold, as in --markers '{marker.column}>0.5', "
                "or choose other columns with --markers or --type."
            )

        return calls.renamed(positive)
