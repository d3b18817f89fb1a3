"""The counts likelihood: a negative binomial total, and Dirichlet-multinomial factors.

The types are one factor; each step of the chain of close pairs is a factor of two categories. A
factor's log-likelihood is a sum of log rising factorials, one for each category, less one for its
total. Call each of those a column, and each distinct value in a column an entry. A node is then a
list of entries, its log-likelihood a sum of table lookups, and a regime's data a histogram.

The total's mean also depends on the node's exposure, so that part is looked up by exposure step.

`fill` and `update` are compiled into the loop of `iteration`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from napari_pcm.base.compiled import helper
from napari_pcm.model.likelihoods.density import (
    EXPOSURE_STEPS,
    MOST_STEPS,
    Squares,
    exposure_step,
    update_factors,
)
from napari_pcm.model.numerics import accepts, f32, log_gamma, normal, uniform
from napari_pcm.model.prior.graph import NO_LABEL

RATE, SHAPE = 0, 1
NODES, CELLS = 0, 1
FIRST_FACTOR = 2
TYPES = 0
LOG_RATE_SD = 2.0
LOG_CONCENTRATION_MEAN = 4.0
LOG_CONCENTRATION_SD = 2.0
"""The log-normal prior of the negative binomial's shape and of each factor's concentration."""
MAIN_SD_BELOW = 0.5
"""Under its mean, that prior is tighter for totals and types. Else a small image is explained as
one regime that varies wildly."""
LANES = 4
MAIN_MOVES = 2
PAIR_RATE = 0.3
"""Moves of the totals and types in an update, and the chance of a move for each factor of pairs.
The first set how fast the labels mix; the second cost the most."""
FRESH, BURNING, SAMPLING = range(3)


class CountState(NamedTuple):
    rows: np.ndarray
    """(nodes,) uint32: the nodes by their number of entries, which spares mispredicted branches."""
    node_starts: np.ndarray
    node_entries: np.ndarray
    """uint32: the entries of each node, in the order of `rows`."""
    constants: np.ndarray
    """(nodes,) the part of the log-likelihood that no parameter touches."""
    values: np.ndarray
    """(entries,) counts."""
    squares: Squares
    column_starts: np.ndarray
    """(columns + 1,) into the entries."""
    factor_starts: np.ndarray
    """(factors + 1,) into the columns. A factor's first column is its total."""
    prior: np.ndarray
    """(columns,) a typical rate, then each category's Dirichlet weight."""
    parameters: np.ndarray
    """(regimes, columns): cells per whole region, shape, then concentrations."""
    counted: np.ndarray
    """(nodes,) the labels that `histogram` reflects."""
    histogram: np.ndarray
    """(regimes, entries) int32."""
    table: np.ndarray
    """(regimes / LANES, entries, LANES) each entry's term of the log-likelihood."""
    tabulated: np.ndarray
    """The parameters that `table` reflects."""
    factors: np.ndarray
    """(images,) density factors."""
    fits_factors: bool


@helper
def _tabulate(state: CountState, regime: int) -> None:
    """Bring a regime's part of the table up to date with the parameters that have moved."""
    values, starts = state.values, state.column_starts
    weights, tabulated = state.parameters[regime], state.tabulated[regime]
    table, lane, factor_starts = state.table[regime // LANES], regime % LANES, state.factor_starts
    at_zero = log_gamma(weights[SHAPE])
    for entry in range(starts[SHAPE + 1]):
        table[entry, lane] = log_gamma(weights[SHAPE] + values[entry]) - at_zero
    for factor in range(len(factor_starts) - 1):
        for column in range(factor_starts[factor], factor_starts[factor + 1]):
            weight = weights[column]
            if weight != tabulated[column]:
                tabulated[column], at_zero = weight, log_gamma(weight)
                sign = -1.0 if column == factor_starts[factor] else 1.0
                for entry in range(starts[column], starts[column + 1]):
                    table[entry, lane] = sign * (log_gamma(weight + values[entry]) - at_zero)


@helper
def _exposure_terms(rate: float, shape: float, step: int) -> tuple[float, float]:
    """The negative binomial's terms that hold its mean: one for each cell, one for the node."""
    odds = rate * step / EXPOSURE_STEPS / shape
    return math.log(odds) - math.log1p(odds), -shape * math.log1p(odds)


def fill(state: CountState, out: np.ndarray) -> None:
    node_starts, node_entries, constants = state.node_starts, state.node_entries, state.constants
    n_regimes, squares, factors = len(out), state.squares, state.factors
    per_cell, per_node = np.zeros((MOST_STEPS + 1, LANES)), np.zeros((MOST_STEPS + 1, LANES))
    cells, cover, image, rows = squares.cells, squares.cover, squares.image, state.rows
    for regime in range(n_regimes):
        _tabulate(state, regime)
    for base in range(0, n_regimes, LANES):
        table = state.table[base // LANES].reshape(-1)
        for lane in range(min(LANES, n_regimes - base)):
            rate, shape = state.parameters[base + lane, RATE], state.parameters[base + lane, SHAPE]
            for step in range(1, MOST_STEPS + 1):
                per_cell[step, lane], per_node[step, lane] = _exposure_terms(rate, shape, step)
        # Four running sums stay in registers; a loop over any number of regimes would not.
        for row in range(len(rows)):
            node = rows[row]
            step, count = exposure_step(cover[node] * factors[image[node]]), cells[node]
            a = constants[node] + per_node[step, 0] + count * per_cell[step, 0]
            b = constants[node] + per_node[step, 1] + count * per_cell[step, 1]
            c = constants[node] + per_node[step, 2] + count * per_cell[step, 2]
            d = constants[node] + per_node[step, 3] + count * per_cell[step, 3]
            for position in range(node_starts[row], node_starts[row + 1]):
                entry = np.uint64(node_entries[position]) * np.uint64(LANES)
                a += table[entry]
                b += table[entry + np.uint64(1)]
                c += table[entry + np.uint64(2)]
                d += table[entry + np.uint64(3)]
            out[base, node] = f32(a)
            if base + 1 < n_regimes:
                out[base + 1, node] = f32(b)
            if base + 2 < n_regimes:
                out[base + 2, node] = f32(c)
            if base + 3 < n_regimes:
                out[base + 3, node] = f32(d)


@helper
def _column_term(
    values: np.ndarray, histogram: np.ndarray, first: int, last: int, weight: float
) -> float:
    total, nodes = 0.0, 0
    for entry in range(np.uint64(first), np.uint64(last)):
        if histogram[entry]:
            total += histogram[entry] * log_gamma(weight + values[entry])
            nodes += histogram[entry]
    return total - nodes * log_gamma(weight)


@helper
def _concentration_prior(concentration: float, sd_below: float) -> float:
    excess = math.log(concentration) - LOG_CONCENTRATION_MEAN
    z = excess / (LOG_CONCENTRATION_SD if excess > 0 else sd_below)
    return -z * z / 2


@helper
def _totals_posterior(
    state: CountState, regime: int, by_step: np.ndarray, rate: float, shape: float
) -> float:
    z = math.log(rate / state.prior[RATE]) / LOG_RATE_SD
    total = _concentration_prior(shape, MAIN_SD_BELOW) - z * z / 2
    last = state.column_starts[SHAPE + 1]
    total += _column_term(state.values, state.histogram[regime], 0, last, shape)
    for step in range(1, MOST_STEPS + 1):
        if by_step[step, NODES]:
            per_cell, per_node = _exposure_terms(rate, shape, step)
            total += by_step[step, CELLS] * per_cell + by_step[step, NODES] * per_node
    return total


@helper
def _rescaling(generator: np.ndarray, nodes: float, attempt: int, afresh: bool) -> float:
    """A factor to try on a concentration. If `afresh`, ever finer steps up and down in turn."""
    if afresh:
        return math.exp((1 - 2 * (attempt % 2)) * 3.0 * 0.6 ** float(attempt // 2))
    # How well a concentration is known depends on its value, so mix step sizes.
    step = min(4 / math.sqrt(nodes + 1) * math.exp(2.5 * uniform(generator)), 4.0)
    return math.exp(step * normal(generator))


@helper
def _update_totals(
    state: CountState, regime: int, by_step: np.ndarray, afresh: bool, generator: np.ndarray
) -> None:
    """`by_step` (steps, 2) has the regime's nodes and cells at each exposure."""
    parameters, cells, area = state.parameters[regime], state.prior[RATE] / 100, 0.01
    for step in range(1, MOST_STEPS + 1):
        cells += by_step[step, CELLS]
        area += by_step[step, NODES] * step / EXPOSURE_STEPS
    if afresh:
        parameters[RATE], parameters[SHAPE] = cells / area, math.exp(LOG_CONCENTRATION_MEAN)
    current = _totals_posterior(state, regime, by_step, parameters[RATE], parameters[SHAPE])
    for attempt in range(11 if afresh else 2):
        rate, shape = parameters[RATE], parameters[SHAPE]
        if attempt:
            shape *= _rescaling(generator, area, attempt - 1, afresh)
        else:
            stride = min(2.4 * math.sqrt(1 / cells + 1 / (shape * area)), 4.0)
            rate *= math.exp(stride * normal(generator))
        proposed = _totals_posterior(state, regime, by_step, rate, shape)
        if accepts(generator, proposed - current):
            parameters[RATE], parameters[SHAPE], current = rate, shape, proposed


@helper
def _rescale(
    state: CountState,
    first_regime: int,
    last_regime: int,
    factor: int,
    afresh: bool,
    generator: np.ndarray,
) -> None:
    """Move a factor's concentration, which these regimes share."""
    values, starts = state.values, state.column_starts
    total, last = state.factor_starts[factor], state.factor_starts[factor + 1]
    nodes, current = 0.0, 0.0
    sd_below = MAIN_SD_BELOW if factor == TYPES else LOG_CONCENTRATION_SD
    for regime in range(first_regime, last_regime):
        for entry in range(starts[total], starts[total + 1]):
            nodes += state.histogram[regime, entry]
    for attempt in range(11 if afresh else 2):
        scale = _rescaling(generator, nodes, attempt - 1, afresh) if attempt else 1.0
        proposed = _concentration_prior(state.parameters[first_regime, total] * scale, sd_below)
        for regime in range(first_regime, last_regime):
            for column in range(total, last):
                weight = state.parameters[regime, column] * scale
                term = _column_term(
                    values, state.histogram[regime], starts[column], starts[column + 1], weight
                )
                proposed += -term if column == total else term
        if attempt == 0 or accepts(generator, proposed - current):
            current = proposed
            for regime in range(first_regime, last_regime):
                for column in range(total, last):
                    state.parameters[regime, column] *= scale


@helper
def _count_categories(state: CountState, regime: int, factor: int, seen: np.ndarray) -> None:
    """Into `seen`: each category's count with its prior weight, and their sum for the total."""
    histogram, starts = state.histogram[regime], state.column_starts
    total = state.factor_starts[factor]
    seen[total] = 0
    for column in range(total + 1, state.factor_starts[factor + 1]):
        count = state.prior[column]
        for entry in range(starts[column], starts[column + 1]):
            count += histogram[entry] * state.values[entry]
        seen[column] = count
        seen[total] += count


@helper
def _update_shares(
    state: CountState,
    regime: int,
    factor: int,
    afresh: bool,
    generator: np.ndarray,
    seen: np.ndarray,
) -> None:
    """Trade each category's weight with the commonest one's, which leaves the total alone."""
    histogram, weights = state.histogram[regime], state.parameters[regime]
    values, starts, prior = state.values, state.column_starts, state.prior
    total, last = state.factor_starts[factor], state.factor_starts[factor + 1]
    _count_categories(state, regime, factor, seen)
    if afresh:
        for column in range(total, last):
            weights[column] = math.exp(LOG_CONCENTRATION_MEAN) * seen[column] / seen[total]
        return
    largest, nodes = total + 1, 0.0
    for entry in range(starts[total], starts[total + 1]):
        nodes += histogram[entry]
    for column in range(total + 1, last):
        largest = column if seen[column] > seen[largest] else largest
    low, high = starts[largest], starts[largest + 1]
    largest_term = _column_term(values, histogram, low, high, weights[largest])
    inflation = 1 + seen[total] / (nodes + 1) / (weights[total] + 1)
    for column in range(total + 1, last):
        if column == largest:
            continue
        step = min(2.4 * math.sqrt(inflation * (1 / seen[column] + 1 / seen[largest])), 6.0)
        odds = weights[column] / weights[largest] * math.exp(step * normal(generator))
        rest = (weights[column] + weights[largest]) / (1 + odds)
        weight, begin, end = rest * odds, starts[column], starts[column + 1]
        rest_term = _column_term(values, histogram, low, high, rest)
        change = rest_term - largest_term + _column_term(values, histogram, begin, end, weight)
        change -= _column_term(values, histogram, begin, end, weights[column])
        change += prior[column] * math.log(weight / weights[column])
        change += prior[largest] * math.log(rest / weights[largest])
        if min(weight, rest) > 1e-100 and accepts(generator, change):
            weights[column], weights[largest], largest_term = weight, rest, rest_term


def update(state: CountState, labels: np.ndarray, phase: int, generator: np.ndarray) -> None:
    """Metropolis moves of each parameter. Fresh labels first get rough estimates."""
    counted, histogram = state.counted, state.histogram
    node_starts, node_entries, rows = state.node_starts, state.node_entries, state.rows
    for row in range(len(rows)):
        node = rows[row]
        old, new = counted[node], labels[node]
        if old != new:
            counted[node] = new
            for position in range(node_starts[row], node_starts[row + 1]):
                histogram[new, node_entries[position]] += 1
                if old != NO_LABEL:
                    histogram[old, node_entries[position]] -= 1
    seen, n_regimes = np.empty(len(state.prior)), len(histogram)
    if state.fits_factors and phase == BURNING:
        rates, shapes = state.parameters[:, RATE], state.parameters[:, SHAPE]
        update_factors(state.squares, labels, rates, shapes, state.factors, True)
    by_step, factors = np.zeros((n_regimes, MOST_STEPS + 1, 2)), state.factors
    cells, cover, image = state.squares.cells, state.squares.cover, state.squares.image
    for node in range(len(counted)):
        step = exposure_step(cover[node] * factors[image[node]])
        by_step[labels[node], step, NODES] += 1
        by_step[labels[node], step, CELLS] += cells[node]
    for repeat in range(MAIN_MOVES):
        jump = phase == FRESH and repeat == 0
        for regime in range(n_regimes):
            _update_totals(state, regime, by_step[regime], jump, generator)
            _update_shares(state, regime, TYPES, jump, generator, seen)
            for factor in range(TYPES + 1, 1 if repeat else len(state.factor_starts) - 1):
                if phase == FRESH or uniform(generator) < PAIR_RATE:
                    _update_shares(state, regime, factor, jump, generator, seen)
                    _rescale(state, regime, regime + 1, factor, jump, generator)
        if repeat == 0:
            _rescale(state, 0, n_regimes, TYPES, jump, generator)
