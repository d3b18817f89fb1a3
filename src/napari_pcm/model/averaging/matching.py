"""The mean of many maps whose regimes are numbered differently, and do not quite correspond."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_pcm.model.sampling.relabel import best_order

STARTS = 8
PASSES = 3


class Maps:
    """Weighted (regimes, nodes) probabilities, of which any subset can be averaged quickly."""

    def __init__(self, maps: Sequence[np.ndarray], weights: np.ndarray, cells: np.ndarray) -> None:
        """`cells` (nodes,) is how much each node counts."""
        self.maps, self.weights = np.array(maps), weights
        rows = self.maps.reshape(-1, len(cells))
        self._overlap = ((rows * cells.astype(np.float32)) @ rows.T).reshape(
            self.maps.shape[:2] * 2
        )

    def matched(self, chosen: np.ndarray) -> np.ndarray:
        """(chosen, regimes) the orders under which these maps are most alike.

        Each map in turn is the first target, since matching has local optima too.
        """
        overlap, weights = self._overlap[chosen][:, :, chosen], self.weights[chosen]
        members, regimes = np.arange(len(chosen))[:, None], np.arange(self.maps.shape[1])
        found = []
        for first in np.argsort(-weights, kind="stable")[:STARTS]:
            target = overlap[first]
            for _ in range(PASSES):
                orders = np.array([best_order(each) for each in target.swapaxes(0, 1)])
                target = np.tensordot(weights, overlap[members, orders], 1)
            found.append((weights @ target[regimes, members, orders].sum(axis=1), orders))
        return max(found, key=lambda each: each[0])[1]

    def mean(self, chosen: np.ndarray, orders: np.ndarray | None = None) -> np.ndarray:
        """(regimes, nodes)"""
        orders = self.matched(chosen) if orders is None else orders
        weights = self.weights[chosen] / self.weights[chosen].sum()
        total = np.zeros_like(self.maps[0])
        for index, order, weight in zip(chosen, orders, weights.tolist(), strict=True):
            total += weight * self.maps[index, order]
        return total
