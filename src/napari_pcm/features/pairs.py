"""Sums over the pairs of cells within each region.

Each kernel takes cells sorted by region, and `starts`, where each region's cells begin. Two cells
on the same spot are one cell counted twice or a rounding artefact, so they do not form a pair.
"""

from __future__ import annotations

import math

import numpy as np

from napari_pcm.base.compiled import helper, kernel

STOYAN = 0.15
MAX_EDGE_WEIGHT = 100.0


@helper
def _translation_weight(dx: float, dy: float, width: float, height: float) -> float:
    overlap = (width - abs(dx)) * (height - abs(dy)) / (width * height)
    return 1.0 / max(overlap, 1.0 / MAX_EDGE_WEIGHT)


@kernel
def kernel_pcfs(
    xy: np.ndarray,
    starts: np.ndarray,
    regions: np.ndarray,
    width: float,
    height: float,
    out: np.ndarray,
) -> None:
    """The paper's estimator at r = R/n ... R into `out` (regions, n); NaN without a pair."""
    n = out.shape[1]
    step = min(width, height) / 2 / n
    area = width * height
    # Each pair adds a parabola over a range of r, so add its coefficients at the range's ends.
    changes = np.empty((n + 2, 3))
    for position in range(len(regions)):
        first, last = starts[regions[position]], starts[regions[position] + 1]
        half_width = STOYAN * math.sqrt(area / max(last - first, 1)) / step
        reach = ((n + half_width) * step) ** 2
        changes[:] = 0.0
        pairs = 0
        for i in range(first, last):
            for j in range(first, i):
                dx, dy = xy[i, 0] - xy[j, 0], xy[i, 1] - xy[j, 1]
                squared = dx * dx + dy * dy
                pairs += squared > 0
                if 0 < squared < reach:
                    d = math.sqrt(squared) / step
                    weight = _translation_weight(dx, dy, width, height)
                    low = min(max(math.ceil(d - half_width), 1), n + 1)
                    high = min(int(d + half_width), n) + 1
                    constant = weight * (half_width * half_width - d * d)
                    changes[low, 0] += constant
                    changes[high, 0] -= constant
                    changes[low, 1] += 2 * weight * d
                    changes[high, 1] -= 2 * weight * d
                    changes[low, 2] -= weight
                    changes[high, 2] += weight
        scale = 0.75 * area / (2 * math.pi * step * step * half_width**3 * max(pairs, 1))
        a = b = c = 0.0
        for k in range(1, n + 1):
            a += changes[k, 0]
            b += changes[k, 1]
            c += changes[k, 2]
            out[position, k - 1] = max(a + k * (b + k * c), 0.0) * scale / k if pairs else np.nan


@kernel
def count_repeated(xy: np.ndarray, starts: np.ndarray) -> int:
    repeated = 0
    for region in range(len(starts) - 1):
        for i in range(starts[region], starts[region + 1]):
            for j in range(starts[region], i):
                if xy[i, 0] == xy[j, 0] and xy[i, 1] == xy[j, 1]:
                    repeated += 1
                    break
    return repeated


@kernel
def close_pairs(xy: np.ndarray, starts: np.ndarray, radii: np.ndarray, out: np.ndarray) -> None:
    """Into zeroed `out` (regions, 1 + radii): all pairs, then those within each falling radius."""
    for region in range(len(starts) - 1):
        for i in range(starts[region], starts[region + 1]):
            for j in range(starts[region], i):
                squared = (xy[i, 0] - xy[j, 0]) ** 2 + (xy[i, 1] - xy[j, 1]) ** 2
                if squared > 0:
                    out[region, 0] += 1
                    for level in range(len(radii)):
                        if squared > radii[level] * radii[level]:
                            break
                        out[region, level + 1] += 1
