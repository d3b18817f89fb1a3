import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from napari_pcm import InputError, Result

from ..made_up import AWKWARD, make_fit

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def result():
    return Result(replace(make_fit(), names=AWKWARD[:3]))


def words_in(path):
    return " ".join("".join(text.itertext()) for text in ElementTree.parse(path).iter(f"{SVG}text"))


def test_text_stays_text_when_threads_save_at_once(result, tmp_path):
    before = dict(matplotlib.rcParams)
    paths = [tmp_path / f"{n}.{kind}" for n in range(3) for kind in ("svg", "pdf")]
    with ThreadPoolExecutor(len(paths)) as threads:
        list(threads.map(lambda path: result.figure("pcf", path), paths))
    for svg, pdf in zip(paths[::2], paths[1::2], strict=True):
        assert all(name in words_in(svg) for name in AWKWARD[:3])
        assert b"/CIDFontType2" in pdf.read_bytes() and b"/Type3" not in pdf.read_bytes()
    assert dict(matplotlib.rcParams) == before


def test_the_figures_of_findings_are_editable_too(result, tmp_path):
    pdf = (result.borders(1).save(tmp_path) / "contacts.pdf").read_bytes()
    assert b"/CIDFontType2" in pdf and b"/Type3" not in pdf


def test_size_and_resolution(result, tmp_path):
    size = {"image": "image 2", "width": 127, "height": 76.2}
    with Image.open(result.figure("map", tmp_path / "map.PNG", dpi=200, **size)) as picture:
        assert picture.size == (1000, 600) and picture.info["dpi"] == pytest.approx(
            (200, 200), 1e-3
        )
    pdf = result.figure("map", tmp_path / "map.pdf", **size).read_bytes()
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+)", pdf).groups()
    assert list(map(float, box)) == pytest.approx([360, 216])
    root = ElementTree.parse(result.figure("map", tmp_path / "map.svg", **size)).getroot()
    assert root.get("width") == "360pt" and not list(root.iter(f"{SVG}image"))


def test_numbers_keep_names_as_text(result, tmp_path):
    table = pd.read_csv(result.figure("composition", tmp_path / "made of.csv"))
    assert table["name"][0] == "'=SUM(A1)"
    own = table[table["cell_type"] == "T"]["percent"]
    assert own.tolist() == pytest.approx(result.regimes["percent_T"].tolist())


def test_an_order_for_one_figure(result, tmp_path):
    table = pd.read_csv(result.figure("groups", tmp_path / "groups.csv", group_order=["b"]))
    assert table["group"].unique().tolist() == ["b", "a"]


@pytest.mark.parametrize(
    ("name", "file", "options", "message"),
    [
        ("pcf", "a.jpg", {}, r"a\.jpg.*\.svg"),
        ("markers", "a.pdf", {}, "no figure 'markers'.*'map'"),
        ("map", "a.pdf", {}, "8 images.*'image 0'"),
        ("map", "a.pdf", {"image": "x"}, "no image 'x'"),
        ("map", "a.pdf", {"image": "image 0", "over": "picture"}, "no picture.*'cells'"),
        ("pcf", "a.pdf", {"over": "cells"}, "for 'map' alone"),
        ("pcf", "a.pdf", {"width": 6.5}, "width cannot be 6.5.*mm"),
        ("pcf", "a.png", {"width": 600, "dpi": 1200}, "too many pixels"),
        ("groups", "a.pdf", {"width": 60, "height": 40}, r"need a figure \d+ mm high"),
        ("groups", "a.pdf", {"group_order": ["c"]}, "no group 'c'"),
    ],
)
def test_bad_requests_write_nothing(result, tmp_path, name, file, options, message):
    with pytest.raises(InputError, match=message):
        result.figure(name, tmp_path / file, **options)
    assert not list(tmp_path.iterdir())


def test_the_input_is_never_overwritten(tmp_path):
    fit, cells = make_fit(), tmp_path / "cells.csv"
    cells.write_text("x,y")
    with pytest.raises(InputError, match="one of the inputs"):
        Result(replace(fit, cohort=replace(fit.cohort, sources=(str(cells),)))).figure("pcf", cells)
    assert cells.read_text() == "x,y"


@pytest.mark.parametrize("stretch", [0.001, 1, 3000])
def test_densities_are_readable_in_any_unknown_unit(stretch, tmp_path):
    fit = make_fit()
    truth = np.full((3, 2), 0.08 / stretch**2)  # As its cells: 200 on 41 x 30.
    intensities = replace(fit.regime_stats.intensities, value=truth, draws=truth[None])
    fit = replace(
        fit,
        cohort=replace(fit.cohort, units="units"),
        grid=replace(fit.grid, size=fit.grid.size * stretch),
        regime_stats=replace(fit.regime_stats, intensities=intensities),
    )
    table = pd.read_csv(Result(fit).figure("density", tmp_path / "density.csv"))
    side = float(table["cells_per"][0].split("×")[0])
    assert table["mean"][0] == pytest.approx(truth[0, 0] * side**2)
    assert 50 < table["mean"][0] < 5000
