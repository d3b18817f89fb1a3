"""Regimes in copies of AnnData and SpatialData."""

from __future__ import annotations

import re
import shutil
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from shapely.affinity import scale

from napari_pcm.base.quiet import quietly
from napari_pcm.exports.maps import regime_areas
from napari_pcm.exports.new_file import new_file
from napari_pcm.reading.files import Source
from napari_pcm.reading.tables.annotated import import_extra
from napari_pcm.reading.tables.spatial_data import (
    ELEMENT_KINDS,
    INSTANCE,
    StoreTable,
    using_spatialdata,
)
from napari_pcm.result.fit import Fit

_CURRENT_FRAME = "0.2.0"


def copy_anndata(source: Source, added: pd.DataFrame, path: Path) -> None:
    """A copy in which only `obs` differs. One in an older layout is written in today's."""
    anndata = import_extra("anndata", source)
    with quietly():
        if source.path.is_dir():
            import zarr

            # Permissions are not copied, or a read-only input would make a read-only copy.
            for file in filter(Path.is_file, source.path.rglob("*")):
                copy = path / file.relative_to(source.path)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
            if _append(zarr.open_group(path, mode="r+", use_consolidated=False)["obs"], added):
                zarr.consolidate_metadata(path)
            else:
                _with_columns(anndata.read_zarr(source.path), added).write_zarr(path)
            return
        import h5py

        with source.open() as original, path.open("wb") as file_copy:
            shutil.copyfileobj(original, file_copy)
        with h5py.File(path, "r+") as file:
            appended = _append(file["obs"], added)
        if not appended:
            _with_columns(anndata.read_h5ad(path), added).write_h5ad(path)


def copy_store(
    fit: Fit, images: Sequence[int], store: Path, cells: StoreTable, added: pd.DataFrame, path: Path
) -> None:
    """The cells' table with regimes, the elements that it annotates, and the regimes as shapes."""
    with using_spatialdata(store) as library:
        data, name = library.read_zarr(store, selection=ELEMENT_KINDS), cells.name
        if name in data:
            name, table = "table", _table_for(library, cells)
        else:
            table = import_extra("anndata", store).read_zarr(store / "tables" / name)
        link = table.uns.get("spatialdata_attrs", {})
        # anndata reads a list back as an array, which spatialdata refuses.
        link["region"] = annotated = np.ravel(link.get("region", [])).tolist()
        elements = {element: data[element] for element in annotated if element in data}
        elements[name] = _with_columns(table, added)
        taken = {name, *(element for _, element, _ in data.gen_elements())}
        elements |= _shapes(library, fit, images, taken)
        library.SpatialData.init_from_elements(elements).write(path)


def write_shapes(fit: Fit, path: Path) -> None:
    """A store of the regimes alone, for cells that came from a SpatialData object."""
    with new_file(path, fit.cohort) as draft, using_spatialdata(path) as library:
        shapes = _shapes(library, fit, range(len(fit.cohort.images)), set())
        library.SpatialData(shapes=shapes).write(draft)


def _columns(added: pd.DataFrame) -> dict[str, Any]:
    """In types that any anndata can write and read. A row that is no cell has regime 0."""
    regime, name, probability = (values for _, values in added.items())
    columns = (
        pd.Categorical(regime.fillna(0).to_numpy(int)),
        name.cat.rename_categories(pd.Index(name.cat.categories, dtype=object)).array,
        probability.to_numpy(),
    )
    return dict(zip(added, columns, strict=True))


def _with_columns(data: Any, added: pd.DataFrame) -> Any:
    for name, values in _columns(added).items():
        data.obs[name] = values
    return data


def _append(obs: Any, added: pd.DataFrame) -> bool:
    """Whether this `obs` on disk is in a layout that takes more columns."""
    from anndata.io import write_elem

    if obs.attrs.get("encoding-version") != _CURRENT_FRAME:
        return False
    # Read first: some versions of anndata list each new column themselves.
    order = [*map(str, obs.attrs["column-order"]), *added]
    for name, values in _columns(added).items():
        write_elem(obs, name, values)
    obs.attrs["column-order"] = order
    return True


def _table_for(library: Any, cells: StoreTable) -> Any:
    """An empty table with a row for each of an element's instances."""
    from anndata import AnnData

    ((instances,),) = cells.batches([INSTANCE])
    obs = pd.DataFrame({INSTANCE: instances.to_numpy(zero_copy_only=False)}).rename(index=str)
    obs["region"] = pd.Categorical([cells.name] * len(obs))
    return library.models.TableModel.parse(
        AnnData(obs=obs), region=cells.name, region_key="region", instance_key=INSTANCE
    )


def _shapes(library: Any, fit: Fit, images: Sequence[int], taken: set[str]) -> dict[str, Any]:
    """An element for each coordinate system, with a row for each image and regime."""
    from geopandas import GeoDataFrame

    rows = defaultdict(list)
    for image in images:
        info = fit.cohort.images[image]
        across, down = info.frame.system_unit
        for regime, area in regime_areas(fit, image).items():
            area = scale(area, 1 / across, 1 / down, origin=(0, 0))
            rows[info.frame.system or "global"].append(
                (info.name, regime, fit.names[regime - 1], area)
            )
    shapes: dict[str, Any] = {}
    for system, records in rows.items():
        name = "regimes" if len(rows) == 1 else "regimes_" + re.sub(r"[^\w.-]", "_", system)
        while name.casefold() in map(str.casefold, [*taken, *shapes]):
            name = f"pcm_{name}"
        frame = GeoDataFrame(records, columns=["image", "regime", "regime_name", "geometry"])
        shapes[name] = library.models.ShapesModel.parse(
            frame, transformations={system: library.transformations.Identity()}
        )
    return shapes
