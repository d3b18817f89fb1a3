"""Choose a file's kind of table from its first bytes, whatever its name says."""

from __future__ import annotations

import re
import sys

from napari_pcm.base.errors import InputError
from napari_pcm.reading.files import Source, reading
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.annotated import anndata_table, object_table
from napari_pcm.reading.tables.base import HeaderTest, Table
from napari_pcm.reading.tables.containers import ParquetTable, SheetTable, frame_table, sheet_titles
from napari_pcm.reading.tables.delimited import DelimitedTable
from napari_pcm.reading.tables.geojson import geojson_table
from napari_pcm.reading.tables.spatial_data import spatialdata_table, store_table

_WORKBOOK = b"PK\x03\x04"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": ("an old or password-protected Excel file", "Save it as .xlsx or CSV."),
    b"FCS": ("an FCS file", "Export the cells as CSV."),
    b"%PDF": ("a PDF", "Export the cells as CSV."),
    b"X\n\0\0": ("an R data file", "Write the cells out with write.csv."),
    b"\x28\xb5\x2f\xfd": ("packed with Zstandard", "Unpack it first."),
    b"7z\xbc\xaf": ("a 7-Zip archive", "Unpack it first."),
    b"Rar!\x1a": ("a RAR archive", "Unpack it first."),
}


def open_table(source: Source, options: ReadOptions, is_header: HeaderTest) -> Table:
    if source.path.is_dir():
        is_anndata = (source.path / "obs").exists()
        return anndata_table(source) if is_anndata else store_table(source.path, options.sheet)
    with reading(source), source.open() as stream:
        start = stream.read(512)
    for magic, (kind, remedy) in _UNREADABLE.items():
        if start.startswith(magic) and source.suffix not in (".csv", ".tsv", ".txt"):
            raise InputError(f"{source} is {kind}.", remedy)
    if start[257:262] == b"ustar":
        raise InputError(f"{source} is a tar archive.", "Unpack it, and open the folder.")
    if start.startswith(b"PAR1") and b"\0" in start:
        return ParquetTable(source)
    if start.startswith(_WORKBOOK):
        return SheetTable(source, options.sheet, is_header)
    if start.startswith(b"\x89HDF"):
        return anndata_table(source)
    if re.match(rb'[\xef\xbb\xbf\xfe\xff\s\[]*\{\s*"', start.replace(b"\0", b"")):
        return geojson_table(source)
    return DelimitedTable(source, options, is_header)


def sheets_of(source: Source) -> list[str]:
    """Empty unless it is an Excel file."""
    if source.path.is_dir():
        return []
    with reading(source), source.open() as stream:
        is_workbook = stream.read(4) == _WORKBOOK
    return sheet_titles(source) if is_workbook else []


def memory_table(cells: object, options: ReadOptions) -> Table | None:
    """A DataFrame, AnnData or SpatialData object as a table. None for anything else."""

    def is_a(library: str, kind: str) -> bool:
        # Whoever holds such an object has imported its library.
        return isinstance(cells, getattr(sys.modules.get(library), kind, ()))

    if is_a("spatialdata", "SpatialData"):
        return spatialdata_table(cells, options.sheet, "The SpatialData object")
    if is_a("anndata", "AnnData"):
        return object_table(cells, "The AnnData object")
    return frame_table(cells, "The cell table") if is_a("pandas", "DataFrame") else None
