import numpy as np
import pandas as pd
import pytest
import tifffile
from skimage.measure import regionprops_table
from skimage.segmentation import expand_labels

import napari_pcm
from napari_pcm.base.errors import Cancelled, InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.reading.intensities import measure as measuring
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import read_cells

NAMES = ["DAPI", "CD3", "CD20"]


def field(seed=0):
    """Round cells with sparse labels, over noise."""
    rng = np.random.default_rng(seed)
    seeds = np.zeros((90, 130), np.uint32)
    seeds.flat[rng.choice(seeds.size, 80, replace=False)] = rng.choice(2**31, 80) + 1
    return rng.integers(0, 60_000, (3, *seeds.shape), np.uint16), expand_labels(seeds, 3)


def write(path, pixels, names=NAMES, **metadata):
    path.parent.mkdir(exist_ok=True)
    metadata |= {"axes": "CYX", "Channel": {"Name": names}} if pixels.ndim == 3 else {}
    tifffile.imwrite(path, pixels, ome=True, photometric="minisblack", metadata=metadata)
    return path


def regionprops(image, mask):
    ids, dense = np.unique(mask, return_inverse=True)
    wanted = ("centroid", "intensity_mean")
    table = pd.DataFrame(regionprops_table(dense, np.moveaxis(image, 0, -1), wanted))
    return ids[1:], table[["centroid-1", "centroid-0"]], table.filter(like="intensity")


@pytest.mark.parametrize("grow", [0, 2.5])
def test_cells_cut_by_tiles_equal_regionprops(monkeypatch, grow):
    monkeypatch.setattr(measuring, "TILE", (17, 31))
    monkeypatch.setattr(measuring, "GROWN_TILE", (17, 31))
    image, mask = field()
    found = measuring.measure(mask, dict(zip(NAMES, image, strict=True)), ("m", "i"), grow)
    ids, xy, _ = regionprops(image, mask)
    assert np.array_equal(found.ids, ids)
    np.testing.assert_allclose(found.xy, xy)
    means = regionprops(image, expand_labels(mask, grow))[2]
    np.testing.assert_allclose(found.intensities.values, means, rtol=1e-6)


def test_folders_are_paired_by_name_and_grown_in_microns(tmp_path):
    fields = {"roi1": field(1), "roi10": field(2)}
    for name, (image, mask) in fields.items():
        order = slice(None, None, -1 if name == "roi10" else 1)
        size = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
        write(tmp_path / "img" / f"{name}.ome.tif", image[order], NAMES[order], **size)
        write(tmp_path / "seg" / f"{name}_cp_masks.tif", mask)
    cohort = read_cells(tmp_path / "img", ReadOptions(mask=tmp_path / "seg", grow=1))
    assert [image.name for image in cohort.images] == list(fields)
    assert cohort.units == "µm"
    for cells, (image, mask) in zip(cohort.cells_by_image, fields.values(), strict=True):
        ids, xy, _ = regionprops(image, mask)
        assert cohort.cell_ids[cells].tolist() == list(map(str, ids))
        np.testing.assert_allclose(cohort.xy[cells], xy / 2)
        means = regionprops(image, expand_labels(mask, 2))[2]
        np.testing.assert_allclose(cohort.intensities.dense(cells), means, rtol=1e-6)
    (tmp_path / "seg" / "roi10_cp_masks.tif").unlink()
    with pytest.raises(InputError, match=r"roi10\.ome\.tif has no mask"):
        read_cells(tmp_path / "img", ReadOptions(mask=tmp_path / "seg"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda mask: mask[:50], r"130 x 50 pixels, but .*image\.tif has 130 x 90"),
        (lambda mask: mask * 0, "is empty"),
        (lambda mask: (mask > 0).astype(np.uint8), "only one label"),
        (lambda mask: (mask % 7 / 3).astype(np.float32), "not labels"),
        (lambda mask: np.stack([mask] * 3), "3 channels"),
    ],
)
def test_a_bad_mask_is_named(tmp_path, spoil, message):
    image, mask = field()
    options = ReadOptions(mask=write(tmp_path / "cells.tif", spoil(mask)))
    with pytest.raises(InputError, match=rf"cells\.tif .*{message}"):
        read_cells(write(tmp_path / "image.tif", image), options)


def test_constant_and_nuclear_channels_are_not_gated(tmp_path):
    image, mask = field()
    image[1], image[2] = 500 * (mask % 2), 7
    cohort = read_cells([write(tmp_path / "a.tif", image), write(tmp_path / "a_mask.tif", mask)])
    assert cohort.cell_types == ("CD3+", "Negative")
    assert any("'CD20' (constant" in note for note in cohort.notes)


def test_namesakes_in_two_folders_keep_their_pictures_and_are_exported(tmp_path):
    for seed, folder in enumerate("ab"):
        image, mask = field(seed)
        write(tmp_path / folder / "scan.tif", image, PhysicalSizeX=2, PhysicalSizeY=2)
        write(tmp_path / folder / "mask.tif", mask)
    result = napari_pcm.segment(tmp_path, markers="CD3>30000", regimes=2, chains=1, iterations=40)
    assert tmp_path / "out" / "intensities.csv" in result.export(tmp_path / "out")
    second = pd.read_csv(tmp_path / "out" / "intensities.csv").query("image == 'b/scan'")
    _, xy, means = regionprops(image, mask)
    np.testing.assert_allclose(second[["x_um", "y_um"]], 2 * xy)
    np.testing.assert_allclose(second[NAMES], means, rtol=1e-6)


def test_measuring_stops_when_cancelled(monkeypatch):
    monkeypatch.setattr(measuring, "TILE", (10, 200))
    (image, mask), reports = field(), []
    with pytest.raises(Cancelled):
        monitor = Monitor(reports.append, lambda: len(reports) == 2)
        measuring.measure(mask, {"a": image[0]}, ("m", "i"), monitor=monitor)
    assert [report.fraction for report in reports] == [0, 1 / 9]
