"""Matrices that are kept apart from the cell table: AnnData's X, and vendors' own files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from napari_pcm.base.errors import InputError
from napari_pcm.base.intensities import Intensities
from napari_pcm.base.messages import Message
from napari_pcm.base.quiet import quietly
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.files import Source, reading
from napari_pcm.reading.tables.annotated import import_extra
from napari_pcm.reading.tables.base import unique_names
from napari_pcm.reading.tables.spatial_data import StoreTable

XENIUM, MERSCOPE, STEINBOCK = "cell_feature_matrix", "cell_by_gene.csv", "intensities"
_BESIDE = (f"{XENIUM}.h5", XENIUM, MERSCOPE)
_MEASURED_FEATURES = ("Gene Expression", "Protein Expression")


def has_matrix(path: Path) -> bool:
    """By names alone."""
    folder = path if path.is_dir() else path.parent
    places = [folder / name for name in (*_BESIDE, STEINBOCK)]
    places += [folder.parent / STEINBOCK] * (folder.name == "regionprops")
    return path.suffix.lower() in (".h5ad", ".zarr") or any(place.exists() for place in places)


def matrix_of(file: CellFile, held: Any, notes: list[Message]) -> Intensities | None:
    """A row for each of the file's cells. `held` is the object in memory that it was made from."""
    table, source = file.table, file.source
    name = table.name if isinstance(table, StoreTable) else None
    if source is None:
        data = held.tables.get(name) if name else held
        whole = _named(data.X, data.var_names) if hasattr(data, "var_names") else None
    else:
        with reading(source), quietly():
            if source.path.is_dir():
                whole = _from_zarr(source.path / "tables" / name if name else source.path)
            elif _is_hdf5(source):
                whole = _from_hdf5(source)
            else:
                return _from_beside(file, source.path, notes)
    if whole is None or file.is_cell.all():
        return whole
    return whole.of_cells(np.flatnonzero(file.is_cell))


def _named(matrix: Any, markers: Any) -> Intensities | None:
    if matrix is None or 0 in matrix.shape:
        return None
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    return Intensities.of(unique_names(list(map(str, markers))), matrix)


def _is_hdf5(source: Source) -> bool:
    with source.open() as stream:
        return stream.read(4) == b"\x89HDF"


def _from_group(group: Any) -> Intensities | None:
    from anndata.io import read_elem

    return _named(read_elem(group["X"]), read_elem(group["var"]).index) if "X" in group else None


def _from_zarr(path: Path) -> Intensities | None:
    import zarr

    return _from_group(zarr.open_group(path, mode="r")) if path.is_dir() else None


def _from_hdf5(source: Source) -> Intensities | None:
    import anndata
    import h5py

    with source.open() as stream, h5py.File(stream) as file:
        if not hasattr(file["obs"], "dtype"):
            return _from_group(file)
        old = anndata.read_h5ad(stream)  # From before anndata 0.7.
        return _named(old.X, old.var_names)


def _from_beside(file: CellFile, table: Path, notes: list[Message]) -> Intensities | None:
    """A matrix in a file of its own, joined by cell id."""
    places = [table.parent / name for name in _BESIDE]
    if table.parent.name == "regionprops":
        places.append(table.parent.parent / STEINBOCK / table.name)
    path = next((place for place in places if place.exists()), None)
    if path is None:
        return None
    read = _market if path.is_dir() else _tenx if path.suffix == ".h5" else _csv
    cell_ids = [] if file.ids is None else file.ids.to_pylist()
    with reading(path):
        matrix, ids, names, measured = read(path)
        rows = pd.Index(ids).get_indexer(pd.Index(cell_ids))
    if len(cell_ids) == 0 or (rows < 0).any():
        lacking = (
            listed(np.array(cell_ids, object)[rows < 0], 3) if cell_ids else "cells without ids"
        )
        raise InputError(
            f"{path} has no row for {lacking} of {file.table.label}.",
            "Keep each run's cells and matrix together.",
            "Name the column of their ids with --cell-id.",
        )
    origin = STEINBOCK if path.parent.name == STEINBOCK else path.name
    notes.append(Message(f"Joined the matrix in {origin!r} to the cells by their ids."))
    if controls := int(np.count_nonzero(~measured)):
        notes.append(Message(f"Left out {counted(controls, 'control feature')} of {path.name}."))
    kept = np.flatnonzero(measured)
    return _named(sparse.csr_array(matrix)[rows][:, kept], np.asarray(names)[kept])


def _csv(path: Path) -> tuple[Any, Any, Any, Any]:
    """Each reader returns the matrix, cell ids, marker names, and which are not controls."""
    parts, ids = [], []
    with pd.read_csv(path, converters={0: str}, chunksize=10_000) as chunks:
        for chunk in chunks:
            parts.append(sparse.csr_array(chunk.iloc[:, 1:].to_numpy(np.float32)))
            ids += chunk.iloc[:, 0].tolist()
    names = chunk.columns[1:]
    return sparse.vstack(parts), ids, names, ~names.str.match(r"Blank[-_]\d")


def _tenx(path: Path) -> tuple[Any, Any, Any, Any]:
    import_extra("anndata", path)  # That extra brings h5py.
    import h5py

    with h5py.File(path) as file:
        group = file["matrix"]
        parts = tuple(group[part][:] for part in ("data", "indices", "indptr"))
        ids, names, kinds = (
            group[part].asstr()[:]
            for part in ("barcodes", "features/name", "features/feature_type")
        )
    return (
        sparse.csr_array(parts, (len(ids), len(names))),
        ids,
        names,
        np.isin(kinds, _MEASURED_FEATURES),
    )


def _market(folder: Path) -> tuple[Any, Any, Any, Any]:
    from scipy.io import mmread

    ids, features = (
        pd.read_csv(folder / f"{part}.tsv.gz", sep="\t", header=None, dtype=str, na_filter=False)
        for part in ("barcodes", "features")
    )
    return (
        mmread(folder / "matrix.mtx.gz", spmatrix=False).T,
        ids[0],
        features[1],
        np.isin(features[2], _MEASURED_FEATURES),
    )
