import colorsys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb, to_rgba_array
from scipy.spatial.distance import pdist
from skimage.color import rgb2lab

from napari_pcm.base.palette import regime_colours
from napari_pcm.result.kinship import remembered, styled

from ..made_up import make_tree, shown_at


def moved(fit, level):
    return shown_at(fit, remembered(fit), level)


def under(fit, node):
    """The fit's regimes, from 0, that are parts of this node."""
    members = fit.tree.branching.members
    return np.flatnonzero(members[fit.tree.regimes_at(fit.tree.level)] @ members[node])


def hue_gap(first, second):
    first, second = (colorsys.rgb_to_hls(*to_rgb(each))[0] for each in (first, second))
    return abs((first - second + 0.5) % 1 - 0.5)


@pytest.mark.parametrize("suggested", [2, 4, 10])
def test_colours_differ_within_a_level_and_show_kinship(suggested):
    fit = make_tree(suggested, 10)
    assert fit.colours == regime_colours(suggested)
    for level in fit.tree.levels[1:]:
        assert set(styled(fit.tree, level - 1)[1]) < set(styled(fit.tree, level)[1])
    finest = moved(fit, 10)
    assert pdist(rgb2lab(to_rgba_array(finest.colours)[:, :3])).min() > 12
    for node, colour in zip(fit.tree.regimes_at(suggested), fit.colours, strict=True):
        assert max(hue_gap(colour, finest.colours[part]) for part in under(finest, node)) < 0.05


@pytest.mark.parametrize("types", [("cell",), ("T", "B", "CK+")])
def test_names_are_unique_at_every_level_whatever_the_user_calls_a_regime(types):
    fit = make_tree(2, 30, types)
    clash = moved(fit, 30).names[0]
    for each in (fit, replace(fit, names=("Tumour", clash))):
        for level in fit.tree.levels:
            assert len(set(moved(each, level).names)) == level


def test_the_users_names_and_colours_pass_to_the_parts_and_come_back():
    fit = make_tree(2, 10)
    node = fit.tree.regimes_at(2)[0]
    named = replace(fit, names=("Tumour", fit.names[1]), colours=("#cc0000", fit.colours[1]))
    fine, plain = moved(named, 10), moved(fit, 10)
    parts = under(fine, node)
    assert len(parts) > 1
    for regime, (name, colour) in enumerate(zip(fine.names, fine.colours, strict=True)):
        if regime in parts:
            assert name.startswith("Tumour: ") and hue_gap(colour, "#cc0000") < 0.05
        else:
            assert (name, colour) == (plain.names[regime], plain.colours[regime])

    names = tuple("Core" if regime == parts[0] else name for regime, name in enumerate(fine.names))
    fine = replace(fine, names=names, colours=regime_colours(30)[20:])
    back = moved(fine, 2)
    assert (back.names[0], back.colours[0]) == ("Tumour", "#cc0000")
    again = moved(back, 10)
    assert (again.names, again.colours) == (fine.names, fine.colours)
