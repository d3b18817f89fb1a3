"""What new cells inherit from those that a model was fitted to."""

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_pcm.base.errors import InputError
from napari_pcm.reading.inherited import Fitted
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import read

XY = np.random.default_rng(0).uniform(0, 100, (400, 2))
CELLS = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "cell_type": ["B", "CD4", "CD8", "Dirt"] * 100})
PIXELS = CELLS.assign(x=CELLS.x * 2, y=CELLS.y * 2)


@pytest.fixture
def write(tmp_path):
    def write(cells, name, pixel=None):
        (tmp_path / name).mkdir(exist_ok=True)
        cells.to_csv(path := tmp_path / name / "cells.csv", index=False)
        if pixel:
            size = {"PhysicalSizeX": pixel, "PhysicalSizeY": pixel}
            picture = np.ones((round(100 / pixel),) * 2, np.uint8)
            tifffile.imwrite(path.with_suffix(".ome.tif"), picture, metadata=size)
        return path

    return write


@pytest.fixture
def fitted(write):
    def fitted(cells, **options):
        options = ReadOptions(**options)
        return Fitted(read(write(cells, "old"), options).cohort, options)

    return fitted


def types_of(reading):
    return [reading.cohort.cell_types[index] for index in reading.cohort.type_index]


def in_units(cells, units):
    return cells.rename(columns={"x": f"x_{units}", "y": f"y_{units}"})


def test_types_are_inherited_and_need_not_all_be_there(fitted, write):
    like = fitted(CELLS, rename={"CD4": "T", "CD8": "T"}, leave_out=["Dirt"])
    first = read(write(CELLS[:2].assign(cell_type=["B", "cd4"]), "new"), like=like)
    assert (types_of(first), first.cohort.left_out) == (["B", "T"], ())
    assert first.cohort.notes[0] == "Inherited from the fitted run: the renaming of 'cd4'."
    whole = read(write(CELLS, "new"), like=like)
    assert (whole.cohort.cell_types, whole.cohort.left_out) == (("B", "Dirt", "T"), ("Dirt",))
    passed_on = read(write(CELLS, "new"), like=Fitted(first.cohort, first.options))
    assert types_of(passed_on) == types_of(whole)


def test_a_new_rename_leads_to_the_models_name_and_must_name_a_type(fitted, write):
    like = fitted(CELLS, rename={"CD4": "T"})
    new = write(CELLS[:2].assign(cell_type=["B", "Helper"]), "new")
    assert types_of(read(new, ReadOptions(rename={"Helper": "CD4"}), like=like)) == ["B", "T"]
    for mistake in ({"rename": {"Hepler": "T"}}, {"leave_out": ["Hepler"]}):
        with pytest.raises(InputError, match="no cell type 'Hepler'"):
            read(new, ReadOptions(**mistake), like=like)


def test_what_describes_the_old_files_is_not_inherited(fitted, write):
    cells = CELLS.assign(cell_id=range(400), image="one")
    like = fitted(
        cells.drop(columns="cell_type"),
        types_from=write(cells[["cell_id", "cell_type"]], "types"),
        metadata=write(pd.DataFrame({"image": ["one"], "arm": ["drug"]}), "patients"),
        group="arm",
        group_order=["drug"],
        encoding="cp1251",
        skip_bad_rows=True,
    )
    new = cells.assign(cell_type=cells.cell_type[::-1].to_numpy())
    reading = read(write(new, "new"), like=like)
    assert types_of(reading) == new.cell_type.tolist()
    assert (reading.options, reading.cohort.groups) == (ReadOptions(), ())


def test_columns_are_inherited_where_the_table_has_them(fitted, write):
    odd = pd.DataFrame({"p": CELLS.x, "q": CELLS.y, "call": CELLS.cell_type, "cell_type": "?"})
    like = fitted(odd.assign(arm="drug"), x="p", y="q", type="call", group="arm")
    for new in (odd, CELLS, CELLS.assign(call="unheard of"), odd.assign(arm="drug")):
        reading = read(write(new, "new"), like=like)
        assert types_of(reading) == CELLS.cell_type.tolist()
        assert reading.cohort.xy == pytest.approx(XY)
        assert reading.cohort.groups == ("drug",) * ("arm" in new)
    assert "x from 'p', y from 'q'; cell types from 'call'" in reading.cohort.notes[0]
    given = read(write(odd.assign(other="B"), "new"), ReadOptions(type="other"), like=like)
    assert given.cohort.cell_types == ("B",)


def test_a_fault_in_an_inherited_column_is_told_as_that(fitted, write):
    odd = CELLS.rename(columns={"x": "p", "y": "q"})
    faulty = odd.assign(p=["oops", *odd.p[1:]])
    with pytest.raises(InputError, match="oops"):
        read(write(faulty, "new"), like=fitted(odd, x="p", y="q"))


def test_marker_thresholds_are_inherited(fitted, write):
    cells = CELLS.assign(CD3=np.arange(400))
    like = fitted(cells, markers=["CD3>99.5"])
    assert types_of(read(write(cells, "new"), like=like)) == ["Negative"] * 100 + ["CD3+"] * 300


@pytest.mark.parametrize(
    ("new", "pixel", "given"),
    [
        pytest.param(PIXELS, None, {}, id="like the fitted table"),
        pytest.param(in_units(PIXELS, "px"), None, {}, id="pixels of no stated size"),
        pytest.param(in_units(CELLS, "um"), None, {}, id="stated microns"),
        pytest.param(CELLS, None, {}, id="already converted"),
        pytest.param(CELLS, 0.5, {}, id="fills its picture in microns"),
        pytest.param(CELLS.assign(x=CELLS.x * 4, y=CELLS.y * 4), 0.25, {}, id="finer pixels"),
        pytest.param(
            CELLS.assign(x=CELLS.x / 2, y=CELLS.y / 2), None, {"pixel_size": 2}, id="given"
        ),
    ],
)
def test_the_fitted_pixel_size_speaks_last(fitted, write, new, pixel, given):
    path = write(new, "new", pixel)
    reading = read(path, ReadOptions(**given), like=fitted(PIXELS, pixel_size=0.5))
    assert reading.cohort.units == "µm"
    assert reading.cohort.xy == pytest.approx(XY)
    assert np.array_equal(read(path, reading.options).cohort.xy, reading.cohort.xy)


def test_a_pixel_size_that_only_scaled_pictures_converts_nothing(fitted, write):
    like = fitted(in_units(CELLS, "um"), pixel_size=0.5)
    assert read(write(PIXELS, "new"), like=like).cohort.xy == pytest.approx(2 * XY)


def test_a_model_in_unstated_units_leaves_new_cells_as_they_are(fitted, write):
    cohort = read(write(PIXELS, "new", 0.5), like=fitted(PIXELS)).cohort
    assert cohort.units == "units"
    assert cohort.xy == pytest.approx(2 * XY)


def test_masks_grow_by_the_inherited_pixel_size(tmp_path):
    mask = np.zeros((60, 60), np.uint16)
    mask[5::10, 5::10] = np.arange(1, 37).reshape(6, 6)
    image = np.random.default_rng(0).integers(0, 999, (2, 60, 60), np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", image, photometric="minisblack", metadata={"axes": "CYX"})
    tifffile.imwrite(tmp_path / "a_mask.tif", mask)
    options = ReadOptions(pixel_size=0.5, grow=1.5)
    old = read(tmp_path, options).cohort
    new = read(tmp_path, like=Fitted(old, options)).cohort
    assert np.array_equal(new.intensities.values, old.intensities.values)
    assert np.array_equal(new.xy, old.xy)
