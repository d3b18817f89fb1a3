"""Unpainted cells that stand for ordinary tissue while a classifier learns from strokes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from napari_pcm.model.teaching.start import Start

PSEUDO_LABELS = 400
FEWEST_A_REGIME = 8
DEPTH_POWER, SURENESS_POWER, ANY_CELL, PSEUDO_CELLS = 9, 4, 0.02, 0.3
"""Examples deep in an old regime say what it is. Those on its border are mostly corrections."""
USUAL_MISFIT = 0.2
TRUST, TRUST_POWER = 0.3, -0.2
NOISE, NOISE_POWER = 2.4, 0.8
"""The worse the old map explains the examples, the less it and the witnesses count."""
FIRMNESS, SHARPENING = 0.67, 4.0
FEWEST_CLAIMING = 5
SLIP = 0.2
"""Under this share of a regime's examples in an old regime is a slip of the brush."""
DEEP = 0.8
TYPICAL = 0.6
DISTINCT = 0.72
"""The share of variance between two parts. Cutting one normal lump in two gives at most 0.64."""


@dataclass(frozen=True, eq=False)
class PseudoLabels:
    nodes: np.ndarray
    flow: np.ndarray
    """(old, new) regimes, with rows that sum to 1."""
    trust: float
    noise: float
    claimed: np.ndarray
    """The new regime of those that resemble examples which divide their old one; else -1."""
    opinions: np.ndarray | None = None
    """Where the old map is only corrected: (nodes, new regimes) what it says of each."""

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
        sureness = start.probabilities[painted].max(axis=1) ** SURENESS_POWER
        flow = np.full((len(stays_as), n_regimes), PSEUDO_CELLS)
        np.add.at(flow, (old, new), depth * sureness + ANY_CELL)
        flow /= flow.sum(axis=1, keepdims=True)
        wrong = depth @ (flow.argmax(axis=1)[old] != new) / (depth.sum() + 1e-9)
        misfit = (wrong + 0.02) / USUAL_MISFIT
        # Corrections overstate how much of an old regime belongs to one that has its own tissue.
        heirs = flow.argmax(axis=1)
        has_tissue = np.isin(np.arange(n_regimes), heirs)
        flow *= (flow / flow.max(axis=1, keepdims=True)) ** has_tissue
        flow /= flow.sum(axis=1, keepdims=True)
        flow[stays_as >= 0] = (flow + np.eye(n_regimes)[stays_as])[stays_as >= 0] / 2
        claimed = _claims(start, labels, nodes, heirs, n_regimes, described)
        claimed[has_tissue[claimed]] = -1
        return cls(nodes, flow, TRUST * misfit**TRUST_POWER, NOISE * misfit**NOISE_POWER, claimed)

    def first_targets(self, prior: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """At first they only rule out what the old map rules out, and leave the rest open."""
        usual = self.opinions
        if usual is None:
            usual = softmax(scores + FIRMNESS * prior / self.trust, axis=1)
        return np.where(self.claimed[:, None] >= 0, np.eye(prior.shape[1])[self.claimed], usual)

    def targets(self, scores: np.ndarray) -> np.ndarray:
        """What each witness is taken to be, given the classifier so far."""
        if self.opinions is None:
            return softmax(SHARPENING * scores, axis=1)
        old, new = self.opinions.argmax(axis=1), scores.argmax(axis=1)
        moves = (old != new) & (self.flow[old, new] > 0)
        return np.where(moves[:, None], np.eye(scores.shape[1])[new], self.opinions)


def _for_correcting(
    start: Start,
    labels: np.ndarray,
    nodes: np.ndarray,
    n_regimes: int,
    described: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> PseudoLabels:
    """The old map stands, but for tissue that is more like a correction than like its regime."""
    n_old = start.probabilities.shape[1]
    members = [np.flatnonzero(start.labels == regime) for regime in range(n_old)]
    extra = [rng.choice(own, min(len(own), FEWEST_A_REGIME), replace=False) for own in members]
    nodes = np.unique(np.concatenate([nodes, *extra]))
    claimed, old = (
        _claims(start, labels, nodes, np.arange(n_old), n_old, described),
        start.labels[nodes],
    )
    flow = 1e-6 * np.eye(n_old, n_regimes)
    np.add.at(flow, (old, np.where(claimed >= 0, claimed, old)), 1)
    flow /= flow.sum(axis=1, keepdims=True)
    opinions = np.pad(start.probabilities[nodes], ((0, 0), (0, n_regimes - n_old)))
    return PseudoLabels(nodes, flow, 1.0, NOISE, claimed, opinions)


def _claims(
    start: Start,
    labels: np.ndarray,
    nodes: np.ndarray,
    heirs: np.ndarray,
    first_new: int,
    described: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """For each of `nodes`, the regime that claims it from its old regime's heir, or -1.

    Regimes from `first_new` on have no tissue yet, and need not prove that theirs is distinct.
    """
    claimed, painted = np.full(len(nodes), -1), np.bincount(labels + 1)[1:]
    for regime, heir in enumerate(heirs):
        own, here = (np.flatnonzero(each == regime) for each in (start.labels, start.labels[nodes]))
        inside = np.bincount(labels[own] + 1, minlength=len(painted) + 1)[1:]
        for new in np.flatnonzero(inside >= np.maximum(FEWEST_CLAIMING, SLIP * painted)):
            examples = own[labels[own] == new]
            # Most corrections mend one spot of a border, and say little about other tissue.
            if new != heir and (new >= first_new or start.depth[examples].mean() > DEEP):
                centre = described(examples[:: len(examples) // 500 + 1]).mean(axis=0)
                crowd = np.append(nodes[here], own[:: len(own) // 1000 + 1])
                alike, is_a_kind = _nearer(described(crowd), centre)
                if new >= first_new or is_a_kind:
                    claimed[here[alike[: len(here)]]] = new
    return claimed


def _nearer(rows: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, bool]:
    """The rows that are nearer to `centre` than to the rest, and whether they are its own kind."""
    alike, pole = np.zeros(len(rows), bool), centre
    for _ in range(5):
        rest = rows[~alike].mean(axis=0)
        along = (rows - (pole + rest) / 2) @ (pole - rest)
        alike = along > 0
        if alike.all() or not alike.any():
            return alike, False
        # A stroke is a small sample. Its like evens out what is chance in it.
        like = rows[alike].mean(axis=0)
        pole = (centre + like) / 2
    between = alike.var() * (along[alike].mean() - along[~alike].mean()) ** 2 / along.var()
    is_typical = np.linalg.norm(centre - like) < TYPICAL * np.linalg.norm(like - rest)
    return alike, bool(between > DISTINCT and is_typical)
