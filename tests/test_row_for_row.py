"""A table that lists cells twice gets a row back for each row, and each cell counts once."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import napari_pcm

CELLS = 900
OPTIONS = {"regimes": 2, "chains": 1, "iterations": 30, "intensities": "CD*", "clusters": 3}
FORMS = ("file", "frame", "anndata", "h5ad")


def distinct_cells():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((CELLS, 2)).round(5) * 500, columns=["x", "y"])
    left = (table.x < 250) ^ (rng.random(CELLS) < 0.05)
    return table.assign(
        CD3=rng.gamma(9, np.where(left, 9, 1)).round(2),
        CD20=rng.gamma(9, np.where(left, 1, 9)).round(2),
        side=np.where(table.x < 250, "left", "right"),
    )


ONCE = distinct_cells()
# The repeats stand in the middle, so that rows and cells are numbered differently after them.
CELL_OF_ROW = np.r_[0:600, 100:250, 600:CELLS]
IS_REPEAT = pd.Index(CELL_OF_ROW).duplicated()
TABLE = ONCE.take(CELL_OF_ROW).reset_index(drop=True)


def given(table, form, folder):
    if form == "frame":
        return table
    if form == "file":
        table.to_csv(folder / "cells.csv", index=False)
        return folder / "cells.csv"
    data = pytest.importorskip("anndata").AnnData(
        table[["CD3", "CD20"]].rename(index=str),
        obs=table[["side"]].rename(index=str),
        obsm={"spatial": table[["x", "y"]].to_numpy()},
    )
    if form == "anndata":
        return data
    data.write_h5ad(folder / "cells.h5ad")
    return folder / "cells.h5ad"


@pytest.fixture(scope="module", params=FORMS)
def form(request):
    return request.param


@pytest.fixture(scope="module")
def both(form, tmp_path_factory):
    """The results of the table with repeats, and of the same table without them."""
    return [
        napari_pcm.segment(given(table, form, tmp_path_factory.mktemp("in")), **OPTIONS)
        for table in (TABLE, ONCE)
    ]


def assert_row_for_row(by_row, by_cell):
    assert by_row["is_repeat"].tolist() == IS_REPEAT.tolist()
    assert "is_repeat" not in by_cell
    np.testing.assert_allclose(by_row[["x", "y"]], TABLE[["x", "y"]])
    expected = by_cell.take(CELL_OF_ROW).reset_index(drop=True)
    # AnnData's names count the rows, so they differ between the two tables.
    columns = expected.columns.drop("cell_id", errors="ignore")
    assert_frame_equal(by_row[columns], expected[columns])


def test_a_column_of_regimes_fits_the_table(both):
    cells = TABLE.copy()
    cells["regime"] = both[0].cells["regime"].to_numpy()
    assert cells.groupby("side")["regime"].agg(lambda r: r.mode()[0]).nunique() == 2
    assert_row_for_row(*(result.cells for result in both))


def test_intensities_and_baselines_have_every_row(both):
    assert_row_for_row(*(result.intensities for result in both))
    assert_row_for_row(*(result.baselines() for result in both))
    np.testing.assert_allclose(both[0].intensities["CD3"], TABLE["CD3"], rtol=1e-6)


def test_each_cell_counts_once(both):
    for name in ("regimes", "regions", "pcf", "images", "subjects", "markers"):
        assert_frame_equal(*(getattr(result, name) for result in both))
    assert both[0].summary["cells"] == CELLS


def test_a_saved_result_has_every_row(both, tmp_path):
    folder = both[0].save(tmp_path / "result")
    assert_frame_equal(napari_pcm.load(folder).cells, both[0].cells)
    assert pd.read_csv(folder / "cells.csv")["is_repeat"].tolist() == IS_REPEAT.tolist()


def test_apply_follows_the_rows_of_the_new_table(both, form, tmp_path):
    repeated, plain = both
    assert_row_for_row(
        plain.apply(given(TABLE, form, tmp_path)).cells,
        repeated.apply(given(ONCE, form, tmp_path)).cells,
    )


def test_teach_takes_a_name_for_each_row_or_each_cell(both):
    by_cell = ONCE["side"].where(ONCE.index % 5 == 0).to_numpy()
    by_row = by_cell[CELL_OF_ROW]
    on_last_rows = np.where(pd.Index(CELL_OF_ROW).duplicated("last"), None, by_row)
    expected = both[1].teach(by_cell, keep=False).cells
    for examples in (by_cell, by_row, on_last_rows):
        assert_row_for_row(both[0].teach(examples, keep=False).cells, expected)


def test_two_names_for_one_cell_and_other_lengths_are_refused(both):
    names = TABLE["side"].mask(TABLE.index == 600, "middle")
    with pytest.raises(napari_pcm.InputError, match="two names to 1 cell"):
        both[0].teach(names)
    assert_frame_equal(both[0].agreement(names.mask(IS_REPEAT))[0], both[1].agreement(ONCE.side)[0])
    with pytest.raises(napari_pcm.InputError, match="900 cells on 1,050 rows"):
        both[0].teach(names[1:])


def test_agreement_counts_each_cell_once(both, tmp_path):
    counts, index = both[1].agreement(ONCE["side"])
    from_file = both[0].annotations(given(TABLE, "file", tmp_path), "side")
    assert from_file.tolist() == TABLE["side"].tolist()
    for names in (ONCE["side"], TABLE["side"], from_file):
        found = both[0].agreement(names)
        assert_frame_equal(found[0], counts)
        assert found[1] == index


def test_exports_have_every_row(both, form, tmp_path):
    path = both[0].export(tmp_path / "out")[0]
    table = (
        pytest.importorskip("anndata").read_h5ad(path).obs if form == "h5ad" else pd.read_csv(path)
    )
    if form in ("file", "h5ad"):
        assert table["regime"].tolist() == both[0].cells["regime"].tolist()
    else:
        np.testing.assert_allclose(table["CD20"], TABLE["CD20"], rtol=1e-5)
        assert table["is_repeat"].tolist() == IS_REPEAT.tolist()
