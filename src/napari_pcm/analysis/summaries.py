"""What each regime is like: its size, intensities and PCF, with 95% credible intervals."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from napari_pcm.base.errors import InputError
from napari_pcm.result.fit import Fit

LEVEL = 0.95


def interval(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Mean, lower and upper over the first axis. NaN where no draw has a value."""
    draws = np.asarray(draws, np.float64)
    quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        lower, upper = quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
        return {"mean": np.nanmean(draws, axis=0), "lower": lower, "upper": upper}


def by_regime(column: str, keys: Sequence | np.ndarray, draws: np.ndarray) -> pd.DataFrame:
    """Draws of shape (draws, regimes, keys) as a table: regime, `column`, mean, lower, upper."""
    index = pd.MultiIndex.from_product(
        [range(1, draws.shape[1] + 1), keys], names=["regime", column]
    )
    columns = {name: values.ravel() for name, values in interval(draws).items()}
    return pd.DataFrame(columns, index).reset_index()


def image_areas(fit: Fit) -> np.ndarray:
    """(images,) tissue area in square units."""
    grid = fit.grid
    return np.bincount(grid.image, grid.cover, len(fit.cohort.images)) * grid.region_area


def regime_share_draws(fit: Fit) -> np.ndarray:
    """(draws, regimes) shares of the whole cohort's tissue."""
    return np.average(fit.draws.image_shares, axis=1, weights=image_areas(fit))


def intensities(fit: Fit) -> pd.DataFrame:
    """Cells per square unit: regime, cell_type, mean, lower, upper."""
    return by_regime("cell_type", fit.cohort.modelled_types, fit.draws.intensities)


def enrichment(fit: Fit) -> np.ndarray:
    """(regimes, modelled types): log2 of a type's intensity over its mean across all tissue."""
    own = fit.draws.intensities.mean(axis=0).clip(0)
    overall = regime_share_draws(fit).mean(axis=0) @ np.nan_to_num(own)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log2(own / overall)


def pcf_bands(fit: Fit) -> pd.DataFrame:
    """Pointwise bands: regime, r, mean, lower, upper."""
    return by_regime("r", fit.draws.r, fit.draws.pcf)


def pcf_draws_at(fit: Fit, distances: Sequence[float]) -> np.ndarray:
    """(curves, regimes, distances): the posterior of g at these distances."""
    r, curves = fit.draws.r, fit.draws.pcf
    if len(distances) == 0 or not all(0 < value <= r[-1] * (1 + 1e-6) for value in distances):
        raise InputError(
            f"The PCF is known above 0 and up to {r[-1]:.4g} {fit.cohort.units}, half a grid "
            "square. Choose distances in that range, or fit again with larger squares."
        )
    position = np.interp(distances, r, np.arange(len(r)))
    low = np.minimum(position.astype(int), len(r) - 2)
    return curves[..., low] * (low + 1 - position) + curves[..., low + 1] * (position - low)


def pcf_at(fit: Fit, distances: Sequence[float]) -> pd.DataFrame:
    """regime, r, mean, lower, upper, and `above_one`: the posterior probability that g > 1."""
    draws = pcf_draws_at(fit, distances)
    above = interval(np.where(np.isnan(draws), np.nan, draws > 1))["mean"]
    return by_regime("r", distances, draws).assign(above_one=above.ravel())


def default_distances(fit: Fit) -> list[float]:
    """The short distance at which the regimes' PCFs differ most, rounded, and twice that."""
    r, shares = fit.draws.r, regime_share_draws(fit).mean(axis=0)
    curves = np.nan_to_num(fit.draws.pcf.mean(axis=0), nan=1)
    spread = shares @ (curves - shares @ curves) ** 2
    short = (r >= 0.05 * r[-1]) & (r <= 0.35 * r[-1])
    distance = float(f"{r[short][spread[short].argmax()]:.1g}")
    return [distance, 2 * distance]
