"""A result for a changed map: every figure is measured again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.features.regional import Features
from napari_pcm.features.tally import Tally
from napari_pcm.features.window import Tissue
from napari_pcm.model.cells.refinement import led_by
from napari_pcm.model.problems import group_offsets
from napari_pcm.pipeline import cautions
from napari_pcm.pipeline.regime_stats import inheriting, measure_map, measure_regimes
from napari_pcm.result.corrections import Corrections
from napari_pcm.result.fit import Fit


def features_of(fit: Fit) -> Features:
    return Features(fit.cohort, Tissue(fit.grid.windows, fit.grid.cell_region >= 0), fit.grid)


def merged_probabilities(probabilities: np.ndarray, into: np.ndarray) -> np.ndarray:
    """Regime m becomes `into[m]`. Nothing else changes label, and rows of zeros stay so."""
    summed = probabilities @ np.eye(into.max() + 1, dtype=np.float32)[into]
    known = probabilities.any(axis=1)
    summed[known] = led_by(summed[known], into[probabilities[known].argmax(axis=1)])
    return summed


def square_means(fit: Fit, cells: np.ndarray) -> np.ndarray:
    """(regions, regimes) for new cell probabilities. Empty squares follow their old regime."""
    slots, size = fit.grid.cell_region + 1, len(fit.grid) + 1
    sums = np.column_stack([np.bincount(slots, column, size)[1:] for column in cells.T])
    flow = fit.region_probabilities.T @ sums + 1e-9
    sums += 1e-6 * fit.region_probabilities @ (flow / flow.sum(axis=1, keepdims=True))
    return (sums / sums.sum(axis=1, keepdims=True)).astype(np.float32)


def remapped(
    fit: Fit,
    cells: np.ndarray,
    corrections: Corrections,
    style: tuple[Sequence[str], Sequence[str]],
    monitor: Monitor,
    repeats: Sequence[Tally] = (),
    into: np.ndarray | None = None,
) -> Fit:
    """`style` is names and colours. `into` says, for a merge, what each regime becomes."""
    features, grid, n_regimes = features_of(fit), fit.grid, cells.shape[1]
    refined, seed = fit.refined or into is None, fit.settings.seed
    blind = fit.regime_stats.blind_shares
    if into is None:
        regions, blind = square_means(fit, cells), None
    else:
        regions = merged_probabilities(fit.region_probabilities, into)
        blind = None if blind is None else blind @ np.eye(n_regimes)[into]
    measured = measure_map(features, regions, cells if refined else None, monitor.part(0, 0.7))
    regime_stats = measure_regimes(features, measured, cells, [repeats] if repeats else [], seed)
    inside = grid.cell_region >= 0
    pairs = (fit.cell_regimes[inside].astype(int) - 1) * n_regimes + cells[inside].argmax(axis=1)
    flow = np.bincount(pairs, minlength=fit.n_regimes * n_regimes).reshape(-1, n_regimes)
    regime_stats = replace(inheriting(regime_stats, fit.regime_stats, flow), blind_shares=blind)

    labels = regions.argmax(axis=1).astype(np.uint8)[None]
    psi = float(fit.draws.psi.mean())
    offsets = group_offsets(features, labels.repeat(4, axis=0), n_regimes, psi, seed)
    changed = replace(
        fit,
        region_probabilities=regions,
        cell_probabilities=cells,
        refined=refined,
        regime_stats=regime_stats,
        draws=replace(fit.draws, labels=labels, offsets=offsets),
        names=tuple(style[0]),
        colours=tuple(style[1]),
        rebuilt_pcf=None,
        corrections=corrections,
    )
    return cautions.with_cautions(changed)
