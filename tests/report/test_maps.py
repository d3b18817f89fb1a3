"""The report's maps against those that the window paints."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array
from PIL import Image
from skimage.transform import resize_local_mean

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.report import maps
from napari_pcm.report.page import render_report
from napari_pcm.result.maps import paint

from ..made_up import images_of, make_fit, two_groups
from .reading import Page, pixels


def tiles(fit):
    with ThreadPoolExecutor(2) as executor:
        return list(maps.tiles(fit, executor))


def colours(fit, regimes):
    return np.round(255 * to_rgba_array(fit.colours))[regimes - 1]


def uncertainty(tile):
    scale = colormaps["magma"](np.linspace(0, 1, 256), bytes=True).astype(int)
    return abs(pixels(tile.uncertainty)[..., None, :] - scale).sum(axis=-1).argmin(axis=-1) / 255


@pytest.mark.parametrize("refined", [False, True])
def test_a_large_cohort_has_the_maps_of_the_window(refined):
    fit = replace(make_fit(two_groups(30)), refined=refined)
    for index, tile in list(enumerate(tiles(fit)))[::13]:
        painted = paint(fit, index)
        assert np.array_equal(pixels(tile.regimes), colours(fit, painted.regimes))
        assert uncertainty(tile) == pytest.approx(painted.uncertainty, abs=0.04)
        assert (tile.width, tile.height, tile.bar) == pytest.approx((40, 30, 10))
        top = fit.cell_probabilities[fit.cohort.image_index == index].max(axis=1)
        assert tile.doubtful == pytest.approx(np.mean(top[top > 0] < 0.6))


def test_maps_shrink_to_the_budget_and_keep_their_shares(monkeypatch):
    monkeypatch.setattr(maps, "REGIME_PIXELS", 8 * 500)
    monkeypatch.setattr(maps, "UNCERTAINTY_PIXELS", 8 * 12 * 16)
    monkeypatch.setattr(maps, "FEWEST_PIXELS", 1)
    fit = replace(make_fit(), refined=True)
    for index, tile in enumerate(tiles(fit)):
        shown, whole = pixels(tile.regimes), paint(fit, index).regimes
        assert tile.reduced and shown[..., 0].size == pytest.approx(500, rel=0.05)
        share = (shown == colours(fit, 1)).all(axis=-1).mean()
        assert share == pytest.approx(np.mean(whole == 1), abs=0.04)
        expected = resize_local_mean(paint(fit, index).uncertainty, (12, 16))
        assert abs(uncertainty(tile) - expected).mean() < 1 / maps.SHADES


def test_glass_is_clear_and_cut_off_around_the_tissue():
    corner = shapely.Polygon([(-40, 0), (-25, 0), (-25, 5), (-35, 5), (-35, 25), (-40, 25)])
    (tile,) = tiles(make_fit([ImageInfo("a", "a", window=corner)]))
    assert (tile.width, tile.height) == pytest.approx((15, 25), abs=0.6)
    for url in (tile.regimes, tile.uncertainty):
        assert (pixels(url)[..., 3] > 0).mean() == pytest.approx(corner.area / 375, abs=0.03)


def test_every_image_is_under_its_group_in_the_order_shown():
    members = [("s10", "b"), ("s2", "b"), ("s3", None), ("s1", "a"), ("s2", "b"), ("s4", "c")]
    fit = make_fit((*images_of(*members), ImageInfo("bare", "s5", "c")))
    fit.region_probabilities[fit.grid.image == 6] = 0
    page = render_report(replace(fit, cohort=replace(fit.cohort, group_order=("c", "b"))))
    text = Page(page[page.index(b'<section id="maps">') :]).text
    assert re.findall(r"^.* \d subjects?, \d images?|Subject s\d+ [a-z]+(?: \d)?", text, re.M) == [
        *("c 2 subjects, 2 images", "Subject s4 image 5", "Subject s5 bare"),
        *("b 2 subjects, 3 images", "Subject s2 image 1", "Subject s2 image 4"),
        *("Subject s10 image 0", "a 1 subject, 1 image", "Subject s1 image 3"),
        *("No group 1 subject, 1 image", "Subject s3 image 2"),
    ]
    assert (text.count("No tissue"), text.count("10 µm"), text.count("Kind 3")) == (1, 6, 4)
    assert page.count(b"--bar: 0.25") == 6


def test_a_few_images_get_figures_over_whichever_pictures_can_be_read(tmp_path):
    fit = make_fit(images_of(("s1", "b"), ("s2", "a"), ("s3", "a")), regimes=2)
    paths = [tmp_path / name for name in ("red.png", "broken.tif", "gone.png")]
    Image.new("RGB", (40, 30), "red").save(paths[0])
    paths[1].write_bytes(b"II*\0 no picture")
    images = [replace(i, raw_image=str(p)) for i, p in zip(fit.cohort.images, paths, strict=True)]
    cohort = replace(
        fit.cohort, images=tuple(images), xy=np.add(fit.cohort.xy, (40, 0)), pixel_size=1
    )
    windows = tuple(replace(own, bounds=(0, 0, 40, 30)) for own in fit.grid.windows)
    grid = replace(fit.grid, origins=np.add(fit.grid.origins, (40, 0)), windows=windows)
    page = Page(render_report(replace(fit, cohort=cohort, grid=grid)))
    (photo,) = [link for link in page.links if link.startswith("data:image/jpeg")]
    assert page.text.count("raw image could not be shown") == 2
    assert (pixels(photo)[..., :3] @ [1, -1, -1] > 100).mean() > 0.3
    assert re.findall(r"^[ab]$|Subject s\d, image \d", page.text, re.M)[:5] == [
        *("a", "Subject s2, image 1", "Subject s3, image 2", "b", "Subject s1, image 0")
    ]
