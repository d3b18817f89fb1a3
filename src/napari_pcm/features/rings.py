"""What lies at each distance from a point of a regime: other cells, and the regime's own ground.

Positions are measured from the map's low corner, and regimes count from 1. Both kernels credit a
pair to the block that holds its midpoint, so that their sums can be compared block by block.
"""

from __future__ import annotations

import math

import numpy as np

from napari_pcm.base.compiled import kernel


@kernel
def count_pairs(
    xy: np.ndarray,
    regimes: np.ndarray,
    kinds: np.ndarray,
    keys: np.ndarray,
    stride: float,
    start: int,
    stop: int,
    reach: float,
    block: float,
    out: np.ndarray,
) -> None:
    """Add to `out` (regimes, rows, columns, rings) the pairs that cells `start:stop` begin.

    Cells are sorted by `keys`: x plus `stride` for each strip of height `reach`, where no two
    regimes have adjacent strips. Two cells pair if their `kinds` sum to 0, unless on one spot.
    A pair is shared between the two nearest rings: sharp rings would beat against whole pixels.
    """
    rings, count = out.shape[3], len(keys)
    per_ring, per_block = rings / reach, 1 / block
    low = high = start
    for i in range(start, stop):
        x, y, beside, sums = xy[i, 0], xy[i, 1], i + 1, out[regimes[i] - 1]
        while beside < count and keys[beside] < keys[i] + reach:
            beside += 1
        while low < count and keys[low] < keys[i] + stride - reach:
            low += 1
        while high < count and keys[high] < keys[i] + stride + reach:
            high += 1
        for first, last in ((i + 1, beside), (low, high)):
            for j in range(first, last):
                squared = (xy[j, 0] - x) ** 2 + (xy[j, 1] - y) ** 2
                if 0 < squared < reach * reach and kinds[i] + kinds[j] == 0:
                    place = max(math.sqrt(squared) * per_ring - 0.5, 0.0)
                    ring = np.uint32(min(place, rings - 2))
                    outer = min(place - ring, 1.0)
                    row = np.uint32((xy[j, 1] + y) * per_block / 2)
                    column = np.uint32((xy[j, 0] + x) * per_block / 2)
                    sums[row, column, ring] += 1 - outer
                    sums[row, column, ring + 1] += outer


@kernel
def count_ground(
    xy: np.ndarray,
    ground: np.ndarray,
    pixel: np.ndarray,
    probes: np.ndarray,
    block: float,
    out: np.ndarray,
) -> None:
    """Add to `out` (regimes, rows, columns, radii) the probes that stay on their point's regime.

    `probes` is (turns, radii, directions, 2): steps in x and y, from radius 0. A point's turn
    depends on its position alone, so the order of the points does not matter.
    """
    height, width = ground.shape
    per_x, per_y, per_block = 1 / pixel[0], 1 / pixel[1], 1 / block
    for i in range(len(xy)):
        x, y = xy[i, 0], xy[i, 1]
        row, column = min(int(y * per_y), height - 1), min(int(x * per_x), width - 1)
        regime = ground[row, column]
        if regime == 0:
            continue
        turn, sums = int((x + 0.618 * y) * per_block * 9973) % len(probes), out[regime - 1]
        sums[int(y * per_block), int(x * per_block), 0] += probes.shape[2]
        # Radii change fastest, so that no addition waits for the one before. Unsigned indices spare
        # the test for negative ones.
        for direction in range(probes.shape[2]):
            for radius in range(1, probes.shape[1]):
                dx, dy = probes[turn, radius, direction, 0], probes[turn, radius, direction, 1]
                u, v = (x + dx) * per_x, (y + dy) * per_y
                if 0 <= u < width and 0 <= v < height:
                    down = np.uint32((y + dy / 2) * per_block)
                    across = np.uint32((x + dx / 2) * per_block)
                    sums[down, across, radius] += ground[np.uint32(v), np.uint32(u)] == regime
