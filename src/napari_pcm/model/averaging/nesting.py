"""Merging fitted regimes into a tree, by how little each merge loses of what the regimes tell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import xlogy

from napari_pcm.model.averaging.consensus import Consensus
from napari_pcm.model.likelihoods.counts import CountEmission
from napari_pcm.result.diagnostics import SplitHalfAgreement
from napari_pcm.result.tree import Branching

TYPES, DENSITY, SPACING = range(3)
CLEAR_SHARE = 0.1
CLEAR_GAINS = (0.01, 0.03)
"""A split is clear if it gains this share of what the first did, kept within these nats a cell."""
SPACING_GAIN, SPACING_TOTAL = 0.0025, 30
"""Spacing alone tells little for each cell. A split that is mostly about spacing is clear from
this many nats a cell, and in all."""


@dataclass(frozen=True, eq=False)
class Contents:
    """What each regime holds. Any union of regimes is a sum of rows."""

    types: np.ndarray
    """(regimes, types)"""
    exposure: np.ndarray
    """(regimes,) tissue, times the density factors."""
    pairs: np.ndarray
    """(regimes, radii, 2) pairs within and beyond each radius, as so many independent ones."""
    dispersion: float
    """The variance of a square's count over its mean. Density varies by more than chance."""

    @classmethod
    def of(cls, consensus: Consensus, probabilities: np.ndarray) -> Self:
        """From (regimes, nodes) probabilities."""
        emission, factors = consensus.problem.emission, consensus.factors
        assert isinstance(emission, CountEmission)
        weights, (cells, cover, image) = probabilities.astype(float) + 1e-12, emission.squares
        exposure = cover * (1 if factors is None else factors[image]) + 1e-9
        means = (weights @ cells / (weights @ exposure))[:, None] * exposure
        dispersion = (weights * (cells - means) ** 2).sum() / (weights * means).sum()

        # Pairs grow as the square of the cells, and what they tell only as the cells.
        pairs = emission.pairs / cells.clip(1)[:, None]
        outer, inner = pairs[:, :-1], pairs[:, 1:]
        close, every = weights @ inner, weights @ outer
        share = close / (every + 1e-9)
        misfit = weights @ inner**2 - 2 * share * (weights @ (inner * outer))
        misfit += share**2 * (weights @ outer**2)
        worth = (close * (1 - share)).sum(axis=0) / (misfit.sum(axis=0) + 1e-9)
        counted = np.stack([close, (every - close).clip(0)], axis=-1) * worth.clip(0)[:, None]
        return cls(weights @ emission.type_counts, weights @ exposure, counted, max(dispersion, 1))

    def gains(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(..., 3) nats a cell from telling apart two (..., regimes) masks of regimes."""
        apart = self._fit(first) + self._fit(second) - self._fit(first | second)
        return apart.clip(0) / self.types.sum()

    def _fit(self, members: np.ndarray) -> np.ndarray:
        types = members @ self.types
        cells = types.sum(axis=-1)
        density = xlogy(cells, cells / (members @ self.exposure)) / self.dispersion
        spacing = multinomial_fit(np.tensordot(members, self.pairs, 1)).sum(axis=-1)
        return np.stack([multinomial_fit(types), density, spacing], axis=-1)


def multinomial_fit(counts: np.ndarray) -> np.ndarray:
    """The log-likelihood of counts along the last axis, at their own shares."""
    totals = counts.sum(axis=-1)
    return xlogy(counts, counts).sum(axis=-1) - xlogy(totals, totals)


def grow(contents: Contents) -> tuple[Branching, np.ndarray]:
    """The tree, and the (levels, 3) gains of levels 2, 3, ..."""
    n_leaves = len(contents.exposure)
    members, nodes = list(np.eye(n_leaves, dtype=bool)), list(range(n_leaves))
    children, gains = [], []
    while len(nodes) > 1:
        pairs = np.take(nodes, np.transpose(np.triu_indices(len(nodes), 1)))
        losses = contents.gains(*np.array(members)[pairs.T])
        cheapest = losses.sum(axis=1).argmin()
        pair = sorted(pairs[cheapest], key=lambda node: -contents.exposure[members[node]].sum())
        nodes = [node for node in nodes if node not in pair] + [len(members)]
        members.append(members[pair[0]] | members[pair[1]])
        children.append(pair)
        gains.append(losses[cheapest])
    return Branching(np.array(children)), np.array(gains[::-1])


def last_clear_level(gains: np.ndarray, n_cells: float) -> int:
    """The level below the first split that is not clear, from (levels, 3) gains. At least 2."""
    total, spacing = gains.sum(axis=1), gains[:, SPACING]
    is_clear = total >= np.clip(CLEAR_SHARE * total[0], *CLEAR_GAINS)
    is_clear |= spacing >= np.maximum(total / 2, max(SPACING_GAIN, SPACING_TOTAL / n_cells))
    return 2 + int(np.cumprod(is_clear[1:]).sum())


def halves_by_level(consensus: Consensus, wholes: list[np.ndarray]) -> list[SplitHalfAgreement]:
    """`wholes` has (nodes,) labels for levels 2, 3, ... Each half grows a tree of its own."""
    halves = [_levels(consensus, each)[0] for each in consensus.half_maps]
    return [consensus.halves(whole, [half[n] for half in halves]) for n, whole in enumerate(wholes)]


def agreement_of_clear_level(consensus: Consensus) -> float:
    """The halves' ARI at the level that the squares suggest, or at the one below if higher."""
    wholes, gains = _levels(consensus, consensus.mean)
    clear = last_clear_level(gains, consensus.cells.sum())
    return max(each.ari for each in halves_by_level(consensus, wholes[: clear - 1])[-2:])


def _levels(consensus: Consensus, probabilities: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    branching, gains = grow(Contents.of(consensus, probabilities))
    leaves = branching.descended(probabilities.T)
    levels = map(branching.nodes_at, range(2, branching.n_leaves + 1))
    return [branching.of_leaves(nodes)[leaves] for nodes in levels], gains
