"""The PCF between two cell types, within each regime."""

from __future__ import annotations

import pandas as pd

from napari_pcm.analysis.summaries import by_regime
from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.pooled import PcfEstimator
from napari_pcm.result.fit import Fit
from napari_pcm.result.maps import fineness_for, paint
from napari_pcm.result.regime_stats import Estimate


def cross_pcf(fit: Fit, first: str, second: str, monitor: Monitor = SILENT) -> pd.DataFrame:
    """regime, r, mean, lower, upper. Above 1 the types attract; NaN where a regime has too few."""
    known = fit.cohort.cell_types
    for name in (first, second):
        if name not in known:
            raise InputError(
                f"There is no cell type {name!r}.", f"The types are: {', '.join(known)}."
            )
    cohort, types, sums = fit.cohort, (known.index(first), known.index(second)), []
    estimator = PcfEstimator(cohort, fit.grid, fit.region_probabilities)
    for image in range(len(cohort.images)):
        monitor.report("Counting pairs", image / len(cohort.images))
        painted = paint(fit, image, fineness=fineness_for(cohort)).regimes
        sums.append(estimator.sums(image, painted, types, monitor))
    return by_regime("r", estimator.r, Estimate(*estimator.pooled(sums)))
