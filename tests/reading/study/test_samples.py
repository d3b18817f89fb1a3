"""Which columns divide a table into images, and which subjects are paired."""

import numpy as np
import pandas as pd
import pytest

from napari_pcm.base.errors import InputError
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame, read_cells

from .tissue import cells, notes, read, save, sizes


def scattered(count=600, **columns):
    x, y = np.random.default_rng(0).random((2, count)) * 100
    columns = {name: np.resize(values, count) for name, values in columns.items()}
    return pd.DataFrame({"x": x, "y": y, **columns})


def images_of(frame, **options):
    return sorted(image.name for image in cohort_from_frame(frame, ReadOptions(**options)).images)


@pytest.mark.parametrize("count", [600, 50_000])
def test_fields_that_share_coordinates_are_images(count):
    frame = scattered(count, region=["a", "b", "c"])
    assert images_of(frame) == ["a", "b", "c"]
    assert "'region' lie on top of each other" in cohort_from_frame(frame).notes[0]
    assert images_of(frame, image="none") == ["image"]


def test_field_numbers_that_repeat_on_each_slide():
    frame = scattered(slide=["a", "b"], fov=[1, 1, 2, 2])
    assert images_of(frame) == ["1 a", "1 b", "2 a", "2 b"]


def test_fields_of_a_subject_are_not_laid_on_each_other():
    frame = scattered(patient=["p", "q"], section=[1, 1, 2, 2])
    assert images_of(frame) == ["p 1", "p 2", "q 1", "q 2"]


@pytest.mark.parametrize("count", [600, 50_000])
def test_tiles_and_tissue_areas_stay_one_image(count):
    frame = scattered(count)
    frame["tile"] = frame.x // 20 * 5 + frame.y // 20
    frame["region"] = np.where((frame.x // 25 + frame.y // 25) % 2, "tumour", "stroma")
    assert images_of(frame) == ["image"]


def test_mcmicro_nuclei_are_not_a_second_image(tmp_path):
    scattered(30).to_csv(tmp_path / "s--unmicst_cellRing.csv")
    (scattered(30) + 1).to_csv(tmp_path / "s--unmicst_nucleiRing.csv")
    assert len(read_cells(tmp_path)) == 30


def test_a_paired_design_is_read_and_a_slip_is_refused():
    frame = scattered(image=range(8), subject=list("aabbccdd"), group=["tumour", "normal"])
    cohort = cohort_from_frame(frame)
    assert [image.group for image in cohort.images] == ["tumour", "normal"] * 4
    assert any("paired" in note for note in cohort.notes)
    with pytest.raises(InputError, match="a: X and Y"):
        cohort_from_frame(frame.assign(group=np.resize(list("XYXXYYYY"), len(frame))))


def two(column, values=("s1", "s2"), shift=0, **options):
    first, second = (cells(n, **options).assign(**{column: v}) for n, v in enumerate(values))
    return pd.concat([first, second.assign(x=second.x + shift)], ignore_index=True)


@pytest.mark.parametrize("shift", [0, 250, 350])
@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("orig.ident", "ab"),
        ("Puck", (0, 1)),
        ("origin", ("s1", "s2")),
        ("side", ("left", "right")),
        ("AP", (-0.04, -0.09)),
    ],
)
def test_any_column_splits_samples_that_overlap_in_full_or_in_part(column, values, shift):
    assert images_of(two(column, values, shift)) == sorted(map(str, values))


@pytest.mark.parametrize(
    "header",
    [
        {"x": "X_centroid", "y": "Y_centroid", "extra": "Solidity"},
        {"x": "x_centroid", "y": "y_centroid", "extra": "transcript_counts"},
        {"x": "Cell X Position", "y": "Cell Y Position"},
        {"x": "center_x", "y": "center_y", "extra": "volume"},
    ],
)
def test_a_known_vendor_is_judged_too(header):
    assert images_of(two("donor_section", "ab", extra=1.5).rename(columns=header)) == ["a", "b"]


def test_solid_cells_settle_it_whatever_the_names_and_the_order_of_rows():
    stacked = two("q", ("u", "v"), count=1500, solid=True, types=()).sample(frac=1, random_state=0)
    assert images_of(stacked) == ["u", "v"]
    one = cells(0, 3000, solid=True, batch=np.repeat(["b1", "b2"], 1500))
    assert images_of(one) == ["image"]


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("Ki67", (0, 1)),
        ("lineage", ("L1", "L2", "L3")),
        ("q", ("CD4", "CD8")),
        ("region", ("Tumour", "Stroma")),
        ("z", (1, 2, 3)),
    ],
)
def test_a_property_of_cells_never_splits_a_tissue(column, values, in_order):
    frame = cells(0, 900, **{column: np.resize(values, 900)})
    assert images_of(frame.sort_values(column) if in_order else frame) == ["image"]


def test_nor_do_finer_types_under_any_name():
    frame = cells(0, 900)
    frame["q"] = frame.cell_type + np.resize(["1", "2"], 900)
    assert images_of(frame.sort_values("q")) == ["image"]


@pytest.mark.parametrize("column", ["fov", "q", "section"])
@pytest.mark.parametrize(("count", "side"), [(400, 250), (1500, 50), (40_000, 100)])
def test_nor_do_tiles_under_any_name(column, count, side):
    frame = cells(1, count)
    frame[column] = (frame.x // side * 20 + frame.y // side).astype(int)
    assert images_of(frame.sort_values(column)) == ["image"]


def test_tiles_that_share_their_margins_are_one_image_with_each_cell_once():
    whole = cells(0, 2000)
    tiles = [whole[whole.x < 280].assign(fov=1), whole[whole.x > 220].assign(fov=2)]
    assert list(sizes(cohort_from_frame(pd.concat(tiles))).values()) == [2000]


def test_stacked_slides_are_split_but_not_their_tiles_or_by_their_groups():
    frame = pd.concat([cells(n, 800, slide=f"s{n}", arm="xy"[n % 2]) for n in range(4)])
    frame["fov"] = frame.slide + (frame.x // 125).astype(str)
    assert images_of(frame) == ["s0", "s1", "s2", "s3"]


def test_one_stacked_pair_among_many_images_and_cells():
    apart = [cells(n, 3000, library=n).assign(x=lambda f, n=n: f.x + 600 * n) for n in range(8)]
    assert len(images_of(pd.concat([*apart, cells(9, 3000, library=9)]))) == 9
    assert len(images_of(pd.concat(apart))) == 1


def test_spots_of_two_sections_are_not_repeats():
    x, y = np.mgrid[:20, :20].reshape(2, -1)
    spots = pd.DataFrame({"x": x, "y": y, "cell_type": np.resize(list("abc"), 400)})
    frame = pd.concat([spots.assign(q="u"), spots[50:].assign(q="v")])
    assert sizes(cohort_from_frame(frame)) == {"u": 400, "v": 350}


@pytest.mark.parametrize("column", ["TMA core", "Parent", "core"])
def test_cores_are_images_and_a_chosen_column_gets_advice_that_works(column):
    frame = pd.concat(
        cells(10 * slide + n, 60, Image=f"t{slide}", **{column: core}).eval(f"x = x + {700 * n}")
        for slide in (1, 2)
        for n, core in enumerate(["A-1", "A-2"])
    )
    assert images_of(frame) == ["t1 A-1", "t1 A-2", "t2 A-1", "t2 A-2"]
    chosen = cohort_from_frame(frame, ReadOptions(image=column))
    assert f"--image '{column}+Image'" in notes(chosen)
    assert len(images_of(frame, image=f"{column}+Image")) == 4


def test_a_column_nobody_asked_for_cannot_stop_the_reading(tmp_path):
    rows = "".join(f"{n},{n * 7 % 31}" + ",Привет" * (n < 20) + "\n" for n in range(40))
    (tmp_path / "a.csv").write_bytes(("x,y,remark\n" + rows).encode("cp1251"))
    assert len(read(tmp_path)) == 40


def test_parquet_is_judged_like_text(tmp_path):
    two("origin").to_parquet(tmp_path / "a.parquet")
    assert sizes(read(tmp_path)) == sizes(read(save(tmp_path / "b", {"a.csv": two("origin")})))
    assert sizes(read(tmp_path / "a.parquet")) == {"s1": 300, "s2": 300}


@pytest.mark.parametrize("column", ["region", "q"])
def test_nor_do_compartments_with_ragged_borders(column):
    frame, rng = cells(0, 2000), np.random.default_rng(1)
    for left in (
        (frame.x < 250) ^ (rng.random(2000) < 0.1),
        frame.x + rng.normal(0, 40, 2000) < 250,
    ):
        frame[column] = np.where(left, "R1", "R2")
        cohort = cohort_from_frame(frame.sort_values(column))
        assert (len(cohort.images), cohort.notes) == (1, ())


@pytest.mark.parametrize(
    "columns",
    [
        {"TMA Row": [1, 1, 2, 2], "TMA Column": "ABAB"},
        {"Analysis Region": ["A1", "A2", "B1", "B2"]},
        {"patient": "pqrs"},
    ],
)
def test_other_ways_to_name_cores(columns):
    frame = pd.concat(
        cells(n, 60, image="t", **{k: v[n] for k, v in columns.items()}).eval(f"x = x + {700 * n}")
        for n in range(4)
    )
    assert len(images_of(frame)) == 4


def test_without_types_ids_that_start_again_tell_samples_and_doubt_gets_a_note():
    frame = two("q", ("wt", "ko"), types=())
    assert images_of(frame) == ["image"]
    assert "give --image 'q'" in notes(cohort_from_frame(frame))
    assert images_of(frame.assign(cell_id=[*range(300)] * 2)) == ["ko", "wt"]
