"""Windows' shells pass patterns, ~ and variables on as they were typed."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pytest

from napari_pcm.cli import flags
from napari_pcm.cli.app import app, run

NAMES = ["CD3.csv", "CD8.csv", "a_[1,2].txt", "a_1.txt", "b_1.txt", "deep/er/c.csv"]


@pytest.fixture
def parse(tmp_path, monkeypatch):
    """What a command receives for a line typed on Windows; None if the line is refused."""
    for name in NAMES:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE", "STUDY"):
        monkeypatch.setenv(variable, str(tmp_path / "deep"))
    monkeypatch.setattr(flags, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))

    def received(line):
        got = {}
        monkeypatch.setattr(app.commands[line.split()[0]], "callback", got.update)
        monkeypatch.setattr(sys, "argv", ["napari-pcm", *line.split()])
        return None if run() else got

    return received


def test_files_are_expanded_and_markers_are_not(parse):
    got = parse("segment *.csv --intensities CD* --rename $STUDY=~ --out out")
    assert got["files"] == (Path("CD3.csv"), Path("CD8.csv"))
    assert (got["intensities"], got["rename"]) == (("CD*",), ("$STUDY=~",))


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("a_[1,2].txt", ["a_[1,2].txt"]),
        ("a_[1,2]*", ["a_[1,2].txt"]),
        ("CD[38].csv", ["CD3.csv", "CD8.csv"]),
        ("?_1.txt", ["a_1.txt", "b_1.txt"]),
        ("**/c.csv", ["deep/er/c.csv"]),
        ("*.none", ["*.none"]),
    ],
)
def test_patterns_and_names_with_brackets(typed, found, parse):
    assert parse(f"inspect {typed}")["files"] == tuple(map(Path, found))


def test_every_kind_of_path_is_expanded(parse, tmp_path):
    got = parse("apply ~/er $STUDY/er/*.csv --out ~/new --metadata CD3* --types-from ~/t.csv")
    home = tmp_path / "deep"
    assert (got["result"], got["files"]) == (home / "er", (home / "er/c.csv",))
    assert (got["out"], got["types_from"]) == (home / "new", home / "t.csv")
    assert got["metadata"] == Path("CD3.csv")
    assert len(parse("teach r --examples CD* --out o")["files"]) == 2


def test_one_path_never_becomes_another_or_several(parse, capsys):
    assert parse("pcf r --out b_[1,2].txt")["out"] == Path("b_[1,2].txt")
    assert parse("segment a_1.txt --metadata CD* --out o") is None
    assert "matches 2 paths" in capsys.readouterr().err


def test_other_systems_leave_it_to_the_shell(parse, monkeypatch):
    monkeypatch.setattr(flags.sys, "platform", "linux")
    assert parse("inspect *.csv")["files"] == (Path("*.csv"),)
