"""The PCF between two cell types, within each regime."""

from __future__ import annotations

import pandas as pd

from napari_pcm.analysis.summaries import by_regime
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.pooled import pooled_pcf
from napari_pcm.result.fit import Fit
from napari_pcm.result.regime_stats import Estimate


def cross_pcf(fit: Fit, first: str, second: str, monitor: Monitor = SILENT) -> pd.DataFrame:
    """regime, r, mean, lower, upper. Above 1 the types attract; NaN where a regime has no pairs."""
    known = fit.cohort.cell_types
    for name in (first, second):
        if name not in known:
            raise InputError(
                f"There is no cell type {name!r}.", f"The types are: {', '.join(known)}."
            )
    types = known.index(first), known.index(second)
    r, g, draws = pooled_pcf(fit.cohort, fit.grid, fit.cell_probabilities, types, monitor)
    return by_regime("r", r, Estimate(g, draws))
