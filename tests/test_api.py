import subprocess
import sys

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import napari_pcm

QUICK = {"chains": 2, "iterations": 100, "window": (0, 0, 12, 10), "grid_size": 1}
IMPORT_THE_CORE = """
import importlib, pathlib, sys, napari_pcm
package = pathlib.Path(napari_pcm.__file__).parent
for path in package.rglob("*.py"):
    parts = path.relative_to(package).with_suffix("").parts
    if parts[0] != "gui":
        importlib.import_module(".".join(["napari_pcm", *parts]).removesuffix(".__init__"))
print(*sys.modules)
"""


@pytest.fixture(scope="module")
def cells():
    table, _ = napari_pcm.simulate_cohort(3, 1.29, 6, "high", seed=2)
    return table.rename(columns={"cell_type": "call"})


@pytest.fixture(scope="module")
def result(cells):
    return napari_pcm.segment(cells, type="call", **QUICK)


def test_a_data_frame_is_segmented_in_its_own_order(cells, result):
    assert result.cells.x.tolist() == pytest.approx(cells.x.tolist())
    assert adjusted_rand_score(cells.true_regime, result.cells.regime) > 0.85
    assert result.summary["regimes"] == len(result.regimes) == 3


def test_a_saved_result_reopens_and_applies(cells, result, tmp_path):
    reopened = napari_pcm.load(result.save(tmp_path / "result"))
    for table in ("cells", "regions", "regimes", "pcf", "images", "subjects", "groups"):
        pd.testing.assert_frame_equal(getattr(reopened, table), getattr(result, table))
    applied = reopened.apply(cells, type="call", window=QUICK["window"])
    assert (applied.cells.regime == result.cells.regime).mean() > 0.97


def test_further_questions_give_tables(result):
    assert len(result.pcf_at([0.05, 0.2])) == 3 * 2
    assert set(result.cross_pcf("type 1", "type 2").regime) == {1, 2, 3}
    assert set(result.baselines(["fpca-g"])["fpca-g"]) == {1, 2, 3}
    with pytest.raises(napari_pcm.InputError, match="fpca-g"):
        result.baselines(["kmeans"])


def test_raising_in_progress_stops_the_run():
    def impatient(stage, fraction):
        if fraction > 0.3:
            raise TimeoutError(stage)

    with pytest.raises(TimeoutError):
        napari_pcm.segment(napari_pcm.sample_path(), progress=impatient)


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("cells.csv", {"regime": 3}, "no option 'regime'"),
        ("cells.csv", {"regimes": 0}, "regimes cannot be"),
        ("cells.csv", {"grid_size": 5, "cells_per_region": 30}, "only one"),
        ([[0.0, 1.0]], {}, "DataFrame"),
        ({"x": [0.0]}, {}, "DataFrame"),
        (None, {}, "DataFrame"),
    ],
)
def test_mistakes_are_input_errors(source, options, cause):
    with pytest.raises(napari_pcm.InputError, match=cause):
        napari_pcm.segment(source, **options)


def modules_after(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_the_core_imports_no_napari_or_qt():
    modules = modules_after(IMPORT_THE_CORE)
    assert "napari_pcm.pipeline" in modules
    assert not modules & {"napari", "qtpy", "magicgui", "superqt", "PyQt6", "PySide6"}


def test_importing_the_package_is_light():
    modules = modules_after("import sys, napari_pcm; print(*sys.modules)")
    assert not modules & {"numpy", "pandas", "pydantic"}


def test_one_value_stands_for_a_list(cells, result):
    assert result.pcf_at(0.2).r.tolist() == [0.2] * 3
    with pytest.raises(napari_pcm.InputError, match="numbers"):
        result.pcf_at(["near"])
    without = napari_pcm.segment(cells, type="call", leave_out="type 2", **QUICK)
    assert list(without.regimes.filter(like="intensity")) == ["intensity_type 1"]
