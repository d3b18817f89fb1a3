"""Baseline methods: those of Sheng et al., and k-means on neighbourhood composition."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from napari_pcm import pipeline
from napari_pcm.analysis.baseline_names import BASELINES, NEIGHBOURS, NON_SPATIAL
from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.one_thread import one_thread
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.quiet import quietly
from napari_pcm.features.regional import Features
from napari_pcm.features.spline import smooth, spline_basis
from napari_pcm.features.window import Tissue
from napari_pcm.result.fit import Fit

MAX_FITTED = 200_000
"""Above this many cells, the centres are fitted to a random sample."""
BLOCK = 100_000
CURVE_BLOCK = 2_000


def cell_labels(
    fit: Fit, methods: Sequence[str] | None = None, monitor: Monitor = SILENT
) -> dict[str, np.ndarray]:
    """Each method's (cells,) labels, with the fit's grid, seed and number of regimes."""
    methods = [methods] if isinstance(methods, str) else methods or BASELINES
    if unknown := [method for method in methods if method not in BASELINES]:
        raise InputError(
            f"There is no method {unknown[0]!r}.", f"Choose from: {', '.join(BASELINES)}."
        )
    region = fit.grid.cell_region
    features = Features(fit.cohort, Tissue(fit.grid.windows, region >= 0), fit.grid)
    regimes, seed = fit.n_regimes, fit.settings.seed
    labels = {}
    for done, method in enumerate(methods):
        part = monitor.part(done / len(methods), (done + 1) / len(methods), f"{method}: ")
        part.report("Clustering", 0)
        if method == NEIGHBOURS:
            clusters = neighbour_kmeans(fit.cohort, regimes, seed=seed)
        elif method == NON_SPATIAL:
            changes = {"regimes": regimes, "model": "paper", "psi": 0.0, "refine": False}
            settings = fit.settings.model_copy(update=changes)
            clusters = pipeline.run(fit.cohort, settings, part, features=features).cell_regimes
        else:
            clusters = region_kmeans(features, regimes, method, seed)[region]
        labels[method] = np.where(region >= 0, clusters, 0)
    return labels


def agreement(method: str, labels: np.ndarray, other: np.ndarray, image: np.ndarray) -> float:
    """The adjusted Rand index; its mean over images for a method that clusters each alone."""
    if not method.endswith("-s"):
        return adjusted_rand_score(other, labels)
    order = np.argsort(image, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(image[order])) + 1)
    return float(np.mean([adjusted_rand_score(other[part], labels[part]) for part in parts]))


def region_kmeans(features: Features, regimes: int, method: str, seed: int = 0) -> np.ndarray:
    """(regions,) labels from 1, by one of `REGION_KMEANS`: one start, from random regions."""
    grid, rng = features.grid, np.random.default_rng(seed)
    shapes = features.fpca.scores if method.startswith("fpca") else _root_curves(features)
    values = np.nan_to_num(_scaled(np.hstack([shapes, features.intensities], dtype=np.float32)))
    sizes = np.bincount(grid.image) if method.endswith("-s") else np.array([len(grid)])
    parts = np.split(values, np.cumsum(sizes)[:-1])
    return np.concatenate([_kmeans(part, regimes, "random", 1, rng) for part in parts if len(part)])


def _root_curves(features: Features) -> np.ndarray:
    """(regions, 512): smoothed square roots of the local PCFs; NaN where there is none."""
    curves = np.full((len(features.grid), len(features.r)), np.nan, np.float32)
    measured = np.flatnonzero(features.grid.whole & (features.grid.n_cells >= 2))
    for start in range(0, len(measured), CURVE_BLOCK):
        block = measured[start : start + CURVE_BLOCK]
        curves[block] = smooth(np.sqrt(features.local_pcfs(block))) @ spline_basis()[0].T
    return curves


def _scaled(values: np.ndarray) -> np.ndarray:
    """Mean 0 and SD 1 in each column; NaN throughout a constant or empty one."""
    values = np.where(np.isnan(values).all(axis=0), 0, values)  # NumPy warns of an empty column.
    spread = np.nanstd(values, axis=0)
    return (values - np.nanmean(values, axis=0)) / np.where(spread > 0, spread, np.nan)


def neighbour_kmeans(
    cohort: Cohort, regimes: int, neighbours: int = 20, seed: int = 0
) -> np.ndarray:
    """(cells,) labels from 1: k-means on the types nearest each cell, its own included."""
    types, n_types = cohort.modelled_type_index, len(cohort.modelled_types)
    shares = np.zeros((len(cohort), n_types), np.float32)
    for cells in cohort.cells_by_image:
        modelled = cells[types[cells] >= 0]
        if len(modelled) == 0:
            continue
        tree, k = KDTree(cohort.xy[modelled]), min(neighbours, len(modelled))
        for block in np.split(cells, range(BLOCK, len(cells), BLOCK)):
            nearest = modelled[tree.query(cohort.xy[block], k=k)[1].reshape(len(block), k)]
            slots = types[nearest] + n_types * np.arange(len(block))[:, None]
            counts = np.bincount(slots.ravel(), minlength=len(block) * n_types)
            shares[block] = counts.reshape(-1, n_types) / k
    return _kmeans(shares, regimes, "k-means++", 10, np.random.default_rng(seed))


def _kmeans(
    values: np.ndarray, clusters: int, init: str, starts: int, rng: np.random.Generator
) -> np.ndarray:
    fitted = values if len(values) <= MAX_FITTED else rng.choice(values, MAX_FITTED, replace=False)
    model = KMeans(
        min(clusters, len(values)), init=init, n_init=starts, random_state=rng.integers(2**32)
    )
    # One thread, because the order of a threaded sum would change the result.
    with one_thread(), quietly("Number of distinct clusters"):
        return (model.fit(fitted).predict(values) + 1).astype(np.uint8)
