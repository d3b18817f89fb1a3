import json
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Kind, Message
from napari_pcm.storage import folder

from ..made_up import AWKWARD, images_of, make_fit


def assert_same(first, second):
    assert type(first) is type(second)
    if isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    elif is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, Message):
        assert (first, vars(first)) == (second, vars(second))
    elif isinstance(first, dict):
        assert_same(tuple(first.items()), tuple(second.items()))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert first == second


def awkward_fit():
    images = [ImageInfo(name, "007", name, raw_image=f"/data/{name}.tif") for name in AWKWARD]
    ring = shapely.Point(-20, 15).buffer(14)
    images[0] = replace(images[0], window=ring, excluded=shapely.box(-21, 14, -19, 16))
    fit = make_fit(images, types=AWKWARD, regimes=len(AWKWARD))
    ids = np.array(["007", "=1+1", "µ", "", *map(str, range(len(fit.cohort) - 4))], object)
    state = {"flag": np.array(True), "none": np.array([], object), "a/b": np.array([np.nan])}
    return replace(
        fit,
        cohort=replace(
            fit.cohort,
            cell_ids=ids,
            pixel_size=0.5,
            notes=(Message("A note.", "Give --x.", "Wait.", kind=Kind.UNITS),),
        ),
        names=AWKWARD,
        unfamiliar=np.arange(len(fit.grid)) % 2 == 0,
        model_state=fit.model_state | state,
        diagnostics=fit.diagnostics.model_copy(update={"dic": float("inf")}),
    )


def contents(path):
    return {str(p.relative_to(path)): p.read_bytes() for p in path.rglob("*") if p.is_file()}


@pytest.mark.parametrize("make", [make_fit, awkward_fit])
def test_reopens_equal_and_holds_no_pickle(tmp_path, make):
    fit = make()
    out = folder.save(fit, tmp_path / "new" / "result")
    assert_same(fit, folder.load(out))
    assert_same(fit, folder.load(out / "summary.json"))
    with np.load(out / "arrays.npz", allow_pickle=False) as arrays:
        assert all(arrays[name].dtype != object for name in arrays)
    summary = json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)
    assert sorted(summary["files"]) == sorted(contents(out))


def test_files_and_columns(tmp_path):
    fit = make_fit()
    folder.save(fit, tmp_path)
    headers = {
        "cells": "image,x,y,cell_type,regime,probability\n",
        "regions": "image,row,col,n_cells,observed,regime,p1,p2,p3,entropy,",
        "pcf": "regime,r,mean,lower,upper\n",
        "images": "image,subject,group,",
        "groups": "regime,name,p_value,q_value,",
    }
    for name, header in headers.items():
        assert (tmp_path / f"{name}.csv").read_text().startswith(header)
    cells = pd.read_csv(tmp_path / "cells.csv")
    np.testing.assert_allclose(cells[["x", "y"]], fit.cohort.xy, rtol=1e-12)
    np.testing.assert_array_equal(cells["regime"] == 0, cells["x"] < -40)
    inside = cells[cells["regime"] > 0].assign(row=cells.y // 10, col=(cells.x + 40) // 10)
    joined = inside.merge(pd.read_csv(tmp_path / "regions.csv"), on=["image", "row", "col"])
    assert joined["regime_x"].tolist() == joined["regime_y"].tolist() == inside["regime"].tolist()
    assert pd.read_csv(tmp_path / "regimes.csv")["n_cells"].sum() == len(inside)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["regimes"], summary["converged"]) == (3, 3, True)
    assert summary["psi"]["mean"] == pytest.approx(fit.draws.psi.mean())


def test_formulas_stay_text_and_ordinary_names_are_untouched(tmp_path):
    folder.save(awkward_fit(), tmp_path)
    for path in tmp_path.glob("*.csv"):
        table = pd.read_csv(path, dtype=str, keep_default_na=False, header=None)
        assert not any(value.startswith("=") for value in table.to_numpy().ravel())
    cells = pd.read_csv(tmp_path / "cells.csv", dtype=str, keep_default_na=False)
    assert set(cells["cell_type"]) == {"'=SUM(A1)", *AWKWARD[1:]}
    assert cells["cell_id"][:3].tolist() == ["007", "'=1+1", "µ"]
    assert "unfamiliar" in pd.read_csv(tmp_path / "regions.csv")


def test_a_folder_that_is_not_ours_is_left_alone(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 1}')
    before = contents(tmp_path)
    for target, cause in [("", "not a napari-pcm"), ("summary.json/below", "is a file")]:
        with pytest.raises(InputError, match=cause):
            folder.save(make_fit(), tmp_path / target)
    assert contents(tmp_path) == before
    assert not folder.is_result(tmp_path)


def test_saving_again_keeps_the_users_files_and_drops_our_stale_ones(tmp_path):
    folder.save(make_fit(), tmp_path)
    (tmp_path / "figures").mkdir()
    for name in ("figures/a.svg", "report.html"):
        (tmp_path / name).write_text("mine")
    folder.save(make_fit(images_of(("s", None))), tmp_path)
    assert not (tmp_path / "groups.csv").exists()
    (tmp_path / "groups.csv").write_text("mine")
    folder.save(make_fit(), tmp_path)
    mine = {Path(name).name for name, data in contents(tmp_path).items() if data == b"mine"}
    assert mine == {"a.svg", "report.html", "groups.kept-1.csv"}


@pytest.mark.parametrize("killed", [False, True])
def test_a_save_that_stops_at_any_step_leaves_the_earlier_result(tmp_path, monkeypatch, killed):
    earlier, later = make_fit(images_of(("s", None))), make_fit(seed=1)
    before = contents(folder.save(earlier, tmp_path))
    rename, steps = Path.rename, 0

    def failing(path, target):
        nonlocal left
        left -= 1
        if left == -1 or (killed and left < 0):
            if killed:  # A killed process tidies nothing.
                patch.setattr(folder.swap, "undo", lambda folder: None)
                patch.setattr("shutil.rmtree", lambda *args, **options: None)
            raise OSError(28, "No space left on device")
        return rename(path, target)

    while True:
        left = steps
        with monkeypatch.context() as patch:
            patch.setattr(Path, "rename", failing)
            try:
                folder.save(later, tmp_path)
                break
            except InputError as error:
                assert "No space left" in str(error)
        assert_same(earlier, folder.load(tmp_path))
        assert killed or contents(tmp_path) == before
        steps += 1
    assert steps > 15
    assert_same(later, folder.load(tmp_path))
    assert not list(tmp_path.glob(".*"))


def test_a_failed_first_save_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "write_model", interrupt)
    with pytest.raises(KeyboardInterrupt):
        folder.save(make_fit(), tmp_path / "result")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["summary.json", "model.json", "arrays.npz"])
@pytest.mark.parametrize("damage", ["missing", "truncated", "another"])
def test_damage_is_named(tmp_path, name, damage):
    path = folder.save(make_fit(), tmp_path / "a") / name
    if damage == "missing":
        path.unlink()
    elif damage == "truncated":
        path.write_bytes(path.read_bytes()[:200])
    elif name == "summary.json":
        path.write_text("[]")
    else:
        (folder.save(make_fit(regimes=4), tmp_path / "b") / name).replace(path)
    with pytest.raises(InputError, match=f"damaged.*{name}"):
        folder.load(path.parent)


def test_a_pickle_is_never_loaded(tmp_path):
    folder.save(make_fit(), tmp_path)
    with (
        zipfile.ZipFile(tmp_path / "arrays.npz", "w") as archive,
        archive.open("fit.cohort.xy.npy", "w") as file,
    ):
        np.save(file, np.array([print], object))
    with pytest.raises(InputError, match="allow_pickle"):
        folder.load(tmp_path)


def test_a_newer_folder_is_neither_opened_nor_replaced(tmp_path):
    path = folder.save(make_fit(), tmp_path) / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 4}))
    for action in (folder.load, folder.check_target):
        with pytest.raises(InputError, match="Upgrade"):
            action(tmp_path)
