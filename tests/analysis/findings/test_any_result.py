"""`compare` and `borders` on results that were taught, applied, or saved in format 1."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import napari_pcm

from ...storage.make_format_1 import HOME

# Where "NA" cells give way to "CD8+" cells in each image, of 80 units.
EDGES = np.array([20, 24, 28, 22, 52, 56, 60, 50])
GROUPS = np.repeat(["a", "b"], 4)


def new_cells():
    """As dense as the cells of the saved folders."""
    rng = np.random.default_rng(2)
    image = np.arange(8).repeat(400)
    x, y = rng.uniform(0, 80, len(image)), rng.uniform(0, 40, len(image))
    kinds = np.where(x < EDGES[image], "NA", "CD8+")
    names = np.array([f"i{n}" for n in range(8)])[image]
    return pd.DataFrame(
        {"x": x, "y": y, "cell_type": kinds, "image": names, "group": GROUPS[image]}
    )


@pytest.fixture(scope="module")
def fitted():
    return napari_pcm.segment(new_cells(), regimes=2, chains=1, iterations=20, grid_size=10)


def taught(fitted):
    cells = new_cells()
    examples = np.where(cells["x"] < 8, "Left", np.where(cells["x"] > 72, "Right", None))
    return fitted.teach(examples, keep=False)


KINDS = {
    "taught": taught,
    "split and merged": lambda fitted: fitted.split(1).merge(1, 3),
    "applied": lambda fitted: fitted.apply(new_cells()),
    "taught and applied": lambda fitted: taught(fitted).apply(new_cells()),
    "format 1 applied": lambda _: napari_pcm.load(HOME / "counts").apply(new_cells()),
}


def left_regime(result):
    return result.cells.query("cell_type == 'NA'")["regime"].mode()[0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_planted_difference_and_border_are_found(kind, fitted, tmp_path):
    result = napari_pcm.load(KINDS[kind](fitted).save(tmp_path))
    left, cells = left_regime(result), result.cells
    people = pd.DataFrame({"image": cells["image"].unique(), "months": range(1, 9), "died": 1})
    found = result.compare(people, survival=("months", "died"))
    shares = found["subject_features"][f"share_{left}"].to_numpy()
    assert shares == pytest.approx(EDGES / 80, abs=0.04)
    row = found["contrasts"].set_index("feature").loc[f"share_{left}"]
    interval = stats.ttest_ind(shares[4:], shares[:4]).confidence_interval()
    assert (row["difference_lower"], row["difference_upper"]) == pytest.approx(interval)
    assert found["tests"]["p_value"][:2].tolist() == pytest.approx([2 / 70] * 2)
    assert found["survival"]["hazard_ratio"][left - 1] < 1
    border = result.borders(left)
    truth = cells["x"] - EDGES.repeat(400)
    assert (border["cell_distances"]["distance"] - truth).abs().median() < 1.5
    assert border["contacts"]["length"].tolist() == pytest.approx([45] * 8, abs=12)


@pytest.mark.parametrize("model", ["counts", "paper"])
def test_a_folder_of_format_1_gives_its_saved_shares_and_its_border(model, tmp_path):
    result = napari_pcm.load(HOME / model)
    found, saved = result.compare(), pd.read_csv(HOME / model / "subjects.csv")
    assert found["subject_features"]["share_1"].tolist() == pytest.approx(saved["share_1"])
    assert found["tests"]["p_value"].isna().all() and "Too few subjects" in found.cautions[0]
    border = result.borders(left_regime(result))
    cells = border["cell_distances"]
    assert (cells["distance"] - (cells["x"] - 20)).abs().median() < 1.5
    assert border["patches"]["area"].sum() == pytest.approx(2 * 40 * 40)
    assert (border.save(tmp_path) / "patches.pdf").is_file()
