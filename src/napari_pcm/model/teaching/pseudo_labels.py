"""Provisional labels for a random sample of the cells, which the classifier also trains on.

They come from the old map, except where examples *claim* a cell: it resembles them more than it
resembles the rest of its old regime. An old regime's *successor* is the new regime that most of it
becomes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from napari_pcm.model.teaching.start import Start

PSEUDO_LABELS = 400
FEWEST_PER_REGIME = 8
DEPTH_POWER, CONFIDENCE_POWER, LEAST_VOTE, PRIOR_VOTES = 9, 4, 0.02, 0.3
"""An example's vote on what its old regime becomes is depth^9 * probability^4 + 0.02, since those
on a border are mostly corrections. Each pair of old and new regimes starts with 0.3 votes."""
USUAL_MISFIT = 0.2
TRUST, TRUST_POWER = 0.3, -0.2
NOISE, NOISE_POWER = 2.4, 0.8
"""The prior's weight and the pseudo-labels' noise at the usual misfit, and how they scale with it.
The worse the old map explains the examples, the less both count."""
FIRMNESS, SHARPENING = 0.67, 4.0
"""Inverse temperatures: of the prior in the first targets, and of the scores in later ones."""
FEWEST_CLAIMING = 5
SLIP = 0.2
"""An old regime that holds under this share of a new one's examples was painted by accident."""
DEEP = 0.8
"""The mean `Start.depth` above which examples lie inside an old regime, not on its border."""
TYPICAL = 0.6
"""The farthest that examples may lie from their cluster's mean, in distances between the means."""
DISTINCT = 0.72
"""The least share of variance between two clusters. Halving one Gaussian gives 2 / pi = 0.64."""


@dataclass(frozen=True, eq=False)
class PseudoLabels:
    nodes: np.ndarray
    """(sampled,)"""
    flow: np.ndarray
    """(old, new) regimes, with rows that sum to 1."""
    trust: float
    """The weight of the old map as a prior."""
    noise: float
    """The pseudo-labels' variance in the Gaussian process."""
    claimed: np.ndarray
    """(sampled,) the new regime whose examples claim each cell, or -1."""
    old_probabilities: np.ndarray | None = None
    """(sampled, new regimes) from the old map. Set only where that map is kept and corrected."""

    @classmethod
    def of(
        cls,
        start: Start,
        labels: np.ndarray,
        stays_as: np.ndarray,
        n_regimes: int,
        described: Callable[[np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> PseudoLabels:
        nodes = rng.choice(len(labels), min(PSEUDO_LABELS, len(labels)), replace=False)
        is_painted = np.bincount(labels + 1, minlength=n_regimes + 1)[1:] > 0
        if (stays_as >= 0).all() and not is_painted.all():
            return _for_correcting(start, labels, nodes, n_regimes, described, rng)
        painted = np.flatnonzero(labels >= 0)
        old, new, depth = (
            start.labels[painted],
            labels[painted],
            start.depth[painted] ** DEPTH_POWER,
        )
        confidence = start.probabilities[painted].max(axis=1) ** CONFIDENCE_POWER
        flow = np.full((len(stays_as), n_regimes), PRIOR_VOTES)
        np.add.at(flow, (old, new), depth * confidence + LEAST_VOTE)
        flow /= flow.sum(axis=1, keepdims=True)
        wrong = depth @ (flow.argmax(axis=1)[old] != new) / (depth.sum() + 1e-9)
        misfit = (wrong + 0.02) / USUAL_MISFIT
        # Corrections oversample the old map's errors, so shrink the minor flows into any regime
        # that already succeeds an old one.
        successors = flow.argmax(axis=1)
        is_successor = np.isin(np.arange(n_regimes), successors)
        flow *= (flow / flow.max(axis=1, keepdims=True)) ** is_successor
        flow /= flow.sum(axis=1, keepdims=True)
        flow[stays_as >= 0] = (flow + np.eye(n_regimes)[stays_as])[stays_as >= 0] / 2
        # Only a regime that succeeds no old one keeps its claims.
        claimed = np.full(len(nodes), -1)
        if not is_successor.all():
            claimed = _claims(start, labels, nodes, successors, n_regimes, described)
            claimed[is_successor[claimed]] = -1
        return cls(nodes, flow, TRUST * misfit**TRUST_POWER, NOISE * misfit**NOISE_POWER, claimed)

    def first_targets(self, prior: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """(sampled, new regimes) for the first steps: soft labels from the old map, and claims."""
        usual = self.old_probabilities
        if usual is None:
            usual = softmax(scores + FIRMNESS * prior / self.trust, axis=1)
        return np.where(self.claimed[:, None] >= 0, np.eye(prior.shape[1])[self.claimed], usual)

    def targets(self, scores: np.ndarray) -> np.ndarray:
        """(sampled, new regimes) for later steps, given the classifier's scores so far."""
        if self.old_probabilities is None:
            return softmax(SHARPENING * scores, axis=1)
        old, new = self.old_probabilities.argmax(axis=1), scores.argmax(axis=1)
        moves = (old != new) & (self.flow[old, new] > 0)
        return np.where(moves[:, None], np.eye(scores.shape[1])[new], self.old_probabilities)


def _for_correcting(
    start: Start,
    labels: np.ndarray,
    nodes: np.ndarray,
    n_regimes: int,
    described: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> PseudoLabels:
    """For when every old regime stays and some are unpainted: the old map, except for claims."""
    n_old = start.probabilities.shape[1]
    members = [np.flatnonzero(start.labels == regime) for regime in range(n_old)]
    extra = [
        rng.choice(cells, min(len(cells), FEWEST_PER_REGIME), replace=False) for cells in members
    ]
    nodes = np.unique(np.concatenate([nodes, *extra]))
    claimed = _claims(start, labels, nodes, np.arange(n_old), n_old, described)
    old = start.labels[nodes]
    flow = 1e-6 * np.eye(n_old, n_regimes)
    np.add.at(flow, (old, np.where(claimed >= 0, claimed, old)), 1)
    flow /= flow.sum(axis=1, keepdims=True)
    old_probabilities = np.pad(start.probabilities[nodes], ((0, 0), (0, n_regimes - n_old)))
    return PseudoLabels(nodes, flow, 1.0, NOISE, claimed, old_probabilities)


def _claims(
    start: Start,
    labels: np.ndarray,
    nodes: np.ndarray,
    successors: np.ndarray,
    first_new: int,
    described: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """For each of `nodes`, the regime that claims it from its old regime's successor, or -1.

    Regimes from `first_new` on were just added, and always claim. The others claim only a distinct
    cluster, and only with examples from deep inside the old regime.
    """
    claimed, painted = np.full(len(nodes), -1), np.bincount(labels + 1)[1:]
    for regime, successor in enumerate(successors):
        members = np.flatnonzero(start.labels == regime)
        here = np.flatnonzero(start.labels[nodes] == regime)
        inside = np.bincount(labels[members] + 1, minlength=len(painted) + 1)[1:]
        for new in np.flatnonzero(inside >= np.maximum(FEWEST_CLAIMING, SLIP * painted)):
            examples = members[labels[members] == new]
            # Most corrections mend one spot of a border, and say little about other tissue.
            if new != successor and (new >= first_new or start.depth[examples].mean() > DEEP):
                centre = described(examples[:: len(examples) // 500 + 1]).mean(axis=0)
                compared = np.append(nodes[here], members[:: len(members) // 1000 + 1])
                in_cluster, is_distinct = _cluster_around(described(compared), centre)
                if new >= first_new or is_distinct:
                    claimed[here[in_cluster[: len(here)]]] = new
    return claimed


def _cluster_around(rows: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, bool]:
    """Two-means on `rows`, with one mean held near `centre`, the mean of some examples.

    Returns that cluster as a mask, and whether it is distinct with the examples typical of it.
    """
    in_cluster, seed = np.zeros(len(rows), bool), centre
    for _ in range(5):
        rest = rows[~in_cluster].mean(axis=0)
        along = (rows - (seed + rest) / 2) @ (seed - rest)
        in_cluster = along > 0
        if in_cluster.all() or not in_cluster.any():
            return in_cluster, False
        # A stroke has few cells and a noisy mean, so average that with the cluster's.
        cluster_mean = rows[in_cluster].mean(axis=0)
        seed = (centre + cluster_mean) / 2
    gap = along[in_cluster].mean() - along[~in_cluster].mean()
    between = in_cluster.var() * gap**2 / along.var()
    separation = np.linalg.norm(cluster_mean - rest)
    is_typical = np.linalg.norm(centre - cluster_mean) < TYPICAL * separation
    return in_cluster, bool(between > DISTINCT and is_typical)
