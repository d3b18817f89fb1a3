"""A regime's PCF on its own ground, for all cells or between two types, pooled over images.

Each image gives the pairs that were observed and those that chance would give. The edge correction
is Hamilton's: with D for cells and R for evenly spread points, g = DD RR / DR². It cancels what a
border does by following the cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import gammaincinv, ndtri, stdtrit

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.gaps import gap_radii, with_gaps
from napari_pcm.features.grid import Grid
from napari_pcm.features.ground import RADII, Ground

N_RINGS = 80
SPACINGS = 5
"""The last ring's middle lies at least this many cell spacings away."""
SMOOTHING = 1.0
"""Standard deviation, in rings."""
MOST_NEAR = 0.5
"""An image counts up to the distance that holds this share of the pairs of places on its ground."""
FEWEST_CELLS = 20
"""g is blank where the ground that reaches a distance holds fewer cells."""
RIM = 1.0
"""In cell spacings: how vague the border of a regime of clusters is."""
PITCH_CELLS = 20_000
DRAWS = 200

_MIDDLES = (np.arange(N_RINGS) + 0.5) / N_RINGS
_RING_AREAS = 2 * np.pi * _MIDDLES / N_RINGS
# The end rings share their pairs with one neighbour, not two.
_RING_AREAS[[0, -1]] += np.array([1, -1]) * np.pi / 12 / N_RINGS**2
_TO_RINGS = np.array([np.interp(_MIDDLES, RADII, row) for row in np.eye(len(RADII))])


@dataclass(frozen=True, eq=False)
class PairSums:
    """Each is (regimes, distances), and adds up over images."""

    observed: np.ndarray
    expected: np.ndarray
    cells: np.ndarray
    """On the ground that reaches the distance."""
    poisson: np.ndarray
    """The variance of `observed`, if it were a Poisson count with g = 1."""
    scatter: np.ndarray
    """(3, ...) over blocks: observed², observed times expected, and expected²."""
    sizes: np.ndarray
    """Over blocks: the square of each one's part of `expected`, by its ground."""
    rim: np.ndarray
    """`expected` times the share of a circle of radius `RIM` that leaves the ground, on average."""

    def __add__(self, other: PairSums) -> PairSums:
        return PairSums(*(value + getattr(other, name) for name, value in vars(self).items()))


class PcfEstimator:
    """For one result's map: take `sums` of each image, and pool any of them."""

    def __init__(self, cohort: Cohort, grid: Grid, region_probabilities: np.ndarray) -> None:
        self.cohort, self.grid = cohort, grid
        self.labels = region_probabilities.argmax(axis=1)
        self.n_regimes = region_probabilities.shape[1]
        # Never under half a square, which the squares' own PCFs reach.
        self.reach = max(SPACINGS * grid.spacing / float(_MIDDLES[-1]), grid.pcf_range)
        self.r = _MIDDLES * self.reach
        self.gaps = gap_radii(grid, self.labels, self.n_regimes)

    def sums(
        self,
        image: int,
        regimes: np.ndarray,
        types: tuple[int, int] | None = None,
        monitor: Monitor = SILENT,
    ) -> PairSums:
        """For one image and its painted `regimes`. A cell belongs to the regime that it lies on."""
        cohort, grid = self.cohort, self.grid
        cells = cohort.cells_by_image[image]
        cells = cells[grid.cell_region[cells] >= 0]
        ground = Ground(grid, image, regimes, self.n_regimes, self.reach)
        xy = ground.placed(cohort.xy[cells])
        ground = with_gaps(ground, cohort, xy, self.gaps, monitor)
        if types is None:
            first = second = cohort.modelled_type_index[cells] >= 0
        else:
            first, second = (cohort.type_index[cells] == index for index in types)
        return _pair_sums(ground, xy, first, second, monitor)

    def pooled(self, images: Sequence[PairSums]) -> tuple[np.ndarray, np.ndarray]:
        """g (regimes, distances), and its draws: evenly spaced quantiles of a gamma distribution.

        The variance is that between blocks, and never under that of a Poisson count of the pairs.
        """
        sums = sum(images[1:], images[0])
        g = pcf_of(sums.observed, sums.expected, sums.cells)
        squared = np.where(np.isnan(g), np.nan, sums.expected**2)
        variance = (sums.scatter[0] - 2 * g * sums.scatter[1] + g**2 * sums.scatter[2]) / squared
        # Few blocks say little of their variance, so it is widened as in a t interval.
        freedom = np.maximum(_ratio(sums.expected**2, sums.sizes) - 1, 2)
        variance = (
            variance.clip(0) * (1 + 1 / freedom) * (stdtrit(freedom, 0.975) / ndtri(0.975)) ** 2
        )
        # g grows with the area, and where the ground of clusters ends is a guess.
        rim = _ratio(sums.rim, sums.expected) * (self.gaps > 0)[:, None]
        variance += self._doubt(g) ** 2 + (rim * g) ** 2
        # With few pairs the variance says little, and g near 0 must not blow up the ratio.
        unit = np.maximum(
            sums.poisson / squared, variance / np.maximum(g, np.sqrt(variance) + 1e-12)
        )
        return g, unit * count_draws(g / unit, DRAWS)

    def _doubt(self, g: np.ndarray) -> np.ndarray:
        """How far g may have been moved by choosing the regimes from the same pairs.

        That is its change if each square took a neighbour's regime, times how scattered the regime
        is: 0 for one piece, and 1 for squares that are strewn at random.
        """
        beside, count = self.grid.neighbours(), self.n_regimes
        sides = self.labels[np.nonzero(beside >= 0)[0]] * count + self.labels[beside[beside >= 0]]
        meetings = np.bincount(sides, minlength=count**2).reshape(count, count)
        totals = meetings.sum(axis=1)
        scattered = _ratio(totals - meetings.diagonal(), totals * (1 - totals / max(len(sides), 1)))
        mixed = _ratio(meetings @ np.nan_to_num(g), meetings @ np.isfinite(g))
        return (g - mixed) * scattered.clip(0, 1)[:, None]


def pcf_of(observed: np.ndarray, expected: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """g from sums over any set of images; NaN where they have too little ground."""
    return observed / np.where((expected > 0) & (cells >= FEWEST_CELLS), expected, np.nan)


def count_draws(counts: np.ndarray, draws: int) -> np.ndarray:
    """(draws, ...) rising quantiles of a Poisson mean. Their ends are Garwood's exact limits."""
    levels = ((np.arange(draws) + 0.5) / draws).reshape(-1, *[1] * counts.ndim)
    return gammaincinv(counts + levels, levels)


def _pair_sums(
    ground: Ground, xy: np.ndarray, first: np.ndarray, second: np.ndarray, monitor: Monitor
) -> PairSums:
    """`first` and `second` mark the same cells, or cells that have none in common."""
    monitor.check()
    under = ground.under(xy)
    smoothing = _smoothing(round(_pixel_pitch(xy[:, 0]) / ground.reach * N_RINGS, 1))
    alike = np.array_equal(first, second)
    n_cells, n_first, n_second = (
        np.bincount(each, minlength=ground.n_regimes + 1)[1:, None]
        for each in (under, under[first], under[second])
    )
    kinds = first.astype(np.int8) - second
    pairs = ground.pairs(xy, under * (first | second), kinds, N_RINGS, monitor)
    from_first = ground.around(xy[first], monitor)
    from_second = from_first if alike else ground.around(xy[second], monitor)
    (first_parts, first_total), (second_parts, second_total), (parts, total) = map(
        _by_ring, (from_first, from_second, ground.around_anywhere(monitor))
    )

    # The chance that a pair lies in each ring: of places, and of these cells.
    rings = _RING_AREAS * ground.reach**2
    of_places = _ratio(rings * total, ground.areas[:, None] ** 2)
    near = (of_places.cumsum(axis=1) <= MOST_NEAR) & (total > 0)
    chance = near * _ratio(rings * first_total * second_total, total * n_first * n_second)
    pairs *= near[:, None]
    # The image's intensity comes from its far pairs. All n(n - 1) would hold the clusters' own
    # pairs too, and pull g down in small windows. Each side is multiplied by the other's share of
    # far pairs, as in a Mantel-Haenszel ratio, so that no image divides by a small count.
    every = n_first * (n_first - 1) / 2 if alike else n_first * n_second
    far_pairs = (every - pairs.sum(axis=(1, 2))[:, None]).round(6)
    far_chance = (1 - chance.sum(axis=1, keepdims=True)).clip(0)

    observed = far_chance[:, None] * (pairs @ smoothing) * near[:, None]
    expected = (far_pairs * chance) @ smoothing * near
    # How far each block moves DR DR / RR.
    by_block = expected[:, None] * (first_parts + second_parts - parts)
    scatter = np.array(
        [_dot(observed, observed), _dot(observed, by_block), _dot(by_block, by_block)]
    )
    scatter[2] += _ratio(expected**2, far_pairs)
    rim_ring = np.searchsorted(_MIDDLES, RIM * ground.grid.spacing / ground.reach)
    return PairSums(
        observed=observed.sum(axis=1),
        expected=expected,
        cells=near * n_cells,
        poisson=(far_chance * far_pairs * chance) @ smoothing**2 * near,
        scatter=scatter,
        sizes=expected**2 * _dot(parts, parts),
        rim=expected * (1 - _ratio(total[:, rim_ring], ground.areas))[:, None],
    )


def _by_ring(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From sums at `RADII`: each block's part of the total in each ring, and that total."""
    sums = sums @ _TO_RINGS
    total = sums.sum(axis=1)
    return sums * _ratio(1.0, total)[:, None], total


@lru_cache(maxsize=16)
def _smoothing(pitch: float) -> np.ndarray:
    """(rings, rings), for coordinates that are rounded to `pitch` rings."""
    sigma = float(np.clip(pitch, SMOOTHING, N_RINGS / 8))
    return gaussian_filter1d(np.eye(N_RINGS), sigma, mode="constant", truncate=2.4)


def _pixel_pitch(x: np.ndarray) -> float:
    """Coordinates rounded to whole pixels allow only some distances, which rings would alias."""
    lowest = np.partition(x, PITCH_CELLS)[:PITCH_CELLS] if len(x) > PITCH_CELLS else x
    gaps = np.diff(np.unique(lowest))
    return float(gaps.min()) if len(gaps) > 10 else 0.0


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Products, summed over blocks."""
    return np.einsum("mbr,mbr->mr", first, second)


def _ratio(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)
