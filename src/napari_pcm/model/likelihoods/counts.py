"""The counts model: each region's cells, their types and their close pairs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import gammaln

from napari_pcm.model.likelihoods.count_kernels import FIRST_FACTOR, LANES, RATE, CountState
from napari_pcm.model.likelihoods.density import Squares
from napari_pcm.model.prior.graph import NO_LABEL

CATEGORY_WEIGHT = 0.5
MAX_TYPE_WEIGHT = 10.0
"""The Dirichlet prior of a regime's types is worth at most this many cells."""
N_STRATA = 4
STRATIFIED_STEPS = 3
"""Where cells cluster, the share of close pairs falls as a region fills. The widest steps of the
chain therefore have parameters for each quartile; else a clustered regime splits by cell count."""


@dataclass(frozen=True, eq=False)
class CountEmission:
    type_counts: np.ndarray
    """(regions, types)"""
    pairs: np.ndarray
    """(regions, 1 + radii): all pairs, then those within each falling radius; 0 if not whole."""
    cover: np.ndarray
    """(regions,)"""
    typical_rate: float
    strata: np.ndarray
    """The numbers of pairs that divide sparse regions from crowded ones."""
    image: np.ndarray
    """(regions,)"""
    n_images: int = 1

    sweeps: ClassVar[int] = 2

    @classmethod
    def of(
        cls,
        type_counts: np.ndarray,
        pairs: np.ndarray,
        cover: np.ndarray,
        whole: np.ndarray,
        image: np.ndarray | None = None,
    ) -> Self:
        # The distances in a part of a square depend on that part's shape, so they are not used.
        rate = float(type_counts.sum() / cover.sum())
        levels = np.arange(1, N_STRATA) / N_STRATA
        strata = np.quantile(pairs[whole, 0], levels) if whole.any() else np.zeros(len(levels))
        image = np.zeros(len(cover), np.uint32) if image is None else image.astype(np.uint32)
        return cls(type_counts, pairs * whole[:, None], cover, rate, strata, image, image.max() + 1)

    @property
    def parameters_per_regime(self) -> int:
        steps = self.pairs.shape[1] - 1 + STRATIFIED_STEPS * len(self.strata)
        return 2 + self.type_counts.shape[1] + 2 * steps

    def take(self, regions: np.ndarray) -> Self:
        return replace(
            self,
            type_counts=self.type_counts[regions],
            pairs=self.pairs[regions],
            cover=self.cover[regions],
            image=self.image[regions],
        )

    @cached_property
    def squares(self) -> Squares:
        return Squares(self.type_counts.sum(axis=1).astype(float), self.cover, self.image)

    def _factors(self) -> Iterator[np.ndarray]:
        """The counts of each Dirichlet-multinomial factor, (regions, categories)."""
        yield self.type_counts
        stratum = np.searchsorted(self.strata, self.pairs[:, :1])
        for step, (outer, inner) in enumerate(pairwise(self.pairs.T)):
            counts = np.column_stack([inner, outer - inner])
            if step < STRATIFIED_STEPS:
                yield from (counts * (stratum == each) for each in range(len(self.strata) + 1))
            else:
                yield counts

    @cached_property
    def _data(self) -> tuple[Any, ...]:
        """The fields of `CountState` that chains share."""
        totals = self.type_counts.sum(axis=1)
        counts, entry = _distinct(totals)
        values, entries = [counts], [entry.astype(np.int32)]
        column_starts, factor_starts = [0, 0, len(counts)], [FIRST_FACTOR]
        prior = [self.typical_rate, 0.0]
        constants = -gammaln(totals + 1.0)
        for factor in self._factors():
            weight = min(CATEGORY_WEIGHT, MAX_TYPE_WEIGHT / factor.shape[1])
            for position, column in enumerate([factor.sum(axis=1), *factor.T]):
                distinct, entry = _distinct(np.append(column, 0))
                entry = entry[:-1]
                entries.append(np.where(entry, entry - 1 + column_starts[-1], -1).astype(np.int32))
                values.append(distinct[1:])
                column_starts.append(column_starts[-1] + len(distinct) - 1)
                prior.append(weight)
                constants += gammaln(distinct + 1.0)[entry] * (-1 if position else 1)
            factor_starts.append(len(prior))
        table = np.column_stack(entries)
        rows = np.argsort((table >= 0).sum(axis=1).astype(np.uint16), kind="stable")
        table = table[rows]
        used = table >= 0
        return (
            rows.astype(np.uint32),
            np.concatenate([[0], np.cumsum(used.sum(axis=1))]).astype(np.uint32),
            table[used].astype(np.uint32),
            constants,
            np.concatenate(values).astype(float),
            self.squares,
            np.array(column_starts, np.int64),
            np.array(factor_starts, np.int64),
            np.array(prior),
        )

    def state(self, n_regimes: int, factors: np.ndarray | None = None) -> CountState:
        values, prior = self._data[4], self._data[-1]
        parameters = np.ones((n_regimes, len(prior)))
        counted = np.full(len(self.cover), NO_LABEL, np.uint8)
        histogram = np.zeros((n_regimes, len(values)), np.int32)
        table = np.zeros((-(-n_regimes // LANES), len(values), LANES))
        per_chain = (parameters, counted, histogram, table, np.zeros_like(parameters))
        density = np.ones(self.n_images) if factors is None else factors
        return CountState._make((*self._data, *per_chain, density, factors is not None))

    def embedding(self, factors: np.ndarray | None = None) -> np.ndarray:
        """Residuals on a square-root scale, where counting noise is about equal in each column."""
        totals = self.type_counts.sum(axis=1, keepdims=True)
        shares = self.type_counts.sum(axis=0) / max(totals.sum(), 1)
        expected = self.pairs[:, :-1] * (
            self.pairs[:, 1:].sum(axis=0) / np.maximum(self.pairs[:, :-1].sum(axis=0), 1)
        )
        scaled = totals if factors is None else totals / factors[self.image, None]
        columns = np.hstack(
            [
                np.sqrt(scaled) - np.sqrt(self.typical_rate * self.cover[:, None]),
                np.sqrt(self.type_counts + 0.25) - np.sqrt(totals * shares + 0.25),
                np.sqrt(self.pairs[:, 1:] + 0.25) - np.sqrt(expected + 0.25),
            ]
        )
        return (columns - columns.mean(axis=0)).astype(np.float32)

    def cells_per_region(self, parameters: np.ndarray) -> np.ndarray:
        types = parameters[..., FIRST_FACTOR + 1 : FIRST_FACTOR + 1 + self.type_counts.shape[1]]
        return parameters[..., [RATE]] * types / types.sum(axis=-1, keepdims=True)


def _distinct(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` and its inverse, without sorting where a table of all counts is small."""
    if counts.max() > 10 * len(counts):
        return np.unique(counts, return_inverse=True)
    seen = np.bincount(counts) > 0
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[counts]
