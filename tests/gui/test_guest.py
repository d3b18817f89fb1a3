"""What the window changes outside itself, and that it puts it back."""

import gc
import sys
import threading

import pytest

from napari_pcm.gui.state import recovery
from napari_pcm.gui.state.session import Session


@pytest.fixture
def two_windows(viewer):
    from napari_pcm.gui.jobs import Jobs

    usual, both = sys.getswitchinterval(), [Jobs(print), Jobs(print)]
    yield both
    for jobs in both:
        jobs.close()
    sys.setswitchinterval(usual)


def test_threads_switch_quickly_only_while_some_window_works(two_windows, qtbot):
    sys.setswitchinterval(0.02)
    ends = [threading.Event(), threading.Event()]
    for jobs, end in zip(two_windows, ends, strict=True):
        jobs.start("lane", lambda _, end=end: end.wait(60), bool)
    for jobs, end in zip(two_windows, ends, strict=True):
        assert sys.getswitchinterval() < 0.001
        end.set()
        qtbot.waitUntil(lambda jobs=jobs: not jobs.active, timeout=60_000)
    assert sys.getswitchinterval() == pytest.approx(0.02)


def test_an_interval_that_the_host_sets_meanwhile_stays(two_windows):
    two_windows[0].start("lane", bool, bool)
    sys.setswitchinterval(0.03)
    two_windows[0].close()
    assert sys.getswitchinterval() == pytest.approx(0.03)


def test_objects_stay_frozen_until_the_last_window_closes(two_windows):
    for jobs in two_windows:
        jobs.freeze_the_libraries()
    for jobs in two_windows:
        assert gc.get_freeze_count() > 0
        jobs.close()
    two_windows[0].freeze_the_libraries()
    assert gc.get_freeze_count() == 0


def test_the_dock_undoes_its_freeze(user):
    user.wait()
    assert gc.get_freeze_count() > 0
    user.workbench.shut_down()
    assert gc.get_freeze_count() == 0


@pytest.fixture
def kept_under(tmp_path, monkeypatch):
    """The folders that closing writes work into for a value of the variable, and any refusal."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(recovery, "user_data_path", lambda *_, **__: tmp_path / "data")
    monkeypatch.setattr(recovery, "_write", lambda _, folder: folder.mkdir(parents=True))
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(tmp_path / "home"))

    def close(value):
        monkeypatch.setenv(recovery.VARIABLE, value)
        autosave = recovery.Autosave(Session())
        autosave.keep()
        return [path.name for path in tmp_path.iterdir()], autosave.refusal

    return close


@pytest.mark.parametrize("value", ["off", "OFF", "0", "False", "no", "None", "off ", '"off"'])
def test_any_usual_off_keeps_nothing(value, kept_under):
    assert kept_under(value) == ([], None)


@pytest.mark.parametrize("value", ["", "on", "1", "TRUE", "Yes"])
def test_any_usual_on_means_the_usual_folder(value, kept_under):
    assert kept_under(value) == (["data"], None)


def test_a_folder_may_start_at_home(kept_under):
    assert kept_under("~/kept") == (["home"], None)


@pytest.mark.parametrize("value", ["of", "kept/work", ".", "$UNSET/work"])
def test_a_relative_path_keeps_nothing(value, kept_under):
    folders, refusal = kept_under(value)
    assert folders == []
    assert recovery.VARIABLE in str(refusal)
    assert recovery.offers() == {}


def test_the_window_says_that_nothing_will_be_kept(monkeypatch, request):
    monkeypatch.setenv(recovery.VARIABLE, "of")
    user = request.getfixturevalue("user")
    user.wait()
    assert user.workbench.run_bar.message.isVisible()
    assert "'of' is not a full path" in user.workbench.run_bar.message.text()
