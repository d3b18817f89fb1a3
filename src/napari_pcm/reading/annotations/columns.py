"""A column of names in a table of all the cells, or of some of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from napari_pcm.base.cohort import MICRONS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.text import counted, key, listed
from napari_pcm.reading.files import Source
from napari_pcm.reading.names import NameFinder
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.base import Table
from napari_pcm.reading.tables.labels import as_ids, read_labels
from napari_pcm.reading.tables.numbers import NumberColumn, decimal_mark
from napari_pcm.reading.tables.opening import open_table

NAME_COLUMNS = (
    "example",
    "regime name",
    "regime",
    "region",
    "annotation",
    "class",
    "label",
    "name",
)
SAME_PLACE = 0.25
"""In cell spacings."""


def open_annotated(source: Source, column: str | None, options: ReadOptions) -> Table:
    written = ReadOptions(**options.model_dump(include={"encoding", "sheet"}))
    wanted = set(map(key, [column] if column else NAME_COLUMNS))
    return open_table(source, written, lambda header: bool(wanted & set(map(key, header))))


def names_in_tables(
    sources: Sequence[Source],
    cohort: Cohort,
    spacing: float,
    column: str | None,
    options: ReadOptions,
) -> np.ndarray:
    """Rows are matched by their order if they are all the cells; else by id, or by position."""
    parts = [_rows(open_annotated(source, column, options), column) for source in sources]
    rows, where = pd.concat(parts, ignore_index=True), listed(map(str, sources), 2)
    in_order = np.arange(len(cohort))
    if cohort.cell_of_row is not None and len(rows) != len(cohort):
        in_order = cohort.cell_of_row
    given = rows["name"] != ""
    is_in_order = len(rows) == len(in_order) and _is_in_order(rows, cohort, in_order, spacing)
    if is_in_order:
        cells = in_order[given]
    elif "y" in rows or ("id" in rows and cohort.cell_ids is not None):
        cells = _matched(rows[given], cohort, spacing, where)
    else:
        raise InputError(
            f"{where} has {counted(len(rows), 'row')} for {counted(len(cohort), 'cell')}.",
            "Give a row for each cell in input order, or add columns x and y, or cell_id, and "
            "image.",
        )
    names = np.full(len(cohort), None, object)
    names[cells] = stated = rows["name"][given].to_numpy(object)
    # Rows matched by position may lie near one cell by chance. Rows in order are that cell.
    if is_in_order and (clashes := names[cells] != stated).any():
        raise InputError(
            f"{where} gives two names to {counted(len(set(cells[clashes])), 'cell')} that it lists "
            f"twice, such as {listed([stated[clashes][0], names[cells][clashes][0]])}.",
            "Give each cell one name.",
        )
    return names


def _rows(table: Table, column: str | None) -> pd.DataFrame:
    by_key = {key(name): name for name in reversed(table.names)}
    found = [
        by_key[key(name)] for name in ([column] if column else NAME_COLUMNS) if key(name) in by_key
    ]
    if not found and (column or len(table.names) > 1):
        raise InputError(
            f"{table.label} has no column {column or 'regime'!r}.",
            f"Say with --column which of {listed(table.names, 20)} names the regimes.",
        )
    roles = {"name": (found or table.names)[0]} | (
        {"image": by_key["image"]} if "image" in by_key else {}
    )
    labels = read_labels(table, list(dict.fromkeys(roles.values())))
    rows = {role: np.array(labels[n].names, object)[labels[n].codes] for role, n in roles.items()}
    if "cellid" in by_key:
        ids = (as_ids(batch, table).to_pylist() for (batch,) in table.batches([by_key["cellid"]]))
        rows["id"] = np.array([each for batch in ids for each in batch], object)
    if "x" in by_key and "y" in by_key:
        axes = {"x": NumberColumn(None), "y": NumberColumn(None)}
        for batches in table.batches([by_key["x"], by_key["y"]]):
            for axis, batch in zip(axes.values(), batches, strict=True):
                axis.add(batch)
        decimal = decimal_mark(list(axes.values()), table)
        rows |= {n: axis.add_to(np.zeros(len(rows["name"])), decimal) for n, axis in axes.items()}
    return pd.DataFrame(rows)


def _is_in_order(rows: pd.DataFrame, cohort: Cohort, cells: np.ndarray, spacing: float) -> bool:
    if "y" in rows:
        xy = rows[["x", "y"]].to_numpy()
        gaps = (np.abs(xy * scale - cohort.xy[cells]).max() for scale in _scales(cohort))
        return any(gap <= SAME_PLACE * spacing for gap in gaps)
    ids = cohort.cell_ids
    return "id" not in rows or ids is None or bool((rows["id"].to_numpy() == ids[cells]).all())


def _scales(cohort: Cohort) -> list[float]:
    """A table may be in pixels where the cells are in µm, or the other way round."""
    if not (size := cohort.pixel_size):
        return [1.0]
    return [1.0, size] if cohort.units == MICRONS else [1.0, size, 1 / size]


def _matched(rows: pd.DataFrame, cohort: Cohort, spacing: float, where: str) -> np.ndarray:
    known = [image.name for image in cohort.images]
    if "image" not in rows and len(known) > 1:
        raise InputError(
            f"{where} does not say which image each row is of.", "Add a column 'image'."
        )
    stated = rows["image"].to_numpy(object) if "image" in rows else np.full(len(rows), known[0])
    finder, cells = NameFinder(known), np.full(len(rows), -1)
    for name, of_image in pd.Series(stated).groupby(stated).indices.items():
        if (image := finder.match_name(str(name))) is None:
            raise InputError(
                f"{where} has examples for an image called {name!r}, and the images are "
                f"{listed(known)}.",
                "Correct the name, or remove those rows.",
            )
        members = cohort.cells_by_image[known.index(image)]
        ids = pd.Index([] if cohort.cell_ids is None else cohort.cell_ids[members])
        if "id" in rows and len(ids) and ids.is_unique:
            found = ids.get_indexer(pd.Index(rows["id"].iloc[of_image]))
        elif "y" in rows:
            xy, tree = rows[["x", "y"]].to_numpy()[of_image], KDTree(cohort.xy[members])
            xy = np.nan_to_num(xy, nan=1e30, posinf=1e30, neginf=1e30)
            tries = (tree.query(xy * scale) for scale in _scales(cohort))
            gaps, nearest = min(tries, key=lambda each: np.median(each[0]))
            found = np.where(gaps <= SAME_PLACE * spacing, nearest, -1)
        else:
            continue
        cells[of_image] = np.where(found >= 0, members[found], -1)
    if (cells < 0).any():
        first = rows.index[cells < 0][0] + 1
        raise InputError(
            f"{where}: {counted(int((cells < 0).sum()), 'example')}, the first in row {first} of "
            "the data, match no cell of the result. They may lie off the tissue or be in other "
            f"units than {cohort.units}.",
            "Take x, y or cell_id from the result's cells.csv.",
        )
    return cells
