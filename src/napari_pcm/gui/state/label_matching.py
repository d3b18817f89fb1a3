"""Carrying names and colours from earlier runs to the regimes of a new one that match them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from napari_pcm.pipeline.examples import with_free_colours
from napari_pcm.result.fit import Fit, most_probable
from napari_pcm.result.kinship import remembered
from napari_pcm.result.names import default_names

MOST_COMPARED = 100_000
LEAST_JACCARD = 0.5
"""Regimes match above this Jaccard index of their cells. Above 0.5 none can match two."""


def styled_like(fit: Fit, earlier: Sequence[Fit], given_names: Collection[str]) -> Fit:
    """`earlier` are results for the same cells. Where they differ, the first wins.

    Only names that the user gave are carried: the others describe the old regime's cells.
    """
    labels = _sampled(fit)
    names, colours = list(fit.names), list[str | None]([None] * fit.n_regimes)
    for other in earlier:
        for new, old in _matches(labels, _sampled(other)):
            if colours[new] is None and other.colours[old] not in colours:
                colours[new] = other.colours[old]
                if other.names[old] in given_names and other.names[old] not in names:
                    names[new] = other.names[old]
        if None not in colours:
            break
    return replace(fit, names=tuple(names), colours=with_free_colours(colours))


def given_names_of(fit: Fit) -> set[str]:
    """The names in a saved result that the user chose."""
    if fit.has_levels:
        return set(filter(None, remembered(fit).style.given_names))
    defaults = default_names(fit.cohort.modelled_types, fit.regime_stats, fit.grid.cover_by_image)
    return set(fit.names) - {*defaults, *(fit.tree.style.names if fit.tree else ())}


def agreement(first: Fit, second: Fit) -> float:
    """The adjusted Rand index of two maps of the same cells."""
    from sklearn.metrics import adjusted_rand_score

    return float(adjusted_rand_score(_sampled(first), _sampled(second)))


def _sampled(fit: Fit) -> np.ndarray:
    return most_probable(fit.cell_probabilities[:: len(fit.cohort) // MOST_COMPARED + 1])


def _matches(new: np.ndarray, old: np.ndarray) -> list[list[int]]:
    """Pairs of regimes, from 0. Cells outside the tissue of either map do not count."""
    rows, columns = int(new.max()) + 1, int(old.max()) + 1
    shared = np.bincount(new.astype(int) * columns + old, minlength=rows * columns)
    shared = shared.reshape(rows, columns)[1:, 1:]
    either = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    return np.argwhere(shared > LEAST_JACCARD * either).tolist()
