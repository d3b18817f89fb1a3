import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely
import tifffile
from matplotlib.text import Text
from scipy.ndimage import gaussian_filter

from napari_pcm import plots
from napari_pcm.base.frame import Frame
from napari_pcm.plots.export import drawn
from napari_pcm.plots.maps.borders import smooth_areas
from napari_pcm.plots.maps.composite import RAMP, Channels, Look
from napari_pcm.result.maps import RegimeMap

from ..made_up import images_of, make_fit

RED, GREEN = (-30.0, 8.0), (-7.0, 21.0)
"""Where the made-up picture has a spot in each channel."""


def as_map(regimes):
    return RegimeMap(regimes.astype(np.uint8), (-7, 3), (2, 0.5), None)


@pytest.mark.parametrize("blur", [0, 1, 4], ids=["noise", "strands", "blobs"])
def test_smooth_regimes_tile_the_tissue_and_hold_every_pixel(blur):
    fields = np.random.default_rng(blur).normal(size=(4, 100, 70))
    regimes = gaussian_filter(fields, (0, blur, blur)).argmax(axis=0)
    areas = smooth_areas(as_map(regimes))
    rows, columns = np.indices(regimes.shape) + 0.5
    for regime, area in areas.items():
        assert area.is_valid
        inside = shapely.contains_xy(area, 2 * columns - 7, rows / 2 + 3)
        assert np.array_equal(inside, regimes == regime)
    whole = shapely.union_all(list(areas.values()))
    assert sum(area.area for area in areas.values()) == pytest.approx(whole.area, rel=1e-9)
    # With the glass as one more regime, nothing may be left over.
    full = smooth_areas(as_map(regimes + 1)).values()
    assert sum(area.area for area in full) == pytest.approx(140 * 50, rel=1e-9)


def test_a_disc_comes_out_round():
    rows, columns = np.indices((120, 120)) - 59.5
    painted = RegimeMap(np.uint8(1) + (np.hypot(rows, columns) < 40), (0, 0), (1, 1), None)
    disc = smooth_areas(painted)[2]
    assert disc.length == pytest.approx(2 * np.pi * 40, rel=0.01)  # Its steps are 27% longer.
    assert disc.area == pytest.approx(np.pi * 40**2, rel=0.01)


def with_picture(path, matrix, shape, levels=1):
    """One image, and a picture whose spots lie at RED and GREEN once it is placed by `matrix`."""
    (a, b, c, d, e, f), (rows, columns) = matrix, np.ogrid[: shape[0], : shape[1]]
    x, y = (
        np.float32(u * columns) + np.float32(v * rows + w) for u, v, w in ((a, b, c), (d, e, f))
    )
    planes = np.stack([np.hypot(x - u, y - v) < 2 for u, v in (RED, GREEN)]).astype(np.uint8) * 200
    channels = {"Name": ["CK", "CD8"], "Color": [-16776961, 16711935]}
    with tifffile.TiffWriter(path, ome=True) as tiff:
        how = {"tile": (256, 256), "compression": "zlib"}
        tiff.write(planes, subifds=levels - 1, metadata={"axes": "CYX", "Channel": channels}, **how)
        for level in range(1, levels):
            tiff.write(planes[:, :: 4**level, :: 4**level], subfiletype=1, **how)
    (image,) = images_of(("s", None))
    return make_fit((replace(image, raw_image=str(path), frame=Frame(matrix=matrix)),))


def centre_of(figure, channel):
    """Where, among the cells, the saved figure is bright in this primary colour alone."""
    for patch in list(figure.axes[0].patches):
        patch.remove()
    figure.canvas.draw()
    rgb = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    rows, columns = np.nonzero(2 * rgb[..., channel] - rgb.sum(axis=2) > 128)
    inside = columns < figure.axes[0].bbox.x1
    pixels = np.column_stack([columns, rows])[inside] + 0.5
    return figure.axes[0].transData.inverted().transform(pixels).mean(axis=0)


@pytest.mark.parametrize(
    ("matrix", "shape", "levels"),
    [
        ((0.25, 0, -50, 0, 0.25, -5), (200, 240), 1),
        ((0.25, 0, -36, 0, -0.2, 30), (140, 150), 1),
        ((0, 0.25, -45, -0.25, 0, 35), (200, 160), 1),
        ((0.2, -0.1, -35, 0.1, 0.2, -15), (260, 260), 1),
        ((0.01, 0, -44, 0, 0.01, -2), (3400, 4600), 3),
        ((0.01, 0, -44, 0, 0.01, -2), (3400, 4600), 1),
    ],
    ids=["scaled", "flipped", "turned", "askew", "pyramid", "large"],
)
def test_the_picture_lies_under_the_cells(tmp_path, matrix, shape, levels):
    fit = with_picture(tmp_path / "raw.ome.tif", matrix, shape, levels)
    figure = drawn(partial(plots.regime_map, fit=fit, image=0, over="picture"), (6, None), 150)
    assert [text.get_text() for text in figure.legends[1].texts] == ["CK", "CD8"]
    assert max(figure.axes[0].images[0].get_array().shape) < 1000
    assert centre_of(figure, 0) == pytest.approx(RED, abs=0.1)
    assert centre_of(figure, 1) == pytest.approx(GREEN, abs=0.1)


def test_chosen_channels_and_contrast(tmp_path):
    fit = with_picture(tmp_path / "raw.ome.tif", (0.25, 0, -50, 0, 0.25, -5), (200, 240))
    channels = Channels(fit.cohort, 0, {"CD8": Look((0, 400), RAMP * (0, 0, 1))})
    rgb = channels.read(np.array([[-40, 0], [0, 30]]), 0.1).rgb
    assert rgb.max(axis=(0, 1)) == pytest.approx((0, 0, 127), abs=1)
    assert channels.read(np.array([[400, 0], [500, 30]]), 0.1) is None


@pytest.mark.parametrize("plot", [plots.regime_map, plots.uncertainty_map])
@pytest.mark.parametrize(
    ("units", "says"), [("µm", "µm"), ("px", "px"), ("units", "units (uncalibrated)")]
)
def test_the_scale_bar_is_as_long_as_it_says(plot, units, says):
    fit = make_fit()
    fit = replace(fit, cohort=replace(fit.cohort, units=units))
    figure = drawn(partial(plot, fit=fit, image=0), (5, None), 200)
    figure.canvas.draw()
    said = [re.fullmatch(rf"(\d+) {re.escape(says)}", t.get_text()) for t in figure.findobj(Text)]
    (length,) = {int(match[1]) for match in said if match}
    box, pixels = figure.axes[0].bbox, np.asarray(figure.canvas.buffer_rgba())[::-1, :, 0]
    under = pixels[int(box.y0) - 20 : int(box.y0) - 4] < 128
    assert under.sum(axis=1).max() / box.width * 40 == pytest.approx(length, rel=0.02)


def test_the_legend_gives_the_shares_of_this_image():
    fit = make_fit(
        images_of(("a", None), ("b", None)), shares=np.array([[1, 0, 0], [0.2, 0.3, 0.5]])
    )
    legend = drawn(partial(plots.regime_map, fit=fit, image=1), (6, None), 100).legends[0]
    assert "this image" in legend.get_title().get_text()
    assert [text.get_text() for text in legend.texts][1:] == ["2 Kind 2 (30%)", "3 Kind 3 (50%)"]
