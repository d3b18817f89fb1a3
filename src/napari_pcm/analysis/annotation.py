"""Agreement between a result and an annotation of the same cells."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from napari_pcm.base.errors import InputError
from napari_pcm.base.text import natural_order
from napari_pcm.model.sampling.relabel import adjusted_rand
from napari_pcm.pipeline.examples import coded
from napari_pcm.result.fit import Fit

MOST_NAMES = 200


def confusion(fit: Fit, annotation: Any) -> tuple[pd.DataFrame, float]:
    """Cells by annotation (rows) and regime (columns), and their adjusted Rand index.

    Training examples agree by definition, so they are left out unless nothing else is annotated.
    """
    codes, names = coded(annotation, fit.cohort, "annotations")
    scored = (codes > 0) & (fit.cell_regimes > 0)
    if fit.corrections is not None and (scored & (fit.corrections.examples == 0)).any():
        scored &= fit.corrections.examples == 0
    if not scored.any() or len(names) > MOST_NAMES:
        cause = f"has {len(names):,} different names" if scored.any() else "names no cell in tissue"
        raise InputError(f"The annotation {cause}.", "Choose a column that names kinds of tissue.")
    pairs = (codes[scored] - 1) * fit.n_regimes + fit.cell_regimes[scored] - 1
    counts = np.bincount(pairs, minlength=len(names) * fit.n_regimes).reshape(len(names), -1)
    table = pd.DataFrame(counts, pd.Index(names, name="annotation"), list(fit.names))
    return table.loc[sorted(names, key=natural_order)], adjusted_rand(counts)
