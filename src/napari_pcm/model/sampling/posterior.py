"""From the chains' records to draws in physical units, with regimes numbered by size."""

from __future__ import annotations

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.features.fpca import Fpca
from napari_pcm.features.pooled import pooled_pcf
from napari_pcm.features.regional import Features
from napari_pcm.model.likelihoods.gaussian import GaussianEmission
from napari_pcm.model.sampling.chain import Problem
from napari_pcm.model.sampling.record import Record
from napari_pcm.result.fit import Draws

PCF_DRAWS = 200
PCF_STRIDE = 4


def draws_of(
    record: Record,
    chain: np.ndarray,
    problem: Problem,
    region_area: float,
    r: np.ndarray,
    pcf: np.ndarray,
) -> Draws:
    areas = record["areas"]
    return Draws(
        chain=chain,
        psi=record["psi"],
        offsets=record["offsets"],
        log_likelihood=record["log_likelihood"],
        image_shares=areas / np.maximum(areas.sum(axis=-1, keepdims=True), 1e-30),
        intensities=(problem.emission.cells_per_region(record["parameters"]) / region_area).astype(
            np.float32
        ),
        labels=problem.by_region(record["labels"]),
        r=r,
        pcf=pcf.astype(np.float32),
    )


def regime_pcfs(
    record: Record, problem: Problem, features: Features, seed: int, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """Distances, and draws of each regime's PCF."""
    if isinstance(problem.emission, GaussianEmission):
        means = problem.emission.means(thinned(record["parameters"], PCF_DRAWS))
        shown = np.s_[PCF_STRIDE - 1 :: PCF_STRIDE]
        return features.r[shown], _rebuilt(means, features.fpca)[..., shown]
    labels, n_regimes = problem.by_region(record["labels"]), len(record.probabilities)
    return pooled_pcf(features.cohort, features.grid, labels, n_regimes, None, seed, monitor)


def thinned(draws: np.ndarray, most: int) -> np.ndarray:
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)]


def _rebuilt(means: np.ndarray, fpca: Fpca) -> np.ndarray:
    roots = fpca.mean + means[..., : len(fpca.components)] @ fpca.components
    return np.maximum(roots, 0) ** 2 if fpca.mean.any() else np.full_like(roots, np.nan)
