"""The tree in the window: the default run, its slider, and all that follows the level."""

import numpy as np
import pytest

import napari_pcm

from ..made_up import nested_cells
from .test_teaching import drag, name_a_brush, open_teaching


@pytest.fixture
def tree_run(user, tmp_path):
    nested_cells().to_csv(tmp_path / "nested.csv", index=False)
    user.open(tmp_path / "nested.csv")
    user.workbench.run_page.fixed.setChecked(False)
    user.workbench.controller.change(max_regimes=4)
    user.run()
    return user.session.run


def slide(user, *levels):
    for level in levels:
        user.workbench.results_page.level.bar.setValue(level)
    user.wait()
    return user.session.run.fit


def test_everything_follows_the_slider(user, tree_run, tmp_path):
    from napari_pcm.gui.state import recovery
    from napari_pcm.gui.state.session import Session

    session, page, keep = user.session, user.workbench.results_page, user.workbench.keep_page
    assert Session().settings.grows_tree
    assert page.level.bar.isVisible() and page.level.bar.maximum() == 4
    assert "(suggested)" in page.level.note.text()
    finest, seen = slide(user, 4), []
    page.plots.plot.setCurrentText("Tree of regimes")

    def note_what_shows(*_):
        drawn = user.layer("regimes").data.max(), page.legend.topLevelItemCount()
        seen.append((*drawn, tree_run.fit.n_regimes, keep.save_button.isEnabled()))

    session.level_previewed.connect(note_what_shows, priority=-1)
    page.level.bar.setSliderDown(True)
    assert slide(user, 3, 2) is finest
    assert seen == [(2, 2, 4, False)]
    page.level.bar.setSliderDown(False)
    two = slide(user)
    assert two.n_regimes == user.layer("regimes").data.max() == page.teach.brush.count() == 2
    assert len(session.runs) == 1 and "2 regimes" in page.runs.currentText()
    assert not session.changed_since_run

    session.restyle(1, name="<b>Left</b>", colour="#cc0000")
    again = slide(user, 4)
    assert again.regime_stats is finest.regime_stats
    assert sum(name.startswith("<b>Left</b>: ") for name in again.names) == 2
    three = slide(user, 3)
    assert (user.labels_by_copied_command(tmp_path) == three.cell_regimes).all()
    user.press(keep.save_button, tmp_path / "three")
    assert tree_run.is_saved
    assert napari_pcm.load(tmp_path / "three").level(2).regimes["name"][0] == "<b>Left</b>"
    assert slide(user, 2).colours[0] == "#cc0000"
    assert not tree_run.is_saved

    recovery._write(session, tmp_path / "kept")
    user.workbench.controller.recover(tmp_path / "kept", lambda: None)
    user.wait()
    assert session.run is not tree_run and page.level.bar.value() == 2
    assert slide(user, 3).names == three.names

    session.show_run(tree_run)
    user.press(keep.apply_button, tmp_path / "nested.csv")
    assert session.run.fit.is_applied and session.run.fit.n_regimes == 2
    applied = slide(user, 4)
    assert (user.labels_by_copied_command(tmp_path) == applied.cell_regimes).all()

    page.level.bar.setValue(3)
    session.show_run(tree_run)
    user.wait()
    assert (applied.n_regimes, tree_run.fit.n_regimes, page.level.bar.value()) == (4, 2, 2)
    assert keep.save_button.isEnabled()


def test_a_stroke_teaches_the_shown_level(user, tree_run):
    slide(user, 4)
    open_teaching(user)
    slider, strokes = user.workbench.results_page.level, user.layer("strokes")
    strokes.brush_size = 20
    slider.bar.setValue(2)
    with strokes.block_history():
        strokes.paint(np.array(strokes.data.shape) // 2, 4)
    assert "still being measured" in user.error()
    user.wait()
    two = tree_run.fit
    assert not strokes.data.any() and two.corrections is None

    name_a_brush(user, "Rim")
    drag(user, (300, 15), (300, 105))
    assert user.session.run.fit.names == (*two.names, "Rim")
    assert not slider.bar.isVisible() and "taught" in slider.note.text()
    user.workbench.results_page.runs.setCurrentIndex(0)
    assert slide(user, 3).n_regimes == 3
