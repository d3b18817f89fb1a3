"""Gaussian-process classification of the cells, from painted examples and the starting map.

The kernel has two parts. One compares the cells' surroundings, and so reaches every image. The
other compares their positions. Users paint where the map is wrong, so examples are atypical and
would mislead a plain classifier. The spatial part absorbs what is true of one place only, and
pseudo-labels on a random sample of all cells represent ordinary tissue.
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
"""The starting map's weight is divided by this when examples claim pseudo-labels."""
RBF, RBF_DECAY, LINEAR, CONSTANT = 0.55, 0.17, 0.33, 0.02
"""For descriptions a and b: RBF * exp(-RBF_DECAY * |a - b|^2) + LINEAR * a.b + CONSTANT."""
TOUCHING, BESIDE, NEARBY = (1.0, 1.5), (0.3, 5.0), (0.05, 25.0)
"""Each spatial term's variance, and its range in cell spacings. The second is multiplied by the
RBF term, so it links only cells with similar surroundings."""
FLOOR = 0.05
"""Added to the old map's probabilities, so that the prior rules out no regime."""
EXAMPLE_NOISE = 1.8
MOST_EXAMPLES = 400
STEPS, RELABELLING, MOMENTUM = 24, (8, 16), 0.6
"""Steps towards the posterior mode, and those at which the pseudo-labels are renewed."""
BATCH = 1000
f32 = np.float32


@dataclass(frozen=True, eq=False)
class Learner:
    """A fitted classifier. Its training cells are the examples, then the pseudo-labelled cells."""

    flow: np.ndarray
    """(old, new) regimes: the prior probability that an old regime becomes each new one."""
    trust: np.ndarray
    """(1,) the prior's weight."""
    scaling: np.ndarray
    """See `Start.scaling`."""
    rows: np.ndarray
    """(training cells, columns) their descriptions."""
    coefficients: np.ndarray
    """(training cells, new regimes)"""
    painted: np.ndarray
    """(examples,) their nodes. Empty for new images, where the spatial terms do not apply."""

    @classmethod
    def of(
        cls, start: Start, labels: np.ndarray, stays_as: np.ndarray, n_regimes: int, seed: int
    ) -> Learner:
        """`labels` (nodes,) count the new regimes from 0, with -1 for no example.

        `stays_as` (old regimes,) is each one's new number, or -1 where it is dropped.
        """
        rng, scaling = np.random.default_rng(seed), start.scaling(MAP_WEIGHTS)
        painted = _sampled_examples(labels, rng)

        described_broadly = partial(
            start.described, weights=BROAD, scaling=scaling / [[1], [MAP_IN_BROAD]]
        )
        pseudo_labels = PseudoLabels.of(start, labels, stays_as, n_regimes, described_broadly, rng)
        nodes, n = np.append(painted, pseudo_labels.nodes), len(painted)
        rows = start.described(nodes, WEIGHTS, scaling)
        trust = np.array([pseudo_labels.trust])
        learner = cls(pseudo_labels.flow.astype(f32), trust, scaling, rows, np.empty(0), painted)
        kernel = learner._kernel(start, rows, nodes)
        # Pseudo-labels act through their surroundings only, so drop their spatial terms.
        kernel[n:, :n] = kernel[:n, n:].T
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
            # Böhning's bound on the curvature lets one Cholesky factor serve every step.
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
        """(nodes, new regimes)"""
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
        """(nodes, training cells), where `rows` describe these nodes."""
        kernel = rows @ self.rows.T
        similarity = kernel * f32(2 * RBF_DECAY)
        similarity -= f32(RBF_DECAY) * (rows**2).sum(axis=1)[:, None]
        similarity -= f32(RBF_DECAY) * (self.rows**2).sum(axis=1)
        np.exp(similarity, out=similarity)
        kernel *= f32(LINEAR)
        kernel += f32(RBF) * similarity + f32(CONSTANT)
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
            f32(BESIDE[0]) * np.exp(np.maximum(apart / f32(-BESIDE[1]), -30)) * similarity[:, near]
        )
        local += f32(NEARBY[0]) * np.exp(np.maximum(-((apart / f32(NEARBY[1])) ** 2), -30))
        kernel[:, near] += local * (images[nodes][:, None] == images[others])
        return kernel


def _sampled_examples(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At most `MOST_EXAMPLES` painted nodes. Regimes with few examples are sampled more densely."""
    painted = np.flatnonzero(labels >= 0)
    if len(painted) <= MOST_EXAMPLES:
        return painted
    chances = np.bincount(labels[painted])[labels[painted]] ** -0.5
    return np.sort(rng.choice(painted, MOST_EXAMPLES, False, chances / chances.sum()))
