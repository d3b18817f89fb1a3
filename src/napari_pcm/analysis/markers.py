"""Each marker's level in each regime, and each cell's own intensities."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from napari_pcm.base.cohort import MICRONS, PIXELS, Cohort
from napari_pcm.reading.tables.base import unique_names
from napari_pcm.result.fit import Fit


def levels(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """(regimes, markers) means, and the same as z-scores against all cells in tissue."""
    intensities = fit.cohort.intensities
    assert intensities is not None
    sums = np.zeros((3, fit.n_regimes + 1, len(intensities.markers)))
    for cells, values in intensities.blocks():
        rows, present = len(values), ~np.isnan(values)
        members = sparse.csr_array(
            (np.ones(rows), (fit.cell_regimes[cells], np.arange(rows))), (sums.shape[1], rows)
        )
        values = np.where(present, values, 0).astype(float)
        sums += [members @ part for part in (present, values, values**2)]
    count, total, squares = sums[:, 1:]
    with np.errstate(invalid="ignore", divide="ignore"):
        means, overall = total / count, total.sum(axis=0) / count.sum(axis=0)
        spread = np.sqrt(np.maximum(squares.sum(axis=0) / count.sum(axis=0) - overall**2, 0))
        # A constant marker's SD is only rounding error, so its z-score is set to 0.
        spread[spread <= 1e-6 * np.abs(overall)] = np.inf
        return means, (means - overall) / spread


def by_regime(fit: Fit) -> pd.DataFrame:
    assert fit.cohort.intensities is not None
    markers, (means, scaled) = fit.cohort.intensities.markers, levels(fit)
    return pd.DataFrame(
        {
            "regime": np.repeat(np.arange(1, fit.n_regimes + 1), len(markers)),
            "name": np.repeat(fit.names, len(markers)),
            "marker": markers * fit.n_regimes,
            "mean": means.ravel(),
            "z": scaled.ravel(),
        }
    )


def by_cell(cohort: Cohort) -> pd.DataFrame:
    """A table that can be opened again. The markers come last."""
    intensities, images = cohort.intensities, [image.name for image in cohort.images]
    assert intensities is not None
    unit = {MICRONS: "_um", PIXELS: "_px"}.get(cohort.units, "")
    columns = {
        "image": pd.Categorical.from_codes(cohort.image_index, pd.Index(images)),
        f"x{unit}": cohort.xy[:, 0],
        f"y{unit}": cohort.xy[:, 1],
        "cell_type": pd.Categorical.from_codes(cohort.type_index, pd.Index(cohort.cell_types)),
    }
    if cohort.cell_ids is not None:
        columns["cell_id"] = cohort.cell_ids
    names = unique_names([*columns, *intensities.markers])[len(columns) :]
    return pd.concat(
        [pd.DataFrame(columns), pd.DataFrame(intensities.dense(), columns=names)], axis=1
    )
