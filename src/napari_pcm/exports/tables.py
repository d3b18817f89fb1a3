"""The user's own tables, row for row, with each cell's regime added."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT
from napari_pcm.exports.annotated import copy_anndata, copy_store
from napari_pcm.exports.new_file import new_file
from napari_pcm.reading.cells.cell_file import open_cell_table, read_cell_file
from napari_pcm.reading.files import Source, find_files
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import as_text
from napari_pcm.reading.tables.spatial_data import StoreTable
from napari_pcm.result.fit import Fit
from napari_pcm.storage.csv_files import FORMULA

TABLE_FORMATS = (".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".h5ad", ".zarr")
OUTSIDE = "Outside tissue"
_EXCEL_ROWS = 1_048_575
_NUMBER_LIKE = r"\s*([+-]+|[+-]?[\d.,]+([eE][+-]?\d+)? ?%?)\s*"
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?)?$"


@dataclass(frozen=True, eq=False)
class TableWithRegimes:
    source: Source
    table: Table
    is_cell: np.ndarray
    added: pd.DataFrame
    """The new columns, with a row for each row of the table."""
    images: list[int]


def write_table(fit: Fit, path: str | Path, options: ReadOptions = GUESS) -> None:
    """The file's ending picks its format. `options` are those that the cells were read with."""
    if Path(path).suffix.lower() not in TABLE_FORMATS:
        raise InputError(f"{path}: the name must end in one of {', '.join(TABLE_FORMATS)}.")
    write_tables(fit, tables_with_regimes(fit, options), Path(path))


def input_format(source: Source) -> str:
    """The export suffix closest to this input's format."""
    suffix = ".zarr" if source.path.is_dir() else source.suffix
    return suffix if suffix in TABLE_FORMATS else ".csv"


def tables_with_regimes(fit: Fit, options: ReadOptions) -> list[TableWithRegimes]:
    """Reads the inputs again, and checks that they still hold the same cells."""
    cohort = fit.cohort
    if not cohort.sources:
        raise InputError(
            "These cells did not come from a file.", "Save the result for its cells.csv."
        )
    positions = options.model_dump(include={"x", "y", "encoding", "delimiter", "decimal", "sheet"})
    positions_only = ReadOptions(**positions, skip_bad_rows=True, type="none", cell_id="none")
    tables: list[TableWithRegimes] = []
    start, repeated = 0, cohort.cell_of_row
    cell_of_row = np.arange(len(cohort)) if repeated is None else repeated
    for source in find_files(cohort.sources)[0]:
        cells = read_cell_file(
            open_cell_table(source, positions_only), source, positions_only, SILENT
        )
        indices = cell_of_row[start : start + len(cells)]
        start += len(cells)
        last = len(tables) == len(cohort.sources) - 1
        if (last and start != len(cell_of_row)) or not _same_cells(cells.xy, fit, indices):
            raise InputError(
                f"{source} does not hold the cells that were segmented. It has changed since, or "
                "its positions were read from other columns.",
                "Take each cell's regime from the result's cells.csv.",
                "Give the same --x and --y as then.",
            )
        added = _new_columns(fit, indices, cells.is_cell, cells.table.names)
        images = np.flatnonzero(np.bincount(cohort.image_index[indices])).tolist()
        tables.append(TableWithRegimes(source, cells.table, cells.is_cell, added, images))
    return tables


def _same_cells(xy: np.ndarray, fit: Fit, indices: np.ndarray) -> bool:
    """Whether these are the fitted positions, up to a scale factor per image and axis."""
    fitted, image = fit.cohort.xy[indices], fit.cohort.image_index[indices]
    if fitted.shape != xy.shape:
        return False
    before, after = (
        np.column_stack([np.bincount(image, np.abs(axis)) for axis in p.T]) for p in (xy, fitted)
    )
    factors = after / np.where(before > 0, before, 1)
    # Another table may hold the same cell with fewer decimals.
    slack = 0 if fit.cohort.cell_of_row is None else 0.02 * np.ptp(fitted, axis=0).max()
    return np.allclose(xy * factors[image], fitted, rtol=1e-6, atol=slack)


def _new_columns(
    fit: Fit, indices: np.ndarray, is_cell: np.ndarray, taken: Sequence[str]
) -> pd.DataFrame:
    regimes = fit.cell_regimes[indices]
    names = pd.Series(pd.Categorical([OUTSIDE, *fit.names]))
    prefix = "regime"
    while any(
        name.casefold() in (prefix, f"{prefix}_name", f"{prefix}_probability") for name in taken
    ):
        prefix = f"pcm_{prefix}"
    columns = {
        prefix: pd.array(regimes, "Int64"),
        f"{prefix}_name": names.array.take(regimes.astype(int)),
        f"{prefix}_probability": fit.cell_probabilities[indices].max(axis=1).astype(float).round(4),
    }
    return pd.DataFrame(columns, np.flatnonzero(is_cell)).reindex(range(len(is_cell)))


def write_tables(fit: Fit, tables: Sequence[TableWithRegimes], path: Path) -> None:
    suffix = path.suffix.lower()
    with new_file(path, fit.cohort) as draft:
        if suffix in (".h5ad", ".zarr"):
            if len(tables) != 1 or input_format(tables[0].source) != suffix:
                raise InputError(
                    f"{path}: this format needs the input to be one {suffix}.", "Use CSV."
                )
            (only,) = tables
            if isinstance(only.table, StoreTable):
                return copy_store(fit, only.images, only.source.path, only.table, only.added, draft)
            return copy_anndata(only.source, only.added, draft)
        frames = [_full_table(table, typed=suffix in (".parquet", ".xlsx")) for table in tables]
        if len(frames) > 1:
            for frame, table in zip(frames, tables, strict=True):
                frame["regime_source"] = table.table.label
        frame = pd.concat(frames, ignore_index=True)
        if suffix == ".parquet":
            mixed = [
                name for name in frame if len({str(f[name].dtype) for f in frames if name in f}) > 1
            ]
            frame.astype(dict.fromkeys(mixed, "string")).to_parquet(draft, index=False)
        elif suffix == ".xlsx":
            _write_sheet(frame, draft)
        else:
            first = tables[0]
            delimiter = first.table.delimiter if first.source.suffix == suffix else None
            _write_text(frame, draft, delimiter or ("," if suffix == ".csv" else "\t"))


def _full_table(source: TableWithRegimes, typed: bool) -> pd.DataFrame:
    """Every column. Text stays as it was written, unless numbers are wanted."""
    table = source.table
    table.verbatim = True
    batches = list(table.batches(table.names))
    columns = {}
    for index, name in enumerate(table.names):
        parts = [batch[index] for batch in batches]
        if pa.types.is_binary(parts[0].type):
            parts = [as_text(part, table) for part in parts]
        column = pa.chunked_array(parts)
        if typed and pa.types.is_string(column.type):
            column = _as_numbers(column)
        columns[name] = pd.arrays.ArrowExtensionArray(column)
    return pd.concat([pd.DataFrame(columns), source.added], axis=1)


def _as_numbers(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Only where nothing is lost: 007 and 18-digit ids stay text."""
    if pc.all(pc.match_substring_regex(text, _PLAIN_NUMBER)).as_py():
        for kind in (pa.int64(), pa.float64()):
            with suppress(pa.ArrowInvalid):
                return pc.if_else(pc.equal(text, ""), None, text).cast(kind)
    return text


def _write_text(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""

    def guarded(values: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(values):
            return values
        text = values.astype("string[pyarrow]")
        risky = text.str.match(FORMULA, na=False) & ~text.str.fullmatch(_NUMBER_LIKE, na=False)
        return text.mask(risky, "'" + text) if risky.any() else text

    header = guarded(pd.Series(frame.columns)).tolist()
    safe = pd.DataFrame({name: guarded(values) for name, values in frame.items()})
    safe.to_csv(path, sep=delimiter, header=header, index=False, lineterminator="\n")


def _write_sheet(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(frame) > _EXCEL_ROWS:
        raise InputError(f"{len(frame):,} rows do not fit on an Excel sheet.", "Export as CSV.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("cells")

    def cell(value: Any) -> Any:
        if isinstance(value, int | float | np.number) and abs(float(value)) < 1e15:
            return value
        if pd.isna(value) is True:
            return None
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
        text.data_type = "s"  # Or a leading = would make a formula.
        return text

    sheet.append(list(map(cell, frame.columns)))
    for row in frame.itertuples(index=False, name=None):
        sheet.append(list(map(cell, row)))
    book.save(path)
