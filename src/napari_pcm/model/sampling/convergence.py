"""R-hat and effective sample size, and what to tell the user about them."""

from __future__ import annotations

import numpy as np

from napari_pcm.model.likelihoods.emission import Emission
from napari_pcm.model.sampling.record import Record
from napari_pcm.model.sampling.relabel import TINY_SHARE, matching_order
from napari_pcm.result.diagnostics import Quantity

MAX_R_HAT = 1.02
MIN_ESS = 300


def in_best_mode(records: list[Record]) -> dict[int, Record]:
    """The chains that agree with the one that fits best, with their regimes matched to its."""
    best = max(records, key=lambda record: record.log_density.sum()).mean_probabilities
    kept = {}
    for chain, record in enumerate(records):
        order = matching_order(best, record.mean_probabilities)
        if order is not None:
            kept[chain] = record.reordered(order)
    return kept


def measure(records: list[Record], emission: Emission, groups: list[str]) -> list[Quantity]:
    """Rank-normalised split R-hat and bulk ESS of what a reader of the result relies on."""
    from arviz_stats.base import array_stats  # slow to import

    def stacked(name: str) -> np.ndarray:
        return np.array([record[name] for record in records])

    areas = stacked("areas").sum(axis=2, dtype=float)
    shares = areas / areas.sum(axis=-1, keepdims=True)
    density = emission.cells_per_region(stacked("parameters")).sum(axis=-1)
    offsets = stacked("offsets")
    traces = {"psi": stacked("psi"), "log-likelihood": stacked("log_likelihood")}
    # A tiny regime is named in a warning of its own; its wandering says little about the map.
    for regime in np.flatnonzero(shares.mean(axis=(0, 1)) >= TINY_SHARE):
        traces[f"share of regime {regime + 1}"] = shares[..., regime]
        traces[f"intensity of regime {regime + 1}"] = density[..., regime]
        for index, group in enumerate(groups if regime else ()):
            name = f"offset of regime {regime + 1}" + (f" in {group}" if group else "")
            traces[name] = offsets[..., index, regime] - offsets[..., index, 0]
    quantities = []
    for name, trace in traces.items():
        r_hat = ess = None
        if np.ptp(trace) > 1e-9 * np.abs(trace).max():
            halves = trace if len(trace) > 1 else trace[0, trace.size % 2 :].reshape(2, -1)
            with np.errstate(all="ignore"):
                r_hat = min(float(np.nan_to_num(array_stats.rhat(halves), nan=1.0)), 99.0)
                ess = float(np.nan_to_num(array_stats.ess(trace)))
        quantities.append(Quantity(name=name, r_hat=r_hat, ess=ess))
    return quantities


def worst(quantities: list[Quantity]) -> tuple[Quantity, Quantity]:
    """The quantities with the largest R-hat and the smallest ESS."""
    return (
        max(quantities, key=lambda quantity: quantity.r_hat or 0),
        min(quantities, key=lambda quantity: np.inf if quantity.ess is None else quantity.ess),
    )


def is_enough(quantities: list[Quantity]) -> bool:
    highest_r_hat, lowest_ess = worst(quantities)
    return (highest_r_hat.r_hat or 1) <= MAX_R_HAT and (
        lowest_ess.ess is None or lowest_ess.ess >= MIN_ESS
    )


def verdict(quantities: list[Quantity], chains: int, kept: int, iterations: int) -> str:
    highest_r_hat, lowest_ess = worst(quantities)
    r_hat, ess = highest_r_hat.r_hat or 1, lowest_ess.ess or 0
    if kept < chains:
        return (
            f"Not converged: the chains settled on different maps. The result uses the {kept} of "
            f"{chains} that agree with the best-fitting one, so its probabilities are too "
            "confident. Try fewer regimes, or compare runs with other seeds."
        )
    if is_enough(quantities):
        who = f"the {chains} chains agree" if chains > 1 else "the one chain is steady"
        return (
            f"Converged: {who} after {iterations:,} iterations "
            f"(R-hat at most {r_hat:.3f}, at least {ess:.0f} effective draws)."
        )
    size = f"{r_hat:.3f}" if r_hat < 2 else "over 2"
    problem = (
        f"R-hat is {size} for {_the(highest_r_hat)}, and should be at most {MAX_R_HAT}"
        if r_hat > MAX_R_HAT
        else f"{_the(lowest_ess)} has {ess:.0f} effective draws, and should have {MIN_ESS}"
    )
    agreement = "The chains agree on the map, but intervals" if chains > 1 else "Intervals"
    return (
        f"Not converged after {iterations:,} iterations: {problem}. "
        f"{agreement} are rough. Run more iterations, or use fewer regimes."
    )


def _the(quantity: Quantity) -> str:
    return "psi" if quantity.name == "psi" else f"the {quantity.name}"
