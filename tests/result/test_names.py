import numpy as np

from napari_pcm.result.names import default_names
from napari_pcm.result.regime_stats import Curves, RegimeStats

from ..made_up import estimate_of, make_fit


def names_for(types, intensities, g, shares=None):
    shares = np.full(len(g), 1 / len(g)) if shares is None else np.array(shares)
    r = np.linspace(0.1, 5, 50)
    pcf = Curves(r, estimate_of(np.array(g)[None, :, None] * np.ones(len(r))))
    cells = estimate_of(np.array([intensities], float))
    return default_names(
        types, RegimeStats(estimate_of(shares[None, None]), cells, pcf), np.ones(1)
    )


def test_names_say_what_a_regime_mostly_is_and_then_what_sets_it_apart():
    mixes = [[50, 13, 17, 20], [90, 1, 4, 5], [5, 2, 50, 43], [20, 5, 45, 15]]
    names = names_for(("CK+", "CD68+", "B", "T"), mixes, [0.5] * 4)
    assert names == ("Mostly CK+, CD68+ rich", "Mostly CK+", "B and T", "Mostly B")
    assert names_for(tuple("abcde"), [[40, 15, 15, 15, 15]] * 2, [1, 1])[0] == "a mix (1)"


def test_namesakes_are_told_apart_by_what_differs_most():
    mixes = [[97, 1, 1, 1], [85, 12, 2, 1], [85, 2, 12, 1], [5, 45, 45, 5]]
    names = names_for(("CK+", "CD68+", "B", "T"), mixes, [0.5] * 4, [0.2, 0.1, 0.1, 0.6])
    assert names[:3] == ("Mostly CK+, purer", "Mostly CK+, CD68+ rich", "Mostly CK+, B rich")
    assert names_for("ab", [[90, 10], [45, 5]], [1, 1]) == ("Mostly a, dense", "Mostly a, sparse")


def test_spacing_is_named_only_where_it_tells_regimes_apart():
    names = names_for(("acinar", "NK"), [[99, 1], [100, 0]], [1, 0.4])
    assert names == ("Mostly acinar, unevenly spaced", "Mostly acinar, evenly spaced")


def test_one_type_is_named_by_density():
    assert names_for(("cell",), [[9], [1]], [1, 2]) == ("Dense", "Sparse")


def test_empty_regimes_and_those_without_cells():
    names = names_for(("a",), [[1], [0], [1], [1]], [1, np.nan, 1, 1], [0.5, 0.5, 0, 0])
    assert names[1:] == ("Few cells", "Empty (3)", "Empty (4)")


def test_names_are_short_and_unique_for_many_types():
    types = [f"{'marker+ ' * 10}{index}" for index in range(100)]
    names = default_names(types, make_fit(types=types, regimes=30).regime_stats, np.ones(8))
    assert len(set(names)) == 30
    assert max(map(len, names)) < 110
