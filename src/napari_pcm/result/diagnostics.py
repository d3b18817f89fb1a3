"""How a run went, as plain data: its draws, its convergence and its choice of regimes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel

HALVES_ARI = 0.85
FIRM = 0.85
"""A regime is firm if the halves agree on this share of its cells."""

Normaliser = Literal["exchange", "quadratic", "pseudolikelihood"]
"""How the Potts model's normalising constant was handled."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Thinned, relabelled posterior draws on the user's grid, chain after chain."""

    chain: np.ndarray
    """(draws,) the chain that each came from."""
    psi: np.ndarray
    """(draws,)"""
    offsets: np.ndarray
    """(draws, groups, regimes), 0 for the first regime. One group where the cohort has none."""
    log_likelihood: np.ndarray
    """(draws,)"""
    square_shares: np.ndarray
    """(draws, regimes): shares of the squares' tissue area."""
    labels: np.ndarray
    """(snapshots, regions) uint8: whole maps, from fewer draws."""


class Quantity(BaseModel):
    """Convergence of one monitored quantity. None where it does not vary."""

    name: str
    r_hat: float | None
    ess: float | None


class SplitHalfAgreement(BaseModel):
    """The maps that two independent halves of the runs give, compared cell by cell."""

    grids: int
    """The runs in both halves; in a folder of format 2, their fits."""
    same_cells: float
    ari: float
    share_gap: float
    """The largest difference in a regime's share of the cells."""
    collapsed: bool
    """Whether all cells fell into one regime, so that the halves agree trivially."""
    by_regime: list[float] = []
    """Of the cells that one half gives to each regime, the share that the other does too."""
    trades_with: list[int] = []
    """For each regime, the one (from 1) that most of the rest goes to."""

    @property
    def agree(self) -> bool:
        return self.ari >= HALVES_ARI and not self.collapsed


class Diagnostics(BaseModel):
    converged: bool
    verdict: str
    """In plain words."""
    quantities: list[Quantity]
    iterations: int
    """Of each chain, burn-in included."""
    burn_in: int
    chains: int
    chains_kept: int
    """Chains in the best mode. The others are left out of every summary."""
    searches: int
    searches_agreeing: int
    """Independent searches that found the reported map."""
    stability: float
    """Mean ARI between the reported map and what the searches found."""
    normaliser: Normaliser
    dic: float
    waic: float
    halves: SplitHalfAgreement | None = None
    """What the default model's verdict rests on. The paper's rests on `quantities`."""


class Candidate(BaseModel):
    """One number of regimes that 'auto' tried."""

    regimes: int
    criterion: float
    """Penalised misfit; lower is better. For a tree, -2 times the level's summed gain."""
    stability: float
    smallest_share: float


class RegimeChoice(BaseModel):
    rule: Literal["fit", "paper"]
    suggested: int
    reason: str
    candidates: list[Candidate]
