"""One Markov chain: the problem that it runs on, and its state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.settings import MAX_PSI
from napari_pcm.model.likelihoods.emission import Emission
from napari_pcm.model.numerics import new_generator
from napari_pcm.model.prior.graph import Graph, build_graph, padded
from napari_pcm.model.prior.theta import MAX_OFFSET, PSEUDOLIKELIHOOD, Prior
from napari_pcm.model.sampling.iteration import iterate
from napari_pcm.model.sampling.labels import conditionals

FIRST_PSI = 0.5
WORK_BETWEEN_CHECKS = 30_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    """A graph and its data, both in node order."""

    graph: Graph
    emission: Emission
    regions: np.ndarray
    """(nodes,) the region that each node is."""
    psi: float | None
    most_psi: float = MAX_PSI
    """The upper bound on psi, where it is estimated under the pseudolikelihood."""

    @classmethod
    def of(
        cls,
        emission: Emission,
        neighbours: np.ndarray,
        colour: np.ndarray,
        group: np.ndarray,
        psi: float | None,
        regions: np.ndarray | None = None,
    ) -> Problem:
        if regions is None:
            regions = np.arange(len(group))
        graph, order = build_graph(neighbours, colour, group, regions)
        return cls(graph, emission.take(order), order, psi)

    def __len__(self) -> int:
        return len(self.regions)

    @property
    def n_groups(self) -> int:
        return len(self.graph.group_starts) - 1

    @cached_property
    def pseudolikelihood(self) -> Prior:
        return Prior.plain(PSEUDOLIKELIHOOD, self.psi is not None, self.most_psi)

    @cached_property
    def _nodes(self) -> np.ndarray:
        return np.argsort(self.regions)

    def by_region(self, values: np.ndarray) -> np.ndarray:
        """Values along the last axis, from node order to region order."""
        return values.take(self._nodes, axis=-1)

    @property
    def emission_by_region(self) -> Emission:
        return self.emission.take(self._nodes)

    def work(self, n_regimes: int) -> int:
        """Rough cost of one iteration, in nanoseconds. Work is split by it, never by the clock."""
        return (len(self) + 500) * (n_regimes + 2) * (self.emission.parameters_per_regime + 8) // 3


@dataclass(eq=False)
class ChainState:
    """All that a chain carries from one call to the next; small enough to send to a worker."""

    labels: np.ndarray
    """(nodes + 1,) see `graph.padded`."""
    parameters: np.ndarray | None
    """None while the labels are a guess that no parameters have been fitted to."""
    theta: np.ndarray
    """psi, then each group's offsets; see `prior.potts`."""
    steps: np.ndarray
    """The Metropolis step size for each element of `theta`."""
    generator: np.ndarray
    n_regimes: int
    factors: np.ndarray | None = None
    """(images,) density factors, which move during burn-in. None where images have none."""

    @classmethod
    def from_labels(
        cls,
        problem: Problem,
        labels: np.ndarray,
        n_regimes: int,
        rng: np.random.Generator,
        psi: float = FIRST_PSI,
        factors: np.ndarray | None = None,
    ) -> ChainState:
        theta = np.zeros(1 + problem.n_groups * n_regimes)
        theta[0] = min(psi, problem.most_psi) if problem.psi is None else problem.psi
        steps = np.full(len(theta), 0.1 + 5 / np.sqrt(len(problem)))
        return cls(padded(labels), None, theta, steps, new_generator(rng), n_regimes, factors)

    def permuted(self, order: np.ndarray, rng: np.random.Generator) -> ChainState:
        """A copy with its own random stream, whose regime i is this state's `order[i]`."""
        return ChainState(
            labels=padded(np.argsort(order)[self.labels[:-1]]),
            parameters=None if self.parameters is None else self.parameters[order],
            theta=reordered_theta(self.theta, order),
            steps=self.steps.copy(),
            generator=new_generator(rng),
            n_regimes=self.n_regimes,
            factors=self.factors,
        )


def reordered_offsets(theta: np.ndarray, order: np.ndarray) -> np.ndarray:
    """(..., groups, regimes) offsets in a new order of regimes, again with the first at 0."""
    offsets = theta[..., 1:].reshape(*theta.shape[:-1], -1, len(order))[..., order]
    return offsets - offsets[..., :1]


def reordered_theta(theta: np.ndarray, order: np.ndarray) -> np.ndarray:
    return np.append(theta[0], reordered_offsets(theta, order).clip(-MAX_OFFSET, MAX_OFFSET))


class Chain:
    """Advances a private copy of a state, so a task that is run twice gives the same answer."""

    def __init__(
        self, problem: Problem, prior: Prior, start: ChainState, monitor: Monitor = SILENT
    ) -> None:
        self.monitor = monitor
        self.problem, self.prior, self.n_regimes = problem, prior, start.n_regimes
        self.labels, self.theta = start.labels.copy(), start.theta.copy()
        self.steps, self.generator = start.steps.copy(), start.generator.copy()
        self.factors = None if start.factors is None else start.factors.copy()
        self.emission = problem.emission.state(start.n_regimes, self.factors)
        self._afresh = start.parameters is None
        if start.parameters is not None:
            self.emission.parameters[:] = start.parameters
        self.log_likelihood = np.empty((start.n_regimes, len(problem)), np.float32)

    @classmethod
    def under(
        cls,
        problem: Problem,
        parameters: np.ndarray,
        seed: int = 0,
        factors: np.ndarray | None = None,
    ) -> Chain:
        """A chain with these parameters, whose labels have been drawn without coupling."""
        rng, n_regimes = np.random.default_rng(seed), len(parameters)
        start = ChainState.from_labels(problem, np.zeros(len(problem)), n_regimes, rng, 0, factors)
        start.parameters = parameters
        chain = cls(problem, problem.pseudolikelihood, start)
        chain.run(1, learn=False)
        return chain

    def run(self, iterations: int, adaptation: float = 0.0, learn: bool = True) -> None:
        batch = max(1, WORK_BETWEEN_CHECKS // self.problem.work(self.n_regimes))
        for done in range(0, iterations, batch):
            self.monitor.check()
            iterate(
                self.problem.graph,
                self.emission,
                self.prior,
                self.labels,
                self.log_likelihood,
                self.theta,
                self.steps,
                self.generator,
                int(min(batch, iterations - done)),
                self.problem.emission.sweeps,
                float(adaptation),
                self._afresh,
                learn,
            )
            self._afresh = False

    def conditionals(self) -> tuple[np.ndarray, np.ndarray]:
        """Given the neighbours: label probabilities (regimes, nodes) and log densities (nodes,)."""
        probabilities = np.empty_like(self.log_likelihood)
        log_predictive = np.empty(len(self.problem))
        conditionals(
            self.problem.graph,
            self.labels,
            self.log_likelihood,
            self.theta,
            probabilities,
            log_predictive,
        )
        return probabilities, log_predictive

    def state(self) -> ChainState:
        return ChainState(
            self.labels.copy(),
            None if self._afresh else self.emission.parameters.copy(),
            self.theta.copy(),
            self.steps.copy(),
            self.generator.copy(),
            self.n_regimes,
            None if self.factors is None else self.factors.copy(),
        )
