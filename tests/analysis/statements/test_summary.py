"""What is said of the regimes and of uncertainty, against the cells of saved folders."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from napari_pcm import pipeline
from napari_pcm.storage import folder, result_tables
from napari_pcm.storage.migration import message_from_text

from ...made_up import images_of, make_fit
from ...storage.make_format_1 import HOME, simulated_cohort
from .said import about, finding, numbers, summary_of

FORMAT_2 = HOME.with_name("format_2")


@pytest.mark.parametrize("name", ["counts", "taught"])
def test_the_makeup_is_that_of_the_saved_cells(name):
    cells, regimes = (pd.read_csv(FORMAT_2 / name / f"{n}.csv") for n in ("cells", "regimes"))
    cells["cell_type"] = cells["cell_type"].fillna("NA")
    found = finding(folder.load(FORMAT_2 / name), "regimes")
    for row in regimes.itertuples():
        text = about(found, row.regime).text
        expected = 100 * np.array([row.share, row.share_lower, row.share_upper])
        assert numbers(text)[:3] == pytest.approx(expected, abs=0.05)
        counts = cells["cell_type"][cells["regime"] == row.regime].value_counts()
        kind, count = counts.index[0], counts.iloc[0]
        assert f"commonest cells are {kind} ({count / counts.sum():.0%})" in text
        times = count / row.share / (cells["cell_type"][cells["regime"] > 0] == kind).sum()
        assert (f"{kind} is {times:.1f} times as dense" in text) == (times >= 1.5)


def test_a_regime_that_is_mostly_empty_ground_is_called_sparse():
    fit = make_fit(images_of(("s", None)), shares=np.array([[0.5, 0.25, 0.25]]))
    intensities = replace(fit.regime_stats.intensities, value=np.array([[5, 5], [1, 1], [9, 9.0]]))
    found = finding(
        replace(fit, regime_stats=replace(fit.regime_stats, intensities=intensities)), "regimes"
    )
    assert "cells per area" not in about(found, 1).text
    assert "sparse, with 0.2 times" in about(found, 2).text
    assert "dense, with 1.8 times" in about(found, 3).text


def test_uncertainty_is_that_of_the_cells_in_tissue():
    fit = make_fit(regimes=4)
    cells = result_tables.cells(fit).assign(second=fit.cell_probabilities.argsort()[:, -2] + 1)
    cells = cells.query("regime > 0").assign(unsure=lambda own: own["probability"] < 0.6)
    found = finding(fit, "certainty")
    sure, regime, image, _ = found.sentences
    assert numbers(found.headline) == [round(100 * cells["unsure"].mean()), 60]
    assert numbers(sure.text) == [80, round(100 * (cells["probability"] >= 0.8).mean())]
    rates = cells.groupby("regime")["unsure"].mean()
    rival = cells["second"][cells["unsure"] & (cells["regime"] == rates.idxmax())].mode()[0]
    assert regime.regime == rates.idxmax()
    assert numbers(regime.text) == [round(100 * rates.max()), rival]
    rates = cells.groupby("image", observed=True)["unsure"].mean()
    assert f"“{rates.idxmax()}”: {rates.max():.0%} of" in image.text


def test_one_image_of_one_type_with_an_empty_regime():
    fit = make_fit(images_of(("s", None)), ("T",), shares=np.array([[0.25, 0.75, 0]]))
    regimes, certainty = summary_of(fit).findings
    own = fit.regime_stats.intensities.value[:, 0]
    assert regimes.headline.endswith("into 2 regimes.") and "one image" in regimes.limits[0]
    assert numbers(about(regimes, 1).text)[-1] == round(own[0] / (own[:2] @ [0.25, 0.75]), 2)
    assert about(regimes, 3).text == "holds none of the tissue."
    assert not any("image" in sentence.text for sentence in certainty.sentences)


def test_each_caution_is_told_once_beside_what_it_bears_on():
    tiny, rivals = "Under 1% of the tissue: regime 3 is empty.", "There are rival maps: 2 of 4."
    grave, slight = "The new cells are 9 times as dense.", "7 cells have the same coordinates."
    images = [replace(image, subject=image.name) for image in make_fit().cohort.images]
    told = summary_of(
        replace(
            make_fit(images), warnings=tuple(map(message_from_text, (slight, rivals, tiny, grave)))
        )
    )
    groups, regimes, certainty = (found.cautions for found in told.findings)
    assert (told.grave, told.notes, told.origin) == ((grave,), (slight,), ())
    assert all("may be wrong" in own[0] for own in (groups, regimes, certainty))
    assert (regimes[1:], certainty[1:]) == ((tiny,), (rivals,))
    assert len(groups) == 2 and "counts as its own subject" in groups[1]


def test_taught_and_applied_results_say_so_and_borrow_no_verdict():
    taught = folder.load(FORMAT_2 / "taught")
    (origin,) = summary_of(taught).origin
    assert origin.startswith("This is a taught result") and taught.corrections.text in origin
    applied = pipeline.apply(taught, simulated_cohort())
    saved, corrections = summary_of(applied).origin
    assert "without refitting" in saved and corrections.startswith("It is a taught model")
    assert f"{applied.unfamiliar.mean():.1%} fit none" in finding(applied, "certainty").headline
    fit = make_fit()
    assert "The chains agree." in str(summary_of(fit))
    corrections = replace(
        taught.corrections, examples=(fit.cohort.image_index == 0).astype(np.uint8)
    )
    found = finding(replace(fit, corrections=corrections), "groups")
    assert "whoever taught it" in " ".join(found.cautions)
    assert "taught on images of 'a' alone" in about(found, 1).cautions[0]
    unsure = fit.diagnostics.model_copy(update={"converged": False})
    found = finding(replace(fit, corrections=corrections, diagnostics=unsure), "certainty")
    assert "had not converged" in found.cautions[0]
    for change in ({"corrections": corrections}, {"unfamiliar": fit.grid.row < 0}):
        assert "The chains agree." not in str(summary_of(replace(fit, **change)))
