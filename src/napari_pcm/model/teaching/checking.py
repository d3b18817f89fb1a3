"""Cross-validation of a taught map, with whole strokes held out."""

from __future__ import annotations

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.model.teaching.learner import Learner
from napari_pcm.model.teaching.start import Start

FOLDS = 5
SAMPLED = 20_000
SCORED = 3000


def without_strokes(
    start: Start,
    labels: np.ndarray,
    strokes: np.ndarray,
    stays_as: np.ndarray,
    n_regimes: int,
    seed: int,
    monitor: Monitor,
) -> tuple[float | None, np.ndarray, list[np.ndarray]]:
    """Learn again with each fold of whole strokes left out.

    `labels` are as in `Learner.of`, and `strokes` come from `strokes_of`. Returns the share of
    left-out cells that are labelled as painted, an even sample of the nodes, and each fold's labels
    for that sample. A new regime's only stroke is never left out.
    """
    painted = np.flatnonzero(labels >= 0)
    regimes = np.empty(strokes.max() + 1, int)
    regimes[strokes] = labels[painted]
    can_leave_out = (np.bincount(regimes)[regimes] > 1) | np.isin(regimes, stays_as)
    rng = np.random.default_rng(seed)
    order = np.lexsort((rng.random(len(regimes)), regimes))
    folds = np.full(len(regimes), -1)
    folds[order[can_leave_out[order]]] = np.arange(can_leave_out.sum()) % FOLDS
    sample, right, maps = np.arange(0, len(labels), len(labels) // SAMPLED + 1), 0.0, []
    for fold in range(folds.max() + 1):
        part = monitor.part(fold / FOLDS, (fold + 1) / FOLDS, "Checking: ")
        held_out, training = painted[folds[strokes] == fold], labels.copy()
        training[held_out] = -1
        learner = Learner.of(start, training, stays_as, n_regimes, seed + fold + 1)
        scored = held_out[:: len(held_out) // SCORED + 1]
        found = learner.probabilities(start, np.append(scored, sample), part).argmax(axis=1)
        right += len(held_out) * (found[: len(scored)] == labels[scored]).mean()
        maps.append(found[len(scored) :])
    return float(right / (folds[strokes] >= 0).sum()) if maps else None, sample, maps
