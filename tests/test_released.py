"""Programs written against a release keep working. `released/` lists what each one offered.

Those lists were taken from the releases themselves. Never edit one: add a list for a new release
with `python tests/test_released.py > tests/released/COMMIT.json`.
"""

import inspect
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from npe2 import PluginManifest

import napari_pcm
from napari_pcm.cli.app import app, run

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))
QUICK = {"regimes": 3, "chains": 2, "iterations": 40}


def calls():
    members = {name: getattr(napari_pcm, name) for name in napari_pcm.__all__}
    members |= {f"Result.{name}": member for name, member in vars(napari_pcm.Result).items()}
    for name, member in members.items():
        if "._" in name:
            continue
        yield f"{name} is a {type(member).__name__}"
        if inspect.isfunction(member):
            for position, given in enumerate(inspect.signature(member).parameters.values()):
                place = f" {position}" if given.kind == given.POSITIONAL_OR_KEYWORD else ""
                default = "" if given.default is given.empty else f" = {given.default!r}"
                yield f"{name}: {given.kind.description}{place} {given.name}{default}"


def commands():
    for name, command in app.commands.items():
        for given in command.params:
            for spelling in (*given.opts, *given.secondary_opts):
                values = 0 if getattr(given, "is_flag", False) else given.nargs
                yield f"{name} {spelling} takes {values}" + " and repeats" * given.multiple
            yield from (f"{name} {given.name}={c}" for c in getattr(given.type, "choices", ()))


def plugin():
    offered = PluginManifest.from_file(Path(napari_pcm.__file__).with_name("napari.yaml"))
    offered.validate_imports()
    yield from (command.id for command in offered.contributions.commands)
    yield from (f"sample {sample.key}" for sample in offered.contributions.sample_data)
    yield from (f"widget {widget.display_name}" for widget in offered.contributions.widgets)
    for reader in offered.contributions.readers:
        yield from (f"reads {pattern}" for pattern in reader.filename_patterns)


def keys(value, prefix):
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{prefix} {key}"
        yield from keys(item, f"{prefix} {key}")


def outputs():
    cells = napari_pcm.sample_path("cohort")
    for model in ("counts", "paper"):
        result = napari_pcm.segment(cells, model=model, **QUICK)
        types = sorted(set(result.cells["cell_type"]))
        for name, table in (
            ("pcf_at", result.pcf_at([5, 10])),
            ("cross_pcf", result.cross_pcf(*types[:2])),
        ):
            yield from (f"{model} {name} {column}" for column in table)
        for kind, each in (("fitted", result), ("applied", result.apply(cells))):
            with tempfile.TemporaryDirectory() as scratch:
                for file in each.save(scratch).iterdir():
                    name = f"{model} {kind} {file.name}"
                    yield name
                    if file.suffix == ".csv":
                        yield from (f"{name} {column}" for column in pd.read_csv(file))
                    elif file.name == "summary.json":
                        yield from keys(json.loads(file.read_bytes()), name)


PARTS = {part.__name__: part for part in (calls, commands, plugin, outputs)}


def required():
    """What a caller cannot leave out. A release may not add to this for an older call."""
    found = {name: [p.name for p in c.params if p.required] for name, c in app.commands.items()}
    members = {name: getattr(napari_pcm, name) for name in napari_pcm.__all__}
    members |= {f"Result.{n}": m for n, m in vars(napari_pcm.Result).items() if n[0] != "_"}
    for name, member in members.items():
        if inspect.isfunction(member):
            given = inspect.signature(member).parameters.values()
            found[f"{name}()"] = [
                p.name for p in given if p.default is p.empty and p.kind != p.VAR_KEYWORD
            ]
    return found


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_is_gone(part):
    offered = set(PARTS[part]())
    assert RELEASES
    for release in RELEASES:
        assert set(json.loads(release.read_bytes())[part]) - offered == set()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_released_call_needs_more(release):
    now = required()
    for name, needed in json.loads(release.read_bytes())["required"].items():
        assert set(now[name]) <= set(needed), name


def test_a_script_for_the_first_release_still_runs(tmp_path):
    cells, out = str(napari_pcm.sample_path("field")), str(tmp_path / "result")
    options = "--regimes 2 --model counts --seed 3 --cells-per-region 30 --grid-offset 0.5,0"
    options += " --no-refine --chains 1 --iterations 40 --burn-in 10 --psi 1 --workers 1"
    assert run(["segment", cells, "--out", out, *options.split()]) == 0
    assert run(["apply", out, cells, "--out", str(tmp_path / "applied")]) == 0
    assert run(["pcf", out, "--at", "5,10"]) == 0
    result = napari_pcm.load(out)
    assert result.summary["psi"] == {"mean": 1, "sd": 0}
    assert result.summary["diagnostics"]["iterations"] == 40
    assert not result.summary["refined"]
    assert set(result.cells["regime"]) - {0} == {1, 2}
    assert issubclass(napari_pcm.InputError, ValueError)


def test_commands_for_the_second_release_still_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = pd.read_csv(napari_pcm.sample_path("cohort"))
    cells.assign(side=np.where(cells["x_um"] < 200, "left", "right")).to_csv("in.csv")
    shutil.copy(napari_pcm.sample_path("subjects"), "subjects.csv")
    for line, written in {
        "inspect in.csv --json": "in.csv",
        "segment in.csv --regimes 2 --chains 1 --iterations 40 --out r": "r/cells.csv",
        "compare r --metadata subjects.csv --group group --adjust age --survival months died "
        "--at 10 --out compared": "compared/survival.csv",
        "borders r --regime 1 --band 20 --out borders": "borders/cell_distances.csv",
        "figure r groups --width 120 --out groups.svg": "groups.svg",
        "agreement r in.csv --column side --out agreement.csv": "agreement.csv",
        "teach r --split 1 --out split": "split/cells.csv",
        "baselines r --method fpca-g --out baselines.csv": "baselines.csv",
        "report split --out report.html": "report.html",
        "export r --out exported": "exported/in_regimes.csv",
    }.items():
        assert run(line.split()) == 0, line
        assert Path(written).is_file(), line
    regimes = napari_pcm.load("r").cells["regime"].tolist()
    for name in ("exported/in_regimes.csv", "borders/cell_distances.csv", "baselines.csv"):
        assert pd.read_csv(name)["regime"].tolist() == regimes
    assert len(napari_pcm.load("split").regimes) == 3


def test_a_script_for_the_second_release_still_runs(tmp_path):
    cells = pd.read_csv(napari_pcm.sample_path("cohort"))
    result = napari_pcm.segment(cells, **QUICK)
    cells["regime"] = result.cells["regime"].to_numpy()
    assert cells["cell_type"].tolist() == result.cells["cell_type"].tolist()
    assert cells["regime"].value_counts()[[1, 2, 3]].tolist() == result.regimes["n_cells"].tolist()

    names = cells["regime"].map({1: "one", 2: "other", 3: "other"})
    taught = result.teach(names.where(cells.index % 50 == 0), keep=False)
    assert sorted(taught.regimes["name"]) == ["one", "other"]
    counts, index = taught.agreement(names)
    assert counts.shape == (2, 2)
    assert index > 0.5
    assert len(result.merge(2, 3).regimes) == 2
    assert len(result.next_places(3)) == 3
    assert len(result.baselines(["neighbours"])) == len(cells)

    subjects = pd.read_csv(napari_pcm.sample_path("subjects"))
    findings = result.compare(subjects, group="group", adjust="age", survival=("months", "died"))
    assert len(findings["subject_features"]) == len(subjects)
    assert "hazard_ratio" in findings["survival"]
    assert len(result.borders(1)["cell_distances"]) == len(cells)
    assert result.figure("groups", tmp_path / "groups.pdf", width=120).is_file()
    assert result.report(tmp_path / "report.html").is_file()


def test_a_table_with_repeats_takes_a_column_of_regimes_as_in_the_first_release():
    once = pd.read_csv(napari_pcm.sample_path("field"))
    cells = pd.concat([once, once[:200]], ignore_index=True)
    result = napari_pcm.segment(cells, **QUICK)
    cells["regime"] = result.cells["regime"].to_numpy()
    assert cells["regime"][-200:].tolist() == cells["regime"][:200].tolist()
    # The second release asked for a name for each distinct cell.
    assert result.agreement(cells["regime"][:-200].replace(0, None))[1] == pytest.approx(1)


if __name__ == "__main__":
    offered = {name: sorted(part()) for name, part in PARTS.items()}
    print(json.dumps(offered | {"required": required()}, indent=1))
