from dataclasses import replace

import numpy as np

from napari_pcm.result.names import default_names

from ..made_up import make_fit


def names_for(types, intensities, g, shares=None):
    draws = make_fit().draws
    shares = np.full(len(g), 1 / len(g)) if shares is None else np.array(shares)
    pcf = np.array(g)[None, :, None] * np.ones(len(draws.r))
    changes = {"intensities": np.array([intensities], float), "image_shares": shares[None, None]}
    return default_names(types, replace(draws, pcf=pcf, **changes))


def test_names_say_what_is_enriched_and_how_it_lies():
    names = names_for(("CK+", "B", "T"), [[9, 0, 0], [1, 5, 5], [5, 2.5, 2.5]], [0.5, 2, 1])
    assert names == ("CK+ rich, regular", "B and T rich, clustered", "Mixed, random")


def test_a_rare_type_names_no_regime():
    names = names_for(("acinar", "NK"), [[97, 3], [100, 0]], [1, 0.5])
    assert names == ("Mostly acinar, random", "Mostly acinar, regular")


def test_one_type_is_named_by_density():
    assert names_for(("cell",), [[9], [1]], [1, 2]) == ("Dense, random", "Sparse, clustered")


def test_empty_regimes_and_those_without_cells():
    names = names_for(("a",), [[1], [0], [1], [1]], [1, np.nan, 1, 1], [0.5, 0.5, 0, 0])
    assert names[1:] == ("Few cells", "Empty (3)", "Empty (4)")


def test_names_are_short_and_unique_for_many_types():
    types = [f"{'marker+ ' * 10}{index}" for index in range(100)]
    names = default_names(types, make_fit(types=types, regimes=30).draws)
    assert len(set(names)) == 30
    assert max(map(len, names)) < 100
