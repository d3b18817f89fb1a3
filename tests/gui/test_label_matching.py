from dataclasses import replace

import numpy as np

from napari_pcm.base.palette import regime_colours
from napari_pcm.gui.state.label_matching import styled_like

from ..made_up import make_fit


def mapped(labels, **style):
    fit, n = make_fit(), max(labels) + 1
    cells = np.eye(n, dtype=np.float32)[np.resize(labels, len(fit.cohort))]
    usual = {"names": tuple(f"new {k}" for k in range(n)), "colours": regime_colours(n)}
    return replace(fit, cell_probabilities=cells, region_probabilities=cells[:1], **usual | style)


OLD = {"names": ("Tumour", "Stroma", "made up"), "colours": ("#000001", "#000002", "#000003")}
GIVEN = {"Tumour", "Stroma"}


def test_a_renumbered_map_takes_every_colour_and_the_given_names():
    new = styled_like(mapped([2, 0, 1, 1]), [mapped([0, 1, 2, 2], **OLD)], GIVEN)
    assert new.names == ("Stroma", "new 1", "Tumour")
    assert new.colours == ("#000002", "#000003", "#000001")


def test_a_regime_that_is_halved_names_neither_half_and_comes_back_with_the_whole():
    old = mapped([0, 0, 1, 2], **OLD)
    halved = styled_like(mapped([0, 1, 2, 3]), [old], GIVEN)
    assert halved.names == ("new 0", "new 1", "Stroma", "new 3")
    assert len(set(halved.colours)) == 4
    assert styled_like(mapped([0, 0, 1, 2]), [halved, old], GIVEN).names[0] == "Tumour"


def test_any_pair_of_maps_leaves_names_and_colours_unique():
    rng = np.random.default_rng(0)
    for _ in range(20):
        maps = [[0, 1, 2, *rng.integers(3, size=2)] for _ in range(3)]
        earlier = [mapped(rng.permutation(each), **OLD) for each in maps[1:]]
        new = styled_like(mapped(maps[0]), earlier, GIVEN)
        assert len(set(new.names)) == len(set(new.colours)) == 3
