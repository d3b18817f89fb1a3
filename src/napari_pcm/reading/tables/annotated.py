"""AnnData's `obs` and positions as a table: from HDF5, from zarr, or from the object itself."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.quiet import quietly
from napari_pcm.base.text import listed
from napari_pcm.reading.files import Source, reading
from napari_pcm.reading.tables.base import MemoryTable
from napari_pcm.reading.tables.containers import frame_table

if TYPE_CHECKING:
    import pandas as pd

ANNDATA_INDEX = "obs_names"

_POSITIONS = re.compile(r"(?i)spatial|coord|centroid|xy")
_AXIS_WORDS = {
    "x": r"(cent(er|re|roid)|pos(ition)?|global|sdim)?x(pos|coord|centroid)?|(image)?col(umn)?s?",
    "y": r"(cent(er|re|roid)|pos(ition)?|global|sdim)?y(pos|coord|centroid)?|(image)?rows?",
    "z": r"(cent(er|re|roid)|pos(ition)?|global|sdim)?z(pos|coord|centroid)?|plane|depth",
}
_UNIT = re.compile(r"(?i)[\s_.(\[]([µμunm]m|microns?|px|pixels?)[)\]]?$")


def import_extra(name: str, needed_by: object) -> Any:
    """`name` is that of both the library and its extra."""
    if find_spec(name) is None:
        raise InputError(
            f"{needed_by} needs the {name} library.", f'To add it: pip install "napari-pcm[{name}]"'
        )
    with reading(needed_by), quietly():
        return import_module(name)


def anndata_table(source: Source) -> MemoryTable:
    anndata = import_extra("anndata", source)
    # The warnings are about old layouts, which it still reads.
    with reading(source), quietly():
        if source.path.is_dir():
            import zarr

            group = zarr.open_group(source.path, mode="r")
            if _is_one_array(group["obs"]):
                return object_table(anndata.read_zarr(source.path), str(source))
            return obs_table(*read_obs(group), str(source))
        import h5py

        with source.open() as stream, h5py.File(stream) as file:
            if "obs" not in file:
                raise InputError(f"{source} is HDF5 but not AnnData.", "Export the cells as CSV.")
            if _is_one_array(file["obs"]):
                return object_table(anndata.read_h5ad(stream), str(source))
            return obs_table(*read_obs(file), str(source))


def _is_one_array(obs: Any) -> bool:
    """As before anndata 0.7. Such a file can only be read whole."""
    return hasattr(obs, "dtype")


def read_obs(group: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    """`obs`, and the entries of `obsm` that may be positions. The matrix is not read."""
    from anndata.io import read_elem

    obsm = group.get("obsm", {})
    positions = {name: read_elem(obsm[name]) for name in obsm if _POSITIONS.search(name)}
    return read_elem(group["obs"]), positions


def object_table(data: Any, label: str) -> MemoryTable:
    return obs_table(data.obs, data.obsm, label)


def obs_table(obs: pd.DataFrame, obsm: Mapping[str, Any], label: str) -> MemoryTable:
    frame, notes = with_positions(obs, obsm)
    table = frame_table(frame, label)
    table.notes += notes
    return table


def with_positions(
    obs: pd.DataFrame, obsm: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Message]]:
    """`obs` with `obsm["spatial"]` as spatial_x and spatial_y, likewise others; and any notes."""
    frame, notes = obs.rename_axis(ANNDATA_INDEX), []
    for entry in filter(_POSITIONS.search, obsm):
        values = obsm[entry]
        names = list(map(str, getattr(values, "columns", ())))
        values = np.asarray(values)
        if values.dtype.names:
            names = list(values.dtype.names)
            values = np.column_stack([values[name] for name in names])
        if values.ndim != 2:
            continue
        axes = _named_axes(names)
        if not axes and values.shape[1] in (2, 3):
            axes = dict(zip("xyz", range(values.shape[1]), strict=False))
            if not all(map(str.isdigit, names)):
                notes.append(
                    Message(f"Took {listed(names[:2])} of obsm[{entry!r}] as x and y, in order.")
                )
        for axis, column in axes.items():
            unit = _UNIT.search(names[column]) if names else None
            frame[f"{entry}_{axis}" + (f"_{unit[1]}" if unit else "")] = values[:, column]
    return frame, notes


def _named_axes(names: Sequence[str]) -> dict[str, int]:
    """Each axis's column, where the names tell both x and y."""
    if names and all(re.fullmatch(r"(?i)(centroid|axis)[-_]\d", name) for name in names):
        # scikit-image and napari count axes as an array does, with x last.
        return dict(zip("xyz", np.argsort(names)[::-1].tolist(), strict=False))
    axes: dict[str, int] = {}
    for column, name in enumerate(names):
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
        for axis, pattern in _AXIS_WORDS.items():
            if any(re.fullmatch(pattern, word.lower()) for word in words):
                axes.setdefault(axis, column)
    return axes if "x" in axes and "y" in axes and axes["x"] != axes["y"] else {}
