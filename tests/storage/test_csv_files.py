import pandas as pd
import pytest

from napari_pcm.storage.csv_files import as_text, write_csv


@pytest.mark.parametrize("text", ["=SUM(A1)", "+A1", "-1+1", "@x", " =1", "\tx", "-2\n=1"])
def test_formulas_are_marked_as_text(text):
    assert as_text(text) == "'" + text


@pytest.mark.parametrize("text", ["CD8+", "CD4-", "-1", "-1.5e3", "+", "-", "007", "NA", "", "a=b"])
def test_ordinary_text_is_left_alone(text):
    assert as_text(text) == text


def test_headers_blanks_and_negative_numbers(tmp_path):
    table = pd.DataFrame({"=a": ["=b", None], "x,y": [-1.5, float("nan")]})
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == '"\'=a","x,y"\n"\'=b",-1.5\n,\n'
