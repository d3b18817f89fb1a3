"""Where in a cohort a painted example would help most."""

from __future__ import annotations

import numpy as np
import pandas as pd

from napari_pcm.result.fit import Fit

SMOOTHING_PASSES = 3
"""Every border is uncertain, so uncertainty is smoothed over squares to favour wide areas."""
LEAST_DISTANCE = 5
"""Between suggested places, in squares."""
REPEAT_DISCOUNT = 0.7
"""Each pick lowers the priority of its image, and of its pair of regimes, by this factor."""


def next_places(fit: Fit, count: int = 10) -> pd.DataFrame:
    """image, x, y, regime, rival, doubt: the widest areas where two regimes are about as likely."""
    grid, slots = fit.grid, fit.grid.cell_region + 1
    size, neighbours = len(grid) + 1, grid.neighbours() + 1
    cells = np.bincount(slots, minlength=size) * (np.arange(size) > 0)
    doubt = np.bincount(slots, 1 - fit.cell_probabilities.max(axis=1), size) * (cells > 0)
    weight = cells.astype(float)
    for _ in range(SMOOTHING_PASSES):
        doubt, weight = (
            np.append(0, (x[1:] + x[neighbours].sum(axis=1)) / 5) for x in (doubt, weight)
        )
    mean_doubt = (doubt / np.maximum(weight, 1e-9))[1:]
    priority = mean_doubt * np.minimum(weight[1:] / grid.mean_cells, 1) ** 0.5 * (cells[1:] > 0)
    if fit.corrections is not None:
        taught = np.bincount(slots, fit.corrections.examples > 0, size)[1:] > 0
        for _ in range(2):
            taught |= np.append(False, taught)[neighbours].any(axis=1)
        priority[taught] = 0
    sums = np.column_stack([np.bincount(slots, p, size)[1:] for p in fit.cell_probabilities.T])
    first, second = np.argsort(-sums, axis=1, kind="stable")[:, :2].T
    regime_pair = np.minimum(first, second) * fit.n_regimes + np.maximum(first, second)
    rows: list[tuple] = []
    while len(rows) < count and priority.max() > 0:
        best = int(priority.argmax())
        image, at = grid.image[best], np.array([grid.col[best], grid.row[best]])
        x, y = grid.origins[image] + (at + 0.5) * grid.size
        name = fit.cohort.images[image].name
        rows.append((name, x, y, first[best] + 1, second[best] + 1, mean_doubt[best]))
        same_image = grid.image == image
        priority[same_image & (np.hypot(grid.col - at[0], grid.row - at[1]) < LEAST_DISTANCE)] = 0
        priority[same_image] *= REPEAT_DISCOUNT
        priority[regime_pair == regime_pair[best]] *= REPEAT_DISCOUNT
    return pd.DataFrame(rows, columns=["image", "x", "y", "regime", "rival", "doubt"])
