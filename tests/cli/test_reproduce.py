import shlex
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import napari_pcm
from napari_pcm.base.settings import Settings
from napari_pcm.cli.flags import from_flags
from napari_pcm.cli.from_cells import apply, segment
from napari_pcm.exports import reproduce
from napari_pcm.exports.reproduce import as_command, as_python
from napari_pcm.reading.options import ReadOptions

PATHS = [Path("it's here/$cells.csv").absolute(), Path("-µ.tsv").absolute()]
RUNS = [
    (ReadOptions(), Settings()),
    (
        ReadOptions(
            x="--x",
            markers=("CD3, bright", "CD8"),
            rename={"a=b": "<T>", "": "blank"},
            leave_out=("$(other)",),
            metadata=Path("meta data.csv").absolute(),
            pixel_size=0.1 + 0.2,
            find_images=False,
            skip_bad_rows=True,
            delimiter="tab",
        ),
        Settings(regimes="auto", grid=(3, 4), window=(-1e-7, -2, 3, 4), refine=False, psi=0),
    ),
    (ReadOptions(units="um"), Settings(grid_size=1 / 3, grid_offset=(0.5, 0), refine=True)),
]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows quotes differently")
@pytest.mark.parametrize(("options", "settings"), RUNS)
def test_the_command_parses_back_to_the_run(options, settings):
    words = shlex.split(as_command(PATHS, options, settings))
    flags = segment.make_context("segment", words[2:]).params
    assert list(flags["files"]) == PATHS
    assert from_flags(ReadOptions, flags) == options
    assert from_flags(Settings, flags) == settings


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("CD8", "CD8"),
        ("CD8>0.5", '"CD8>0.5"'),
        ("H&E", '"H&E"'),
        ("a|b;(c),^d", '"a|b;(c),^d"'),
        ('5" & more', '"5"" & more"'),
        ("my folder\\", '"my folder\\\\"'),
    ],
)
def test_windows_shells_get_special_characters_in_quotes(name, typed, monkeypatch):
    monkeypatch.setattr(reproduce, "sys", Mock(platform="win32"))
    command = as_command([], ReadOptions(markers=(name,)), Settings())
    assert command.endswith(f" --markers {typed}")


@pytest.mark.parametrize(("options", "settings"), RUNS)
def test_the_python_passes_the_same_options(options, settings, monkeypatch):
    monkeypatch.setattr(napari_pcm, "segment", called := Mock())
    exec(as_python(PATHS, options, settings), {})
    (paths,), given = called.call_args
    assert list(map(Path, paths)) == PATHS
    for chosen in (options, settings):
        kind = type(chosen)
        assert kind(**{name: given[name] for name in given.keys() & kind.model_fields}) == chosen


def test_an_applied_model_is_repeated_with_apply(monkeypatch):
    model, (options, settings) = Path("model").absolute(), RUNS[1]
    words = shlex.split(as_command(PATHS, options, settings, applied=model))
    flags = apply.make_context("apply", words[2:]).params
    assert (words[1], flags["result"]) == ("apply", model)
    assert from_flags(Settings, flags) == Settings(window=settings.window)

    monkeypatch.setattr(napari_pcm, "load", load := Mock())
    exec(as_python(PATHS, ReadOptions(), settings, applied=model), {})
    load.assert_called_once_with(str(model))
    load.return_value.apply.assert_called_once_with(list(map(str, PATHS)), window=settings.window)
