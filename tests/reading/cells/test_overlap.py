"""Which columns divide a table into images, and which subjects are paired."""

import numpy as np
import pandas as pd
import pytest

from napari_pcm.base.errors import InputError
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import cohort_from_frame, read_cells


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
