"""Matching regimes between two labellings, and telling whether they are the same mode."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

SAME_ON_AVERAGE = 0.97
SAME_IN_EACH = 0.8
TINY_SHARE = 0.01
CLEAR_SWITCH = 3


def contingency(first: np.ndarray, second: np.ndarray, n_regimes: int) -> np.ndarray:
    pairs = first.astype(np.int64) * n_regimes + second
    return np.bincount(pairs, minlength=n_regimes**2).reshape(n_regimes, n_regimes)


def best_order(overlap: np.ndarray) -> np.ndarray:
    """For each row's regime, the column's regime that matches it. Ties keep the order."""
    return linear_sum_assignment(overlap + 1e-6 * np.eye(len(overlap)), maximize=True)[1]


def completed(order: np.ndarray, n_regimes: int) -> np.ndarray:
    """The order, and then the regimes that it leaves out."""
    return np.append(order, np.setdiff1d(np.arange(n_regimes), order))


def of_regimes(probabilities: np.ndarray, order: np.ndarray) -> np.ndarray:
    """(rows, regimes) in this order. If it leaves regimes out, the rest share their probability."""
    kept = probabilities.take(order, axis=1)
    if len(order) < probabilities.shape[1]:
        kept += np.float32(1e-20)
        kept /= kept.sum(axis=1, keepdims=True)
    return kept


def undo_switch(reference: np.ndarray, labels: np.ndarray, n_regimes: int) -> np.ndarray:
    """The order that matches a draw to a chain's earlier labels, if regimes clearly swapped.

    A chain that drifts to another mode matches two orders about equally. Flipping between those
    from draw to draw would blur its map, and hide the drift from R-hat.
    """
    overlap, unchanged = contingency(reference, labels, n_regimes), np.arange(n_regimes)
    order = best_order(overlap)
    moved = np.flatnonzero(order != unchanged)
    is_clear = overlap[moved, order[moved]].sum() > CLEAR_SWITCH * overlap[moved, moved].sum()
    return order if is_clear else unchanged


def matching_order(first: np.ndarray, second: np.ndarray) -> np.ndarray | None:
    """The order that aligns the second probability map with the first; None for another mode."""
    order = best_order(first.astype(float) @ second.T)
    return order if _same_mode(first, second[order]) else None


def cosines(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(regimes,) the cosine similarity of two aligned (regimes, nodes) probability maps.

    Unlike agreement of labels, this stays 1 where both maps are equally unsure.
    """
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return (first * second).sum(axis=1) / np.maximum(norms, 1e-12)


def _same_mode(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two aligned probability maps agree in every sizeable regime."""
    shares = (first.mean(axis=1) + second.mean(axis=1)) / 2
    sizeable = shares >= TINY_SHARE
    alike = cosines(first, second)[sizeable]
    average = np.average(alike, weights=shares[sizeable])
    return bool(average >= SAME_ON_AVERAGE and alike.min() >= SAME_IN_EACH)


def agreement(first: np.ndarray, second: np.ndarray) -> float:
    """The adjusted Rand index of two labellings."""
    return adjusted_rand(contingency(first, second, int(max(first.max(), second.max())) + 1))


def adjusted_rand(table: np.ndarray) -> float:
    """From a contingency table; importing scikit-learn's would add a second to every run."""
    both, rows, columns, everything = (
        float((counts * (counts - 1.0)).sum())
        for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    chance = rows * columns / max(everything, 1)
    room = (rows + columns) / 2 - chance
    return (both - chance) / room if room > 0 else 1.0
