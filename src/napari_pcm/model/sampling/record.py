"""What is kept of a chain's draws: a capped number of summaries, and sums over regions."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.model.prior.theta import Prior
from napari_pcm.model.sampling.chain import Chain, ChainState, Problem, reordered_offsets
from napari_pcm.model.sampling.relabel import completed, undo_switch


@dataclass(frozen=True, eq=False)
class Alignment:
    """What draws are measured against. Arrays are in node order."""

    reference: np.ndarray
    """Labels that each draw's regimes are matched to."""
    image: np.ndarray
    cover: np.ndarray
    n_images: int


@dataclass(eq=False)
class Record:
    probabilities: np.ndarray
    """(regimes, nodes) summed over draws, as are the three below."""
    log_density: np.ndarray
    squared_log_density: np.ndarray
    pooled_density: np.ndarray
    """The log of the sum of densities."""
    series: dict[str, list[np.ndarray]] = field(default_factory=dict)
    """One entry a draw, but for `labels`, which has fewer."""

    @classmethod
    def empty(cls, n_regimes: int, n_nodes: int) -> Record:
        probabilities = np.zeros((n_regimes, n_nodes), np.float32)
        return cls(probabilities, np.zeros(n_nodes), np.zeros(n_nodes), np.full(n_nodes, -np.inf))

    def __len__(self) -> int:
        return len(self.series.get("psi", ()))

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array(self.series[name])

    @property
    def mean_probabilities(self) -> np.ndarray:
        return self.probabilities / self.probabilities.sum(axis=0)

    def add_draw(
        self, chain: Chain, alignment: Alignment, with_labels: bool, relabel: bool = True
    ) -> None:
        n, labels = chain.n_regimes, chain.labels[:-1]
        order = undo_switch(alignment.reference, labels, n) if relabel else np.arange(n)
        probabilities, log_density = chain.conditionals()
        self.probabilities += probabilities[order]
        self.log_density += log_density
        self.squared_log_density += log_density**2
        self.pooled_density = _log_add(self.pooled_density, log_density)
        areas = np.bincount(alignment.image * n + labels, alignment.cover, alignment.n_images * n)
        draw = {
            "psi": chain.theta[0],
            "offsets": reordered_offsets(chain.theta, order),
            "theta": chain.theta.copy(),
            "parameters": chain.emission.parameters[order],
            "log_likelihood": log_density.sum(),
            "areas": areas.reshape(-1, n)[:, order].astype(np.float32),
        }
        if with_labels:
            draw["labels"] = np.argsort(order).astype(np.uint8)[labels]
        for name, value in draw.items():
            self.series.setdefault(name, []).append(value)

    def extend(self, other: Record) -> None:
        self.probabilities += other.probabilities
        self.log_density += other.log_density
        self.squared_log_density += other.squared_log_density
        self.pooled_density = _log_add(self.pooled_density, other.pooled_density)
        for name, values in other.series.items():
            self.series.setdefault(name, []).extend(values)

    def reordered(self, order: np.ndarray) -> Record:
        """A record whose regime i is this one's `order[i]`.

        A label that is left out becomes its node's most probable.
        """
        offsets, probabilities = (
            self["offsets"][..., order],
            self.probabilities[order] + np.float32(1e-20),
        )
        labels = np.argsort(completed(order, len(self.probabilities))).astype(np.uint8)
        labels = labels[self["labels"]]
        labels = np.where(
            labels < len(order), labels, probabilities.argmax(axis=0).astype(np.uint8)
        )
        series = self.series | {
            "offsets": list(offsets - offsets[..., :1]),
            "parameters": list(self["parameters"][:, order]),
            "areas": list(self["areas"][..., order]),
            "labels": list(labels),
        }
        sums = (self.log_density, self.squared_log_density, self.pooled_density)
        return Record(probabilities, *sums, series)

    def information_criteria(self) -> tuple[float, float]:
        """DIC (Celeux et al.'s third) and WAIC, with each region's own label summed out."""
        n = len(self)
        mean = self.log_density / n
        pointwise = float((self.pooled_density - np.log(n)).sum())
        variance = (self.squared_log_density / n - mean**2).sum() * n / (n - 1)
        return float(-4 * mean.sum() + 2 * pointwise), float(-2 * (pointwise - variance))


def _log_add(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """numpy's logaddexp is not vectorised, and would cost more than the sweep that it follows."""
    return np.maximum(a, b) + np.log(1 + np.exp(-np.abs(a - b).astype(np.float32)))


def burn(
    problem: Problem,
    prior: Prior,
    state: ChainState,
    iterations: int,
    adaptation: float,
    monitor: Monitor = SILENT,
) -> ChainState:
    chain = Chain(problem, prior, state, monitor)
    chain.run(iterations, adaptation)
    return chain.state()


def draw(
    problem: Problem,
    prior: Prior,
    state: ChainState,
    alignment: Alignment,
    plan: list[tuple[int, bool]],
    monitor: Monitor = SILENT,
) -> tuple[ChainState, Record]:
    """One draw for each step of the plan: iterations to run first, and whether to keep labels."""
    chain = Chain(problem, prior, state, monitor)
    record = Record.empty(state.n_regimes, len(problem))
    for iterations, with_labels in plan:
        chain.run(iterations)
        record.add_draw(chain, alignment, with_labels)
    return chain.state(), record
