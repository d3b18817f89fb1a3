"""Choosing how to handle the Potts model's normalising constant d(theta).

Small graphs use the exchange algorithm. Larger ones use a quadratic in place of log d: its slope
and curvature are the mean and covariance of the prior's statistics, which are simulated at an
anchor in the middle of the posterior. If that fails its checks, pseudolikelihood is used.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import MAX_PSI
from napari_pcm.model.numerics import new_generator
from napari_pcm.model.prior.graph import padded
from napari_pcm.model.prior.potts import trace_statistics
from napari_pcm.model.prior.theta import EXCHANGE, MAX_OFFSET, QUADRATIC, Prior
from napari_pcm.model.sampling.chain import Chain, ChainState, Problem
from napari_pcm.result.diagnostics import Normaliser

NAMES: tuple[Normaliser, ...] = ("pseudolikelihood", "quadratic", "exchange")
MAX_EXCHANGE_WORK = 3000
"""Nodes times regimes."""
MAX_QUADRATIC_NODES = 30_000
MAX_QUADRATIC_SIZE = 40
PILOT_DRAWS = 100
NEWTON_STEPS = 10
NEWTON_SWEEPS = 300
ANCHOR_SWEEPS = 2000
PROBE_SWEEPS = 500
TOLERANCE = 0.35
"""The most that the quadratic may misplace the statistics, as a share of how far they move."""


@dataclass(frozen=True, eq=False)
class Treatment:
    """One way to handle the normalising constant."""

    prior: Prior
    radius: float = np.inf
    """How far from its anchor a quadratic is trusted, in SDs of theta given the labels."""

    @property
    def name(self) -> Normaliser:
        return NAMES[self.prior.method]

    def covers(self, thetas: np.ndarray) -> bool:
        if self.prior.method != QUADRATIC:
            return True
        distances = _lengths(thetas - self.prior.anchor, self.prior.covariance)
        return bool(np.quantile(distances, 0.95) <= self.radius)


def choose_treatment(
    problem: Problem, start: ChainState, monitor: Monitor, simulate: bool = True
) -> Treatment:
    if problem.psi == 0 or len(problem.graph.edges) == 0:
        return Treatment(problem.pseudolikelihood)  # exact when labels are independent
    if len(problem) * start.n_regimes <= MAX_EXCHANGE_WORK:
        return Treatment(Prior.plain(EXCHANGE, problem.psi is not None))
    quadratic = None
    if simulate and len(problem) <= MAX_QUADRATIC_NODES and len(start.theta) <= MAX_QUADRATIC_SIZE:
        quadratic = fit_quadratic(problem, start, monitor)
    return quadratic or Treatment(problem.pseudolikelihood)


def fit_quadratic(problem: Problem, start: ChainState, monitor: Monitor) -> Treatment | None:
    rng = np.random.default_rng(start.generator)
    observed, psi = _pilot(problem, start, monitor)
    simulator = _Simulator(problem, start.labels, rng, monitor)
    free = np.arange(len(start.theta)) % start.n_regimes != 1
    free[0] = problem.psi is None
    anchor = np.append(psi, np.zeros(len(free) - 1))
    for _ in range(NEWTON_STEPS):
        mean, covariance = simulator.moments(anchor, NEWTON_SWEEPS)
        step = _newton_step(anchor, observed.mean(axis=0) - mean, covariance, free)
        anchor = anchor + step / max(1, abs(step[0]) / 0.1, np.abs(step).max())
        if np.abs(anchor[1:]).max() > MAX_OFFSET - 1:
            return None  # a regime all but absent from a group: log d is far from quadratic there
        if _lengths(step, covariance) < 1 + 0.25 * np.sqrt(free.sum()):
            break
    else:
        return None

    # A second run from disorder shows hysteresis, and a simulation that mixes too slowly.
    disorder = padded(rng.integers(start.n_regimes, size=len(problem)))
    rival = _Simulator(problem, disorder, rng, monitor)
    (mean, covariance), (rival_mean, rival_covariance) = (
        each.moments(anchor, ANCHOR_SWEEPS) for each in (simulator, rival)
    )
    gap, mean, covariance = (
        rival_mean - mean,
        (mean + rival_mean) / 2,
        (covariance + rival_covariance) / 2,
    )
    precision = np.zeros_like(covariance)
    precision[np.ix_(free, free)] = np.linalg.inv(covariance[np.ix_(free, free)])
    if _lengths(gap, precision) > 0.3 * np.sqrt(free.sum()):
        return None

    # Probe as far out as the posterior reaches, which label uncertainty widens.
    noise = rng.standard_normal(observed.shape) @ np.linalg.cholesky(covariance).T
    reaches = (observed - mean + noise) @ precision
    farthest = reaches[_lengths(reaches, covariance).argmax()]
    along_psi = reaches[np.abs(reaches[:, 0]).argmax()]
    for probe in (farthest, -farthest, along_psi, -along_psi):
        probe = np.append(np.clip(probe[0], -anchor[0], MAX_PSI - anchor[0]), probe[1:])
        error = simulator.moments(anchor + probe, PROBE_SWEEPS)[0] - mean - covariance @ probe
        if _lengths(error, precision) > TOLERANCE * _lengths(farthest, covariance):
            return None
    prior = Prior(QUADRATIC, problem.psi is not None, anchor, mean, covariance)
    return Treatment(prior, radius=2 * float(_lengths(farthest, covariance)))


class _Simulator:
    def __init__(
        self, problem: Problem, labels: np.ndarray, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        self.graph, self.labels, self.monitor = problem.graph, labels.copy(), monitor
        self.generator = new_generator(rng)

    def moments(self, theta: np.ndarray, sweeps: int) -> tuple[np.ndarray, np.ndarray]:
        trace = np.empty((sweeps, len(theta)))
        for first in range(0, sweeps, 100):
            self.monitor.check()
            rows = trace[first : first + 100]
            trace_statistics(self.graph, self.labels, theta, 1, self.generator, rows)
        trace = trace[sweeps // 5 :]
        n_groups = len(self.graph.group_starts) - 1
        group = np.append(-1, np.repeat(np.arange(n_groups), (len(theta) - 1) // n_groups))
        # Groups are independent, so what covariance their counts show is noise.
        related = (group[:, None] == group) | (np.minimum.outer(group, group) < 0)
        covariance = np.cov(trace.T) * related
        shortfall = max(0.0, -np.linalg.eigvalsh(covariance)[0])
        return trace.mean(axis=0), covariance + (2 * shortfall + 1e-3) * np.eye(len(theta))


def _pilot(problem: Problem, start: ChainState, monitor: Monitor) -> tuple[np.ndarray, float]:
    """Posterior draws of the statistics, and a rough psi."""
    chain = Chain(problem, problem.pseudolikelihood, start, monitor)
    chain.run(PILOT_DRAWS, adaptation=0.1)
    observed, psi = np.empty((PILOT_DRAWS, len(start.theta))), 0.0
    for draw in range(PILOT_DRAWS):
        chain.run(2)
        row = observed[draw : draw + 1]
        trace_statistics(problem.graph, chain.labels, chain.theta, 0, chain.generator, row)
        psi += chain.theta[0] / PILOT_DRAWS
    return observed, psi if problem.psi is None else problem.psi


def _newton_step(
    anchor: np.ndarray, shortfall: np.ndarray, covariance: np.ndarray, free: np.ndarray
) -> np.ndarray:
    step = np.zeros_like(anchor)
    step[free] = np.linalg.solve(covariance[np.ix_(free, free)], shortfall[free])
    allowed = np.clip(step[0], -anchor[0], MAX_PSI - anchor[0])
    if allowed != step[0]:
        rest = shortfall - covariance[0] * allowed
        step = _newton_step(anchor, rest, covariance, np.append(False, free[1:]))
        step[0] = allowed
    return step


def _lengths(vectors: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """sqrt(v' metric v) for each vector along the last axis."""
    return np.sqrt(np.maximum(((vectors @ metric) * vectors).sum(axis=-1), 0))
