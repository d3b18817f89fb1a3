"""Where in a cohort a stroke would help most."""

from __future__ import annotations

import numpy as np
import pandas as pd

from napari_pcm.result.fit import Fit

SPREAD = 3
"""Passes of averaging over squares. A border is always in doubt; a wide area is worth a stroke."""
APART = 5
"""In squares."""
SAME_QUESTION = 0.7
"""Each place lowers the worth of those in its image, and of those between the same two regimes."""


def next_places(fit: Fit, count: int = 10) -> pd.DataFrame:
    """image, x, y, regime, rival, doubt: the widest areas where two regimes are about as likely."""
    grid, slots = fit.grid, fit.grid.cell_region + 1
    size, beside = len(grid) + 1, grid.neighbours() + 1
    cells = np.bincount(slots, minlength=size) * (np.arange(size) > 0)
    doubt = np.bincount(slots, 1 - fit.cell_probabilities.max(axis=1), size) * (cells > 0)
    weight = cells.astype(float)
    for _ in range(SPREAD):
        doubt, weight = (np.append(0, (x[1:] + x[beside].sum(axis=1)) / 5) for x in (doubt, weight))
    mean_doubt = (doubt / np.maximum(weight, 1e-9))[1:]
    worth = mean_doubt * np.minimum(weight[1:] / grid.mean_cells, 1) ** 0.5 * (cells[1:] > 0)
    if fit.corrections is not None:
        taught = np.bincount(slots, fit.corrections.examples > 0, size)[1:] > 0
        for _ in range(2):
            taught |= np.append(False, taught)[beside].any(axis=1)
        worth[taught] = 0
    sums = np.column_stack([np.bincount(slots, p, size)[1:] for p in fit.cell_probabilities.T])
    first, second = np.argsort(-sums, axis=1, kind="stable")[:, :2].T
    spec = np.minimum(first, second) * fit.n_regimes + np.maximum(first, second)
    rows: list[tuple] = []
    while len(rows) < count and worth.max() > 0:
        best = int(worth.argmax())
        image, at = grid.image[best], np.array([grid.col[best], grid.row[best]])
        x, y = grid.origins[image] + (at + 0.5) * grid.size
        name = fit.cohort.images[image].name
        rows.append((name, x, y, first[best] + 1, second[best] + 1, mean_doubt[best]))
        same_image = grid.image == image
        worth[same_image & (np.hypot(grid.col - at[0], grid.row - at[1]) < APART)] = 0
        worth[same_image] *= SAME_QUESTION
        worth[spec == spec[best]] *= SAME_QUESTION
    return pd.DataFrame(rows, columns=["image", "x", "y", "regime", "rival", "doubt"])
