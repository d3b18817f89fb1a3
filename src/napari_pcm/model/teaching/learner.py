"""Gaussian-process classification of the cells, from painted examples and the starting map.

The kernel has a part for like surroundings, which carries a lesson to every image, and a part for
nearby places. Corrections lie in hard places, and would mislead a plain classifier. Here the
second part absorbs what is local, and a random sample of unpainted cells, the witnesses, stands
for ordinary tissue.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg
from scipy.special import softmax

from napari_pcm.base.progress import Monitor
from napari_pcm.model.teaching.context import BROAD
from napari_pcm.model.teaching.pseudo_labels import PseudoLabels
from napari_pcm.model.teaching.start import Start

WEIGHTS = np.array([1.0, 0.8, 0.4, 0.4, 0.65, 0.4, 0.1])
"""For the context's `BLOCKS`."""
MAP_WEIGHTS = (0.4, 1.0)
"""For the starting map's probabilities, and for the distances to its borders."""
MAP_IN_BROAD = 3
ALIKE, FALL, LINEAR, CONSTANT = 0.55, 0.17, 0.33, 0.02
TOUCHING, BESIDE, NEARBY = (1.0, 1.5), (0.3, 5.0), (0.05, 25.0)
"""Each local term's variance, and its reach in cell spacings. The second needs likeness too."""
FLOOR = 0.05
EXAMPLE_NOISE = 1.8
MOST_EXAMPLES = 400
STEPS, RELABELLING, MOMENTUM = 24, (8, 16), 0.6
BATCH = 1000
f32 = np.float32


@dataclass(frozen=True, eq=False)
class Learner:
    flow: np.ndarray
    """(old, new) regimes: the prior's view of what each old regime becomes."""
    trust: np.ndarray
    """(1,) the prior's weight."""
    scaling: np.ndarray
    rows: np.ndarray
    """(examples + witnesses, columns) their descriptions."""
    coefficients: np.ndarray
    """(examples + witnesses, new regimes)"""
    painted: np.ndarray
    """The nodes of the first rows. Empty on other images, where places mean nothing."""

    @classmethod
    def of(
        cls, start: Start, labels: np.ndarray, stays_as: np.ndarray, n_regimes: int, seed: int
    ) -> Learner:
        """`labels` (nodes,) count the new regimes from 0, with -1 for no example."""
        rng, scaling = np.random.default_rng(seed), start.scaling(MAP_WEIGHTS)
        painted = _evenly(labels, rng)

        broadly = partial(start.described, weights=BROAD, scaling=scaling / [[1], [MAP_IN_BROAD]])
        pseudo_labels = PseudoLabels.of(start, labels, stays_as, n_regimes, broadly, rng)
        nodes, n = np.append(painted, pseudo_labels.nodes), len(painted)
        rows = start.described(nodes, WEIGHTS, scaling)
        trust = np.array([pseudo_labels.trust])
        learner = cls(pseudo_labels.flow.astype(f32), trust, scaling, rows, np.empty(0), painted)
        kernel = learner._kernel(start, rows, nodes)
        kernel[n:, :n] = kernel[:n, n:].T  # witnesses speak for like tissue, not for their place
        noise = np.where(np.arange(len(nodes)) < n, EXAMPLE_NOISE, pseudo_labels.noise).astype(f32)
        factor = linalg.cho_factor(kernel + np.diag(noise), check_finite=False)
        prior = learner._prior(start, nodes)
        targets = np.eye(n_regimes)[np.append(labels[painted], np.zeros_like(pseudo_labels.nodes))]
        scores = before = prior
        for step in range(STEPS):
            if step < RELABELLING[0]:
                targets[n:] = pseudo_labels.first_targets(prior[n:], scores[n:])
            elif step in RELABELLING:
                targets[n:] = pseudo_labels.targets(scores[n:])
            # Böhning's bound on the curvature lets one factor serve every step.
            ahead, before = scores + MOMENTUM * (scores - before), scores
            working = ahead + 2 * (targets - softmax(ahead, axis=1))
            coefficients = linalg.cho_solve(
                factor, (working - prior).astype(f32), check_finite=False
            )
            scores = working - noise[:, None] * coefficients
        return cls(learner.flow, trust, scaling, rows, coefficients, painted)

    @classmethod
    def saved(cls, state: dict[str, np.ndarray]) -> Learner:
        return cls(**state, painted=np.empty(0, int))

    def state(self) -> dict[str, np.ndarray]:
        return {name: value for name, value in vars(self).items() if name != "painted"}

    def probabilities(self, start: Start, nodes: np.ndarray, monitor: Monitor) -> np.ndarray:
        found = np.empty((len(nodes), self.flow.shape[1]), f32)
        for first in range(0, len(nodes), BATCH):
            monitor.report("Labelling like tissue", first / len(nodes))
            part = nodes[first : first + BATCH]
            kernel = self._kernel(start, start.described(part, WEIGHTS, self.scaling), part)
            scores = self._prior(start, part) + kernel @ self.coefficients
            found[first : first + BATCH] = softmax(scores, axis=1)
        return found

    def _prior(self, start: Start, nodes: np.ndarray) -> np.ndarray:
        return f32(self.trust[0]) * np.log(start.probabilities[nodes] @ self.flow + f32(FLOOR))

    def _kernel(self, start: Start, rows: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        kernel = rows @ self.rows.T
        likeness = kernel * f32(2 * FALL)
        likeness -= f32(FALL) * (rows**2).sum(axis=1)[:, None]
        likeness -= f32(FALL) * (self.rows**2).sum(axis=1)
        np.exp(likeness, out=likeness)
        kernel *= f32(LINEAR)
        kernel += f32(ALIKE) * likeness + f32(CONSTANT)
        places, images = start.context.places, start.context.images
        if not len(self.painted):
            return kernel
        # Nodes come in order of place, so most batches are far from most examples.
        low, high = places[nodes].min(axis=0), places[nodes].max(axis=0)
        gaps = np.abs(places[self.painted] - places[self.painted].clip(low, high)).max(axis=1)
        near = np.flatnonzero(np.isin(images[self.painted], images[nodes]) & (gaps < 3 * NEARBY[1]))
        others = self.painted[near]
        x, y = ((places[n] - low).astype(f32) for n in (nodes, others))
        apart = np.sqrt((x[:, :1] - y[:, 0]) ** 2 + (x[:, 1:] - y[:, 1]) ** 2)
        local = f32(TOUCHING[0]) * np.exp(np.maximum(apart / f32(-TOUCHING[1]), -30))
        local += (
            f32(BESIDE[0]) * np.exp(np.maximum(apart / f32(-BESIDE[1]), -30)) * likeness[:, near]
        )
        local += f32(NEARBY[0]) * np.exp(np.maximum(-((apart / f32(NEARBY[1])) ** 2), -30))
        kernel[:, near] += local * (images[nodes][:, None] == images[others])
        return kernel


def _evenly(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At most `MOST_EXAMPLES` painted nodes. A regime with few examples keeps its part of them."""
    painted = np.flatnonzero(labels >= 0)
    if len(painted) <= MOST_EXAMPLES:
        return painted
    chances = np.bincount(labels[painted])[labels[painted]] ** -0.5
    return np.sort(rng.choice(painted, MOST_EXAMPLES, False, chances / chances.sum()))
