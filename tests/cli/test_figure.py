import pandas as pd
from PIL import Image

from napari_pcm.cli.figure import figure
from napari_pcm.plots.catalogue import BY_NAME
from napari_pcm.simulate.samples import COHORT_CELLS
from napari_pcm.storage import folder


def test_a_map_at_a_size(cli, saved_result, tmp_path):
    flags = ["--image", "sim01a", "--over", "cells", "--width", 127, "--dpi", 100]
    assert cli("figure", saved_result, "map", "--out", tmp_path / "map.png", *flags)[0] == 0
    with Image.open(tmp_path / "map.png") as picture:
        assert picture.width == 500


def test_numbers_in_a_stated_order(cli, saved_result, tmp_path):
    subjects = pd.read_csv(saved_result / "subjects.csv")
    last, out = subjects["group"].iloc[-1], tmp_path / "groups.csv"
    assert cli("figure", saved_result, "groups", "--out", out, "--group-order", last)[0] == 0
    table = pd.read_csv(out).query("regime == 2")
    assert table["group"].iloc[0] == last != subjects["group"].iloc[0]
    saved = subjects.set_index("subject")["share_2"]
    assert (table.set_index("subject")["share"] - saved).abs().max() < 1e-6


def test_a_table_of_the_result_is_not_replaced(cli, saved_result):
    status, _, errors = cli("figure", saved_result, "groups", "--out", saved_result / "groups.csv")
    assert status == 2 and "part of a result" in errors


def test_the_help_names_every_figure():
    assert set(BY_NAME) <= set(figure.help.replace(",", " ").replace(".", " ").split())


def test_a_run_keeps_its_stated_order_and_its_numbers(cli, saved_result, tmp_path):
    flags = ["--chains", 2, "--iterations", 100, "--group-order", "cold"]
    assert cli("segment", COHORT_CELLS, "--out", tmp_path / "cold", *flags)[0] == 0
    assert folder.load(saved_result).cohort.ordered_groups == ("inflamed", "cold")
    assert folder.load(tmp_path / "cold").cohort.ordered_groups == ("cold", "inflamed")
    for name in ("groups.csv", "subjects.csv", "offsets.csv"):
        assert (tmp_path / "cold" / name).read_bytes() == (saved_result / name).read_bytes()
