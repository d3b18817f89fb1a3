"""CSV files that are quick to write and safe to open in a spreadsheet."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

FORMULA = r"^(\s*[=+\-@]|[\t\r])"
HARMLESS = r"^([+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]+)$"
"""Plain numbers, and bare signs such as a marker's + and -."""


def as_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return _guarded(pa.array([text]))[0].as_py()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8 with a header and no index. Missing values are blank."""
    columns = [_guarded(pa.array(column, from_pandas=True)) for _, column in table.items()]
    names = [as_text(str(name)) for name in table.columns]
    plain = all(name.replace("_", "").isalnum() for name in names)
    with path.open("wb") as file:
        # pyarrow quotes every header, which trips up simple tools.
        if plain:
            file.write(",".join(names).encode() + b"\n")
        options = csv.WriteOptions(include_header=not plain, batch_size=16_384)
        csv.write_csv(pa.table(columns, names=names), file, options)


def _guarded(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return pa.DictionaryArray.from_arrays(column.indices, _guarded(column.dictionary))
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return column
    risky = pc.match_substring_regex(column, FORMULA)
    if not pc.any(risky).as_py():
        return column
    risky = pc.and_not(risky, pc.match_substring_regex(column, HARMLESS))
    return pc.if_else(risky, pc.utf8_replace_slice(column, 0, 0, "'"), column)
