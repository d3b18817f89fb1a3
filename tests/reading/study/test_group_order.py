import numpy as np
import pandas as pd
import pytest

from napari_pcm.base.errors import InputError
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame, read_cells

COURSE = ["Non-diabetic", "Onset", "Long-duration"]


def cells(groups):
    """An image for each entry."""
    image = np.arange(len(groups)).repeat(20)
    x, y = np.random.default_rng(0).uniform(0, 100, (2, len(image)))
    table = pd.DataFrame({"x": x, "y": y, "cell_type": "T", "image": [f"i{n}" for n in image]})
    return table.assign(group=np.array(groups)[image])


@pytest.mark.parametrize(
    ("appearing", "shown"),
    [
        (COURSE * 2, COURSE),
        (["pre", "post", "pre"], ["pre", "post"]),
        (["day 10", "day 2", "day 1"], ["day 1", "day 2", "day 10"]),
        (["Stage III", "Stage I", "Stage IV"], ["Stage I", "Stage III", "Stage IV"]),
        (["B", "C", "A"], ["A", "B", "C"]),
        (["0.5", "10", "0.25"], ["0.25", "0.5", "10"]),
        (["control", "week 12", "week 4"], ["control", "week 4", "week 12"]),
    ],
)
def test_first_appearance_unless_it_is_an_accident(tmp_path, appearing, shown):
    cells(appearing).to_csv(tmp_path / "cells.csv", index=False)
    cohort = read_cells(tmp_path / "cells.csv")
    assert list(cohort.ordered_groups) == shown
    assert list(cohort.groups) == sorted(shown)


@pytest.mark.parametrize("ordered", [True, False])
def test_categories_come_before_appearance(tmp_path, ordered):
    table = cells(["B", "A", "C"])
    table["group"] = pd.Categorical(table["group"], ["C", "unused", "A", "B"], ordered)
    table.to_parquet(tmp_path / "cells.parquet")
    for cohort in (cohort_from_frame(table), read_cells(tmp_path / "cells.parquet")):
        assert cohort.ordered_groups == ("C", "A", "B")


def test_the_metadata_gives_its_order(tmp_path):
    rows = pd.DataFrame({"image": ["i2", "i0", "i1"], "group": COURSE})
    rows.to_csv(tmp_path / "groups.csv", index=False)
    table = cells(COURSE).drop(columns="group")
    cohort = cohort_from_frame(table, ReadOptions(metadata=tmp_path / "groups.csv"))
    assert list(cohort.ordered_groups) == COURSE


def test_a_stated_order_comes_first_and_is_checked():
    cohort = cohort_from_frame(cells(COURSE), ReadOptions(group_order="onset"))
    assert cohort.ordered_groups == ("Onset", "Non-diabetic", "Long-duration")
    with pytest.raises(InputError, match=r"no group 'Late'.*'Non-diabetic', 'Onset'"):
        cohort_from_frame(cells(COURSE), ReadOptions(group_order=("Onset", "Late")))
