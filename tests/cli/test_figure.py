import pandas as pd
from PIL import Image

from napari_pcm.cli.figure import figure
from napari_pcm.plots.catalogue import BY_NAME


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
