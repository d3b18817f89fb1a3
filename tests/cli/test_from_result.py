import pandas as pd
import pytest

import napari_pcm
from napari_pcm.analysis.baseline_names import BASELINES


@pytest.fixture
def small_result(cli, tmp_path):
    cells, result = tmp_path / "input" / "cells.csv", tmp_path / "result"
    cli("simulate", "--images", 2, "--intensity", "high", "--out", cells.parent)
    assert cli("segment", cells, "--out", result, "--chains", 1, "--iterations", 60)[0] == 0
    return result


def test_report_goes_into_the_result(cli, small_result):
    assert cli("report", small_result)[0] == 0
    assert "Sheng" in (small_result / "report.html").read_text(encoding="utf-8")


def test_export_keeps_the_users_columns(cli, small_result, tmp_path):
    assert cli("export", small_result, "--out", tmp_path / "export")[0] == 0
    (table,) = (tmp_path / "export").rglob("*.csv")
    assert {"true_regime", "regime"} <= set(pd.read_csv(table))


def test_export_remembers_how_the_cells_were_read(cli, small_result, tmp_path):
    cells = pd.read_csv(small_result / "cells.csv")[["x", "y", "cell_type"]]
    cells.set_axis(["east", "north", "kind"], axis=1).to_csv(tmp_path / "a.csv", index=False)
    flags = ["--x", "east", "--y", "north", "--type", "kind", "--chains", 1, "--iterations", 20]
    assert cli("segment", tmp_path / "a.csv", "--out", tmp_path / "result", *flags)[0] == 0
    napari_pcm.load(tmp_path / "result").save(tmp_path / "copy")
    assert cli("export", tmp_path / "copy", "--out", tmp_path / "export")[0] == 0
    assert pd.read_csv(tmp_path / "export" / "a_regimes.csv")["regime"].notna().all()
    status, _, error = cli("export", tmp_path / "copy", "--out", tmp_path / "other", "--x", "west")
    assert (status, "'west'" in error) == (2, True)


def test_pcf_sees_the_room_that_cells_need(cli, saved_result, tmp_path):
    assert cli("pcf", saved_result, "--at", "1,20", "--out", tmp_path / "g.csv")[0] == 0
    g = pd.read_csv(tmp_path / "g.csv").pivot(index="regime", columns="r", values="mean")
    assert g.shape == (3, 2)
    assert (g[1] < 0.3).all()
    assert (g[20] > 0.7).all()


def test_pcf_between_types(cli, saved_result):
    status, out, _ = cli("pcf", saved_result, "--between", "Tumour", "CD8 T cell")
    assert status == 0
    assert out.split()[:5] == ["regime", "r", "mean", "lower", "upper"]


def test_sensitivity_compares_other_grids(cli, small_result, tmp_path):
    assert cli("sensitivity", small_result, "--workers", 2, "--out", tmp_path / "s.csv")[0] == 0
    table = pd.read_csv(tmp_path / "s.csv")
    assert table.grid_size.nunique() > 1
    assert table.offset_x.nunique() > 1


def test_baselines_label_every_cell(cli, small_result, tmp_path):
    status, out, _ = cli("baselines", small_result, "--out", tmp_path / "b.csv")
    table = pd.read_csv(tmp_path / "b.csv")
    assert status == 0
    for method in BASELINES:
        assert method in out
        assert set(table[method]) == set(pd.read_csv(small_result / "regimes.csv").regime)


@pytest.mark.parametrize("name", ["input/cells.csv", "result/pcf.csv", "result/model.json"])
def test_a_table_never_replaces_the_input_or_the_result(cli, small_result, tmp_path, name):
    before = (tmp_path / name).read_bytes()
    assert cli("pcf", small_result, "--out", tmp_path / name)[0] == 2
    assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize("command", ["report", "pcf", "sensitivity", "baselines"])
def test_a_folder_that_is_no_result_is_explained(cli, tmp_path, command):
    status, _, err = cli(command, tmp_path)
    assert status == 2
    assert "not a napari-pcm result" in err
