"""Listeners hear of new cells in the order that `Order` gives."""

import re
from functools import partial
from pathlib import Path

import pandas as pd

from napari_pcm import gui
from napari_pcm.gui.state.order import Order


def test_each_step_is_done_in_its_turn_and_not_before(user, halves, tmp_path):
    cohort = pd.concat(halves[start::3].assign(image=name) for start, name in enumerate("abc"))
    cohort.to_csv(tmp_path / "old.csv", index=False)
    halves.rename(columns={"x": "x_um", "y": "y_um"}).to_csv(tmp_path / "new.csv", index=False)
    dock, session = user.workbench, user.session
    user.open(tmp_path / "old.csv")
    user.press(dock.navigator.gallery_button)
    thumbnails = dock.navigator.gallery.pictures.thumbnails
    user.qtbot.waitUntil(lambda: dock.navigator.gallery.pictures.is_complete)
    user.press(dock.navigator.gallery_button)

    done = {
        Order.CLEAR_MESSAGE: lambda: not dock.run_bar.message.text(),
        Order.FORGET: lambda: not thumbnails._cache,
        Order.ADOPT_LAYERS: lambda: user.layer("cells") is points,
        Order.DERIVE: lambda: len(dock.navigator.order.images) == 1,
        Order.MATCH_UNITS: lambda: dock.layers.units != "pixel",
        Order.DRAW_TISSUE: lambda: user.viewer.scene.camera.zoom > 0.1,
        Order.WIDGETS: lambda: "new.csv" in dock.cells_page.summary.text(),
        Order.LAY_GRID: lambda: session.grid is not None,
        Order.LAST: dock.run_page.isEnabled,
    }
    seen = []

    def look(step):
        seen.append((step, [each for each in Order if done[each]()]))

    def leave_work_for_the_steps():
        dock.run_bar.message.say("Old news.")
        user.viewer.scene.camera.zoom = 1e-3
        dock.run_page.setEnabled(False)

    session.cells_changed.connect(leave_work_for_the_steps, priority=max(Order) + 1)
    for step in Order:
        session.cells_changed.connect(partial(look, step), priority=step)
    (points,) = user.viewer.open(tmp_path / "new.csv", plugin="napari-pcm")
    user.wait()
    steps = list(Order)
    assert seen == [(step, steps[: at + 1]) for at, step in enumerate(steps)]


def test_no_listener_of_the_session_has_a_bare_number_for_its_priority():
    numbered = [
        path.name
        for path in Path(gui.__file__).parent.rglob("*.py")
        if re.search(r"priority=(?!Order\.)", path.read_text(encoding="utf-8"))
    ]
    assert numbered == ["options_form.py"]  # That signal is magicgui's.
