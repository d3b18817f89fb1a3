"""Which runs are averaged and when they agree, on made-up runs and on known bands."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import cycle, islice, permutations

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from napari_pcm.base.progress import SILENT
from napari_pcm.base.settings import Settings
from napari_pcm.features.tally import Tally
from napari_pcm.model.averaging import consensus as module
from napari_pcm.model.averaging.grids import GridFit, average
from napari_pcm.model.averaging.runs import SearchRun, aligned, contenders, fits_of
from napari_pcm.model.problems import counts_of, problem_on
from napari_pcm.model.sampling.chain import ChainState

from ..bands import banded, features_of

COHORT, BAND = banded()
FEATURES = features_of(COHORT)
GRID, CELLS = FEATURES.grid, np.arange(len(COHORT))
USUAL, SHIFTED = np.digitize(GRID.col, [5, 10]), np.digitize(GRID.col, [5, 13])
RIVAL = np.where(GRID.col < 10, 0, 1 + GRID.row // 4)


@pytest.fixture(scope="module")
def problem():
    return problem_on(GRID, counts_of(FEATURES, SILENT), None)


def run_of(problem, labels, score=0.0):
    state = ChainState.from_labels(problem, labels[problem.regions], 3, np.random.default_rng(0))
    tally = Tally.of_squares(FEATURES, labels, 3)
    fit = GridFit(np.eye(3, dtype=np.float32)[labels], GRID.cell_region, tally, None)
    return SearchRun(score, state, (fit,))


def consensus_of(problem, threads=1, **settings):
    with ThreadPoolExecutor(threads) as pool:
        return module.find_consensus(FEATURES, problem, 3, Settings(**settings), pool, SILENT)


@pytest.fixture
def consensus_among(problem, monkeypatch):
    """The consensus where the runs find these maps in turn, over and over."""

    def find(*maps, chains=2, **settings):
        runs = (run_of(problem, labels) for labels in cycle(maps))
        monkeypatch.setattr(module, "make_runs", lambda *_: list(islice(runs, chains)))
        return consensus_of(problem, chains=chains, refine=False, **settings)

    return find


@pytest.mark.parametrize(
    ("scores", "kept"), [([-13, 0, -11, -5], [0, -11, -5]), ([-90, 0, -50], [0, -50])]
)
def test_runs_within_the_root_of_the_squares_are_kept_and_always_two(problem, scores, kept):
    runs = [run_of(problem, USUAL, score) for score in scores]  # of 144 squares
    assert [run.score for run in contenders(runs)] == kept


def test_every_numbering_of_one_map_is_aligned(problem):
    runs = [run_of(problem, np.array(order)[USUAL]) for order in permutations(range(3))]
    for run in aligned(runs, CELLS):
        np.testing.assert_array_equal(run.fits[0].probabilities, np.eye(3)[USUAL])
        np.testing.assert_array_equal(problem.by_region(run.state.labels[:-1]), USUAL)
        np.testing.assert_array_equal(run.fits[0].tally.counts, runs[0].fits[0].tally.counts)


def test_the_halves_agreement_is_scikit_learns(consensus_among):
    halves = consensus_among(USUAL, (SHIFTED + 1) % 3).halves
    first, second = USUAL[GRID.cell_region], SHIFTED[GRID.cell_region]
    assert halves.ari == pytest.approx(adjusted_rand_score(first, second))
    assert halves.same_cells == pytest.approx((first == second).mean())
    assert halves.share_gap == pytest.approx((second == 1).mean() - (first == 1).mean())


def test_runs_are_added_only_while_the_halves_differ(consensus_among):
    same, different = consensus_among(USUAL), consensus_among(USUAL, SHIFTED)
    assert (same.halves.agree, same.tried) == (True, 2)
    assert (different.halves.agree, different.tried) == (False, 10)
    assert consensus_among(USUAL, SHIFTED, iterations=50).tried == 2


def test_a_rival_is_outvoted_named_and_earns_a_second_round(consensus_among):
    found = consensus_among(USUAL, USUAL, USUAL, USUAL, RIVAL, USUAL, chains=6)
    assert found.halves.agree
    assert found.tried == 12
    assert np.flatnonzero(found.is_rival).tolist() == [4, 10]
    labels = average(fits_of(found.runs), CELLS).argmax(axis=1)
    np.testing.assert_array_equal(labels, USUAL[GRID.cell_region])


def test_one_regime_everywhere_is_no_agreement(consensus_among):
    halves = consensus_among(0 * USUAL).halves
    assert halves.ari == 1
    assert not halves.agree


@pytest.mark.parametrize("seed", range(2))
def test_the_average_finds_borders_that_the_users_grid_cannot(problem, seed):
    found = consensus_of(problem, seed=seed)
    assert found.halves.agree
    averaged = average(fits_of(found.runs), CELLS).argmax(axis=1)
    on_one_grid = average([run.fits[0] for run in found.runs], CELLS).argmax(axis=1)
    assert adjusted_rand_score(averaged, BAND) > adjusted_rand_score(on_one_grid, BAND) + 0.03


def test_the_number_of_threads_does_not_matter_and_a_given_psi_stays(problem):
    fixed = replace(problem, psi=0.7)
    first, second = (fits_of(consensus_of(fixed, threads, psi=0.7).runs) for threads in (1, 3))
    np.testing.assert_array_equal(average(first, CELLS), average(second, CELLS))
    assert {fit.model.theta[0] for fit in first if fit.model is not None} == {0.7}
