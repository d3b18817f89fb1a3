"""Columns of numbers, with either decimal mark and with or without thousands marks."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.errors import InputError
from napari_pcm.base.text import decode
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import as_bytes

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_CHECKED = 20_000
_FEWEST_WHOLE = 10
"""Positions, whose trailing zeros are not seen, need so many to cast doubt on a point."""
_GROUPED = {
    ".": r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",
    ",": r"^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}
"""Numbers with thousands marks, for each decimal mark."""


class NumberColumn:
    """Gathers a column's batches. Those that are not plain numbers wait as text."""

    def __init__(self, decimal: str | None) -> None:
        self._decimal = decimal
        self.batches: list[np.ndarray | pa.Array] = []

    def add(self, batch: pa.Array) -> None:
        numeric = pa.types.is_floating(batch.type) or pa.types.is_integer(batch.type)
        if numeric or self._decimal != ",":
            try:
                values = (batch if numeric else as_bytes(batch)).cast(pa.float64(), safe=False)
                self.batches.append(values.to_numpy(zero_copy_only=False))
                return
            except pa.ArrowInvalid:
                pass
        self.batches.append(_plain_text(as_bytes(batch)))

    def add_to(self, total: np.ndarray, decimal: str) -> np.ndarray:
        """In place, to spare memory. NaN wherever there is no number."""
        start = 0
        for batch in self.batches:
            values = batch if isinstance(batch, np.ndarray) else _parse(batch, decimal)
            total[start : start + len(values)] += values
            start += len(values)
        return total

    def equals(self, *texts: str) -> np.ndarray:
        """(rows,) whether each value is one of these texts."""
        parts = [
            np.isnan(batch) & ("" in texts)
            if isinstance(batch, np.ndarray)
            else pc.is_in(batch, pa.array(texts)).to_numpy(zero_copy_only=False)
            for batch in self.batches
        ]
        return np.concatenate([np.empty(0, bool), *parts])

    def text(self, row: int) -> str:
        for batch in self.batches:
            if row < len(batch):
                break
            row -= len(batch)
        return str(batch[row])


def numbers_in(values: Sequence[str], label: str, decimal: str | None) -> np.ndarray:
    """A short column that was typed by hand, and so may use both marks. NaN for other text."""
    column = NumberColumn(decimal)
    column.add(pa.array(values, pa.string()))
    with_points = [value for value in values if "." in value]
    may_be_grouped = all(re.fullmatch(_GROUPED[","], value) for value in with_points)
    mark = decimal or _mark_of([column], label, 1 if may_be_grouped else None)
    text = _plain_text(as_bytes(pa.array(values, pa.string())))
    first, second = (_parse(text, each) for each in (mark, ".,".replace(mark, "")))
    return np.where(np.isnan(first), second, first)


def decimal_mark(columns: Sequence[NumberColumn], table: Table) -> str:
    return _mark_of(columns, table.label, _FEWEST_WHOLE if table.delimiter else None)


def _mark_of(columns: Sequence[NumberColumn], label: str, fewest_whole: int | None) -> str:
    """The mark that these columns use. Refuses where 1,234 could be read both ways."""
    batches = [batch for column in columns for batch in column.batches]
    text = pa.chunked_array([b for b in batches if isinstance(b, pa.Array)], pa.string())
    commas = text.filter(pc.match_substring_regex(text, r"^[+-]?[\d.,]*,\d[\d.eE+-]*$"))
    if len(commas) == 0:
        if fewest_whole:
            _check_for_thousands_points(columns, label, fewest_whole)
        return "."
    points = pc.sum(pc.match_substring_regex(text, r"^[^,]*\.\d[^,]*$")).as_py()
    points += sum(np.count_nonzero(np.modf(b)[0]) for b in batches if isinstance(b, np.ndarray))
    if not pc.all(pc.match_substring_regex(commas, _GROUPED["."])).as_py():
        if any(isinstance(b, np.ndarray) and np.modf(b)[0].any() for b in batches):
            raise InputError(
                f"{label} mixes decimal points with decimal commas, as in {commas[0].as_py()!r}.",
                "Use one throughout.",
                "Say which with --decimal.",
            )
        return "." if points > len(commas) else ","
    if points or pc.any(pc.match_substring_regex(commas, r",.*[.,]")).as_py():
        return "."
    raise InputError(
        f"{label}: in {commas[0].as_py()!r} the comma may mark decimals or thousands.",
        "Give --decimal , for decimals or --decimal . for thousands.",
        "Save it with decimal points and no thousands marks.",
    )


def _check_for_thousands_points(
    columns: Sequence[NumberColumn], label: str, fewest_whole: int
) -> None:
    """Whole numbers up to 999 beside small ones such as 1.010 are not what they seem."""
    starts = [b[:_CHECKED] for c in columns for b in c.batches[:1] if isinstance(b, np.ndarray)]
    values = np.abs(np.concatenate([np.empty(0), *starts]))
    is_whole = values == np.rint(values)
    whole, others = values[is_whole], values[~is_whole & (values > 0)]
    if len(others) == 0 or len(whole) < fewest_whole or whole.max() >= 1000 or others.min() < 1:
        return
    if (
        np.allclose(others, others.round(3), rtol=0, atol=1e-9)
        and np.median(whole) > 4 * others.max()
    ):
        raise InputError(
            f"{label}: in '{others[0]:.3f}' the point may mark decimals or thousands.",
            "Give --decimal . for decimals or --decimal , for thousands.",
            "Save it with no thousands marks, and as many decimals in every number.",
        )


def _plain_text(raw: pa.Array) -> pa.Array:
    try:
        text = raw.cast(pa.string())
    except pa.ArrowInvalid:
        text = pa.array(map(decode, raw.to_pylist()), pa.string())
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    return pc.utf8_trim(text, " \t\n\0'")


def _parse(text: pa.Array, decimal: str) -> np.ndarray:
    thousands = "," if decimal == "." else "."
    if pc.any(pc.match_substring_regex(text, r"[ '’]")).as_py():
        text = pc.replace_substring_regex(text, r"[ '’](\d{3})\b", r"\1")
    marked = pc.match_substring(text, thousands)
    if pc.any(marked).as_py():
        grouped = pc.match_substring_regex(text, _GROUPED[decimal])
        text = pc.if_else(
            pc.and_not(marked, grouped), "", pc.replace_substring(text, thousands, "")
        )
    text = pc.replace_substring(text, ",", ".")
    numbers = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    return np.asarray(numbers.cast(pa.float64()).to_numpy(zero_copy_only=False))
