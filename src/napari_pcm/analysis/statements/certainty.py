"""How much of the map is uncertain, and where."""

from __future__ import annotations

import numpy as np

from napari_pcm.analysis import trust
from napari_pcm.analysis.statements.wording import Finding, Sentence, percent, quoted
from napari_pcm.result.fit import Fit

DOUBTFUL, SURE = 0.6, 0.8
"""Thresholds on a cell's top probability. With two regimes it is never under 0.5, hence 0.6."""
FEWEST_CELLS = 20
"""A percentage of fewer cells is too noisy to quote."""


def doubtful_by_image(fit: Fit) -> np.ndarray:
    """(images,) the share of each image's cells in tissue that are uncertain; NaN without any."""
    top, cohort = fit.cell_probabilities.max(axis=1), fit.cohort
    return _rates(cohort.image_index[top > 0], top[top > 0] < DOUBTFUL, len(cohort.images), 1)


def certainty(fit: Fit) -> Finding:
    top = fit.cell_probabilities.max(axis=1)
    inside = top > 0
    doubtful = top[inside] < DOUBTFUL
    headline = (
        f"The map is uncertain for {percent(doubtful.mean(), 0)} of the cells: their regime has a "
        f"probability under {DOUBTFUL:.0%}."
    )
    sure = percent(np.mean(top[inside] >= SURE), 0)
    sentences = [Sentence(f"That probability is {SURE:.0%} or more for {sure} of the cells.")]
    by_regime = _rates(fit.cell_regimes[inside] - 1, doubtful, fit.n_regimes, FEWEST_CELLS)
    if fit.n_regimes > 2 and np.nan_to_num(by_regime).any():
        sentences.append(_least_sure(fit, by_regime, top))
    images = fit.cohort.images
    by_image = _rates(fit.cohort.image_index[inside], doubtful, len(images), FEWEST_CELLS)
    if len(images) > 1 and np.nan_to_num(by_image).any():
        worst = int(np.nanargmax(by_image))
        text = f"The most uncertain image is {quoted(images[worst].name)}"
        sentences.append(
            Sentence(f"{text}: {percent(by_image[worst], 0)} of its cells are in doubt.")
        )
    if fit.unfamiliar is not None:
        # Probabilities only choose among the regimes, so tissue that fits none can look certain.
        share = percent(fit.unfamiliar.mean())
        headline = f"Of the squares, {share} fit none of the model's regimes. {headline}"
    elif fit.corrections is None and fit.diagnostics.converged:
        sentences.append(Sentence(trust.verdict(fit)[1]))
    return Finding("certainty", headline, tuple(sentences), limits=_limits(fit))


def _limits(fit: Fit) -> tuple[str, ...]:
    limits = [
        "Probabilities assume this model and these regimes. They do not say how often a "
        "pathologist would agree. Some doubt along borders is expected."
    ]
    if fit.is_applied:
        limits.append("A square that fits no regime still gets one, and can look certain.")
    if not fit.refined and fit.corrections is None:
        limits.append("Each cell has the probabilities of its square.")
    if fit.corrections is not None and fit.corrections.examples.any():
        limits.append("The cells that were given as examples count as certain.")
    return tuple(limits)


def _least_sure(fit: Fit, by_regime: np.ndarray, top: np.ndarray) -> Sentence:
    worst = int(np.nanargmax(by_regime))
    others = fit.cell_probabilities[(fit.cell_regimes == worst + 1) & (top < DOUBTFUL)]
    others[:, worst] = -1
    rival = int(np.bincount(others.argmax(axis=1)).argmax())
    return Sentence(
        f"is the most uncertain regime: {percent(by_regime[worst], 0)} of its cells are in doubt. "
        f"Their second choice is most often regime {rival + 1}.",
        worst + 1,
    )


def _rates(labels: np.ndarray, doubtful: np.ndarray, count: int, fewest: int) -> np.ndarray:
    cells = np.bincount(labels, minlength=count)
    return np.bincount(labels, doubtful, count) / np.where(cells >= fewest, cells, np.nan)
