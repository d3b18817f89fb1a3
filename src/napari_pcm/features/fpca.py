"""Principal components of the smoothed square roots of the local PCFs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.grid import Grid
from napari_pcm.features.pcf import SortedCells
from napari_pcm.features.spline import smooth, spline_basis

VARIANCE_KEPT = 0.8


@dataclass(frozen=True, eq=False)
class Fpca:
    mean: np.ndarray
    """(512,)"""
    components: np.ndarray
    """(K, 512), orthonormal."""
    explained: np.ndarray
    """(K,) shares of the variance."""
    scores: np.ndarray
    """(regions, K); NaN where a region is not whole or has no pair of cells."""


def fit_fpca(cells: SortedCells, grid: Grid, monitor: Monitor = SILENT) -> Fpca:
    """Curves are reduced to spline coefficients batch by batch, so they are never all in memory."""
    basis, _ = spline_basis()
    batches = _coefficients(cells, grid, monitor)
    count = sum(len(regions) for regions, _ in batches)
    size = basis.shape[1]
    mean = sum((c.sum(axis=0, dtype=float) for _, c in batches), np.zeros(size)) / max(count, 1)
    scatter = np.zeros((size, size))
    for _, coefficients in batches:
        centred = coefficients - mean
        scatter += centred.T @ centred
    variances, directions = np.linalg.eigh(scatter)
    total = variances.sum()
    explained = variances[::-1] / total if total > 1e-9 else np.empty(0)
    explained = explained[: np.searchsorted(np.cumsum(explained), VARIANCE_KEPT) + 1]
    components = (basis @ directions[:, ::-1][:, : len(explained)]).T
    components *= np.where(components.sum(axis=1) < 0, -1, 1)[:, None]
    scores = _project(batches, len(grid), basis @ mean, components)
    return Fpca(basis @ mean, components, explained, scores)


def scores_on(
    cells: SortedCells, grid: Grid, mean: np.ndarray, components: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """The scores of new regions on components that were fitted elsewhere."""
    return _project(_coefficients(cells, grid, monitor), len(grid), mean, components)


Batches = list[tuple[np.ndarray, np.ndarray]]


def _coefficients(cells: SortedCells, grid: Grid, monitor: Monitor) -> Batches:
    batches = []
    for batch in cells.batches():
        monitor.report("Estimating pair correlations", batch.start / len(grid))
        regions = batch.start + np.flatnonzero(grid.whole[batch])
        curves = cells.pcfs(grid, regions)
        known = ~np.isnan(curves[:, 0])
        batches.append((regions[known], smooth(np.sqrt(curves[known])).astype(np.float32)))
    return batches


def _project(
    batches: Batches, n_regions: int, mean: np.ndarray, components: np.ndarray
) -> np.ndarray:
    loadings = (components @ spline_basis()[0]).T
    scores = np.full((n_regions, len(components)), np.nan)
    for regions, coefficients in batches:
        scores[regions] = coefficients @ loadings - components @ mean
    return scores
