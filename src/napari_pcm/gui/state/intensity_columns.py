"""Marker columns for the table of cells from layers, so that a command can type them again."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_pcm.analysis.markers import by_cell
from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.reading.intensities.gates import spelled
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import read_cells


def add_intensities(
    cohort: Cohort, table: pd.DataFrame, path: Path, options: dict[str, Any]
) -> dict[str, Any]:
    """Write the table again with its markers, and give the options that read those.

    The options repeat the gates or clusters if that gives the same types. Otherwise they take the
    types from the table's column.
    """
    known, typing = cohort.intensities, cohort.typing
    if known is None or known.row_starts is not None:
        return {}  # A sparse matrix would be far too large as columns.
    markers = by_cell(cohort).iloc[:, -len(known.markers) :]
    table.join(markers, rsuffix=" marker").to_parquet(path)
    if typing is not None:
        how: dict[str, Any] = {
            "intensities": ("*", *(name for name in typing.patterns if name in known.markers)),
            "markers": spelled(typing.gates),
            "rename": typing.renamed,
        }
        if model := typing.clusters:
            how |= {"clusters": len(model.names), "scale_within": model.scale_within}
        with suppress(InputError):
            again = read_cells(path, ReadOptions(**options, **how))
            same = np.array_equal(again.type_index, cohort.type_index)
            if same and again.cell_types == cohort.cell_types:
                return how
    return {"intensities": ("*",), "type": "cell_type"}
