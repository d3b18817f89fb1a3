import json

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from napari_pcm.simulate.samples import COHORT_CELLS, FIELD_CELLS

from ..reading.study import tissue


def test_inspect_prints_json_alone(cli):
    status, out, _ = cli("inspect", FIELD_CELLS, "--json")
    facts = json.loads(out)
    assert status == 0
    assert facts["cell_types"] == pd.read_csv(FIELD_CELLS).cell_type.value_counts().to_dict()
    assert (facts["images"], facts["units"]) == (1, "µm")


def test_segment_finds_the_samples_regimes_and_group_difference(saved_result):
    found = pd.read_csv(saved_result / "cells.csv").regime
    assert adjusted_rand_score(pd.read_csv(COHORT_CELLS).true_regime, found) > 0.7
    assert pd.read_csv(saved_result / "groups.csv").q_value.min() < 0.05


def test_simulate_then_segment_with_the_papers_model(cli, tmp_path):
    scenario = ["--regimes", 3, "--psi", 1.29, "--images", 8, "--intensity", "high", "--seed", 1]
    assert cli("simulate", *scenario, "--out", tmp_path / "in")[0] == 0
    flags = ["--model", "paper", "--window", "0,0,12,10", "--grid", "10x12", "--iterations", 200]
    status, out, err = cli("segment", tmp_path / "in/cells.csv", "--out", tmp_path / "out", *flags)
    truth, found = (pd.read_csv(tmp_path / name / "regions.csv") for name in ("in", "out"))
    both = truth.merge(found, on=["image", "row", "col"])
    assert status == 0
    assert len(both) == 8 * 120
    assert adjusted_rand_score(both.true_regime, both.regime) > 0.85
    assert "Saving" in err
    assert "Saving" not in out


def test_apply_labels_new_images(cli, saved_result, tmp_path):
    assert cli("apply", saved_result, FIELD_CELLS, "--out", tmp_path / "new")[0] == 0
    found = pd.read_csv(tmp_path / "new/cells.csv").regime
    assert adjusted_rand_score(pd.read_csv(FIELD_CELLS).true_regime, found) > 0.7


def test_apply_recalls_how_the_model_read_its_cells(cli, tmp_path):
    flags = ["--rename", "Tumour=CK", "--chains", 1, "--iterations", 20]
    assert cli("segment", FIELD_CELLS, "--out", tmp_path / "model", *flags)[0] == 0
    error = cli("apply", tmp_path / "model", FIELD_CELLS, "--out", tmp_path / "new")[2]
    assert "Inherited from the fitted run: the renaming of 'Tumour'." in error
    assert "CK" in set(pd.read_csv(tmp_path / "new/cells.csv").cell_type)


def test_apply_does_not_replace_its_model(cli, saved_result):
    status, _, err = cli("apply", saved_result, FIELD_CELLS, "--out", saved_result)
    assert status == 2
    assert "holds the fitted model" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--regimes", "1"], "regimes cannot be"),
        (["--regimes", "many"], "regimes cannot be"),
        (["--grid", "10"], "ROWSxCOLS"),
        (["--grid-size", "nan"], "grid-size cannot be"),
        (["--grid-size", "50", "--cells-per-region", "9"], "only one of"),
        (["--grid-size", "0.0001"], "limit"),
        (["--window", "-9,-9,-1,-1"], "no cell lies inside"),
        (["--window", "1,2,3"], "X0,Y0,X1,Y1"),
        (["--iterations", "50", "--burn-in", "50"], "burn-in"),
        (["--rename", "Treg"], "OLD=NEW"),
        (["--type", "phenotype"], "phenotype"),
        (["--workers", "0"], "--workers"),
        (["--workers", "2", "--scheduler", "unused"], "not both"),
        (["--regims", "3"], "--regimes"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, tmp_path, flags, cause):
    status, out, err = cli("segment", FIELD_CELLS, "--out", tmp_path / "result", *flags)
    assert (status, out) == (2, "")
    assert err.count("Error: ") == 1
    assert cause in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [["segment", "absent.csv"], ["simulate"]])
def test_someone_elses_folder_is_refused_first(cli, tmp_path, command):
    (tmp_path / "cells.csv").write_text("mine")
    status, _, err = cli(*command, "--out", tmp_path)
    assert status == 2
    assert "left alone" in err
    assert (tmp_path / "cells.csv").read_text() == "mine"


def test_simulate_replaces_its_own_files(cli, tmp_path):
    for images in (2, 1):
        assert cli("simulate", "--images", images, "--out", tmp_path)[0] == 0
        assert len(pd.read_csv(tmp_path / "regions.csv")) == 120 * images


def test_units_that_are_guessed_against_the_fitted_ones_are_a_warning(cli, tmp_path):
    pixels = tissue.cells(0, 600)
    tissue.save(
        tmp_path, {"old.csv": pixels, "new.csv": pixels.assign(x=pixels.x / 4, y=pixels.y / 4)}
    )
    quick = ["--regimes", 2, "--chains", 1, "--iterations", 20]
    cli("segment", tmp_path / "old.csv", "--pixel-size", 0.25, "--out", tmp_path / "model", *quick)
    for name, label in (("old.csv", "Note"), ("new.csv", "Warning")):
        _, _, errors = cli("apply", tmp_path / "model", tmp_path / name, "--out", tmp_path / "out")
        (line,) = (line for line in errors.splitlines() if "states no units" in line)
        assert line.startswith(label) and "--units" in line
