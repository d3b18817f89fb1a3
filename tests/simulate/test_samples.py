import numpy as np
import pandas as pd
import tifffile
from scipy.spatial.distance import pdist

from napari_pcm.simulate import samples
from napari_pcm.simulate.microscope import CHANNELS, photograph
from napari_pcm.simulate.tissue import draw_anatomy, place_cells, simulate_two_groups


def small_field(seed):
    rng = np.random.default_rng(seed)
    anatomy = draw_anatomy((320.0, 240.0), 0.4, 50, rng)
    cells = place_cells(anatomy, rng)
    return cells, photograph(anatomy, cells, 1.0, rng)[0]


def test_the_seed_decides_cells_and_picture():
    (cells, picture), (cells_again, picture_again) = small_field(0), small_field(0)
    assert picture.shape == (len(CHANNELS), 240, 320)
    assert cells.equals(cells_again)
    assert np.array_equal(picture, picture_again)
    assert pdist(cells[["x", "y"]]).min() > 4.5


def test_inflamed_subjects_have_more_lymphoid_tissue():
    cells = simulate_two_groups(3, (400.0, 300.0), np.random.default_rng(0))
    share = (cells.true_regime == "lymphoid").groupby(cells.group).mean()
    assert cells.groupby("subject").image.nunique().tolist() == [2] * 6
    assert share["inflamed"] > 2 * share["cold"]


def test_shipped_cells_lie_on_their_stains():
    cells = pd.read_csv(samples.FIELD_CELLS)
    picture = dict(zip(CHANNELS, tifffile.imread(samples.FIELD_IMAGE), strict=True))
    row, col = (cells[["y_um", "x_um"]].to_numpy().T / 0.7).astype(int).clip(max=[[1399], [1999]])
    assert cells.cell_type.nunique() == 7
    assert (picture["DAPI"][row, col] > 40).mean() > 0.98
    assert ((picture["FoxP3"][row, col] > 20) == (cells.cell_type == "Treg")).mean() > 0.999


def test_the_samples_are_small():
    assert 0 < sum(path.stat().st_size for path in samples.FOLDER.iterdir()) < 5_000_000
