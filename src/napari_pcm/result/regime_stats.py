"""What is measured on a result's map, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Estimate:
    value: np.ndarray
    draws: np.ndarray
    """(draws, *value.shape): what else the value might have been. Intervals come from these."""

    def __getitem__(self, index: object) -> Estimate:
        """Index the value's axes."""
        at: tuple = index if isinstance(index, tuple) else (index,)
        return Estimate(self.value[at], self.draws[:, *at])


@dataclass(frozen=True, eq=False)
class Curves:
    r: np.ndarray
    """(distances,)"""
    g: Estimate
    """(regimes, distances); NaN for a regime without pairs."""


@dataclass(frozen=True, eq=False)
class RegimeStats:
    shares: Estimate
    """(images, regimes) of each image's tissue area. Draws may stray past 0 and 1, so that
    pooling them adds no bias."""
    intensities: Estimate
    """(regimes, modelled types): cells per square unit."""
    pcf: Curves
    blind_shares: np.ndarray | None = None
    """What the groups are tested on in place of `shares`, where the fit saw the groups."""
    of_the_map: bool = True
    """False for a folder of format 1, whose figures are posterior means over the squares."""

    @property
    def composition(self) -> np.ndarray:
        """(regimes, modelled types): each type's share of a regime's cells."""
        own = np.nan_to_num(self.intensities.value).clip(0)
        return own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
