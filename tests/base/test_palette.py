import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from scipy.spatial.distance import pdist
from skimage.color import rgb2lab, rgb2xyz

from napari_pcm.base.palette import colours_by_count, regime_colours, type_colours

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize(("count", "distance"), [(10, 15), (30, 8)])
def test_regimes_differ_for_every_kind_of_vision(vision, count, distance):
    linear = to_rgba_array(regime_colours(count))[:, :3] ** 2.2
    seen = (linear @ np.transpose(VISION[vision])).clip(0, 1) ** (1 / 2.2)
    assert pdist(rgb2lab(seen)).min() > distance


def test_regimes_show_on_black_and_on_white():
    luminance = rgb2xyz(to_rgba_array(regime_colours(30))[:, :3])[:, 1] + 0.05
    assert luminance.min() / 0.05 > 3
    assert 1.05 / luminance.max() > 1.5


def test_a_hundred_types_differ_and_more_repeat():
    assert len(type_colours(250)) == 250
    assert len(set(type_colours(100))) == 100


def test_the_commonest_of_many_types_take_the_first_colours():
    counts = [1] * 20 + [50, 900]
    colours = colours_by_count(counts)
    assert set(colours[-2:]) <= set(type_colours(8))
    assert sorted(colours) == sorted(type_colours(22))
    assert colours_by_count([1, 900, 50]) == type_colours(3)
