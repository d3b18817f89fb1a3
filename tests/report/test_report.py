from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.report import pictures
from napari_pcm.report.methods import methods
from napari_pcm.report.page import write_report
from napari_pcm.report.saving import save_result

from ..made_up import AWKWARD, images_of, make_fit


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_text_as_text(tmp_path):
    images = [ImageInfo(name, name, AWKWARD[1 + n % 2]) for n, name in enumerate(AWKWARD)]
    fit = replace(make_fit(images, AWKWARD), names=AWKWARD[:3], warnings=("<script>x</script>",))
    grids = pd.DataFrame(
        {
            "change": ["larger", "smaller"],
            "grid_size": [14, np.nan],
            "ari": [0.91, np.nan],
            "converged": [True, False],
            "note": ["", "<b>x</b>"],
        }
    )
    page = Page(write_report(fit, tmp_path / "report.html", grids))
    assert not page.tags & {"b", "script", "link"}
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert len(page.links) > 2 * len(images) + 10
    for text in (*AWKWARD, *fit.warnings, methods(fit), "126 arrangements", "ARI 0.91"):
        assert text in page.text
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_report_in_a_result_folder_follows_the_result(tmp_path):
    fit = make_fit(images_of(("s", None)))
    save_result(fit, tmp_path, report=True)
    save_result(replace(fit, names=("Tumour", "b", "c"), unfamiliar=fit.grid.row == 0), tmp_path)
    text = Page(tmp_path / "report.html").text
    assert "Tumour" in text and "Kind 1" not in text
    assert "33.3% of their squares fit none" in text


def test_a_table_is_never_replaced_by_the_report(tmp_path):
    with pytest.raises(InputError, match="html"):
        write_report(make_fit(), tmp_path / "cells.csv")


def test_the_number_of_maps_is_capped(monkeypatch):
    monkeypatch.setattr(pictures, "MOST_MAPS", 4)
    maps = pictures.thumbnails(make_fit())
    assert [made.image.group for made in maps] == ["a", "a", "b", "b"]
    assert (maps[0].width, maps[0].height) == pytest.approx((40, 30))


def test_methods_follow_the_run():
    fit = make_fit()
    for fact in (
        "10 × 10 µm",
        "negative binomial",
        "2 Markov chains of 777",
        "first 222",
        "1.002",
        "8 subjects",
        "among 2 to 4",
    ):
        assert fact in methods(fit)
    other = replace(
        fit,
        settings=fit.settings.model_copy(update={"model": "paper", "psi": 0.5, "refine": True}),
        diagnostics=fit.diagnostics.model_copy(update={"converged": False, "chains_kept": 1}),
        refined=True,
        choice=None,
    )
    for fact in (
        "Epanechnikov",
        "fixed at 0.5",
        "did not meet",
        "Only 1 chain",
        "at Detail 3",
        "in advance",
    ):
        assert fact in methods(other)
        assert fact not in methods(fit)
