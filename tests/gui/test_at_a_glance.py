"""What the window says without being asked."""

import numpy as np
import pandas as pd
import pytest


def test_wrong_units_are_the_first_thing_said_of_an_applied_model(user, halves, table, tmp_path):
    user.open(table)
    user.workbench.controller.change(regimes=2)
    user.run()
    panel = user.workbench.results_page.verdict
    assert not panel.worst.isVisible()
    halves.assign(x=halves.x / 3, y=halves.y / 3).to_csv(tmp_path / "small.csv", index=False)
    user.press(user.workbench.keep_page.apply_button, tmp_path / "small.csv")
    assert "fit no regime" in panel.worst.text()
    assert panel.worst.visibleRegion().boundingRect() == panel.worst.rect()
    assert panel.worst.property("tone") == "error"
    assert "Converged" not in panel.fold.heading.text()
    runs = user.workbench.results_page.runs
    assert "halves.csv" in runs.itemText(0)
    assert "small.csv" in runs.itemText(1)


def test_the_legend_tells_this_image_from_the_cohort(user, halves, tmp_path):
    left = halves[halves.x < 250]
    both = pd.concat([halves.assign(image="whole"), left.assign(image="x left", y=left.y + 1)])
    both.to_csv(tmp_path / "two.csv", index=False)
    user.open(tmp_path / "two.csv")
    user.workbench.controller.change(regimes=2)
    user.run()
    legend = user.workbench.results_page.legend

    def first_row():
        texts = ((legend.headerItem().text(n), legend.item(0).text(n)) for n in (2, 3))
        return {heading: float(text.rstrip("%")) for heading, text in texts}

    assert first_row() == pytest.approx({"This image": 50, "Cohort": 67}, abs=4)
    user.session.set_image(1)
    assert first_row() == pytest.approx({"This image": 100, "Cohort": 67}, abs=4)
    user.workbench.results_page.view.setCurrentText("Uncertainty")
    user.wait()
    assert user.layer("uncertainty").visible
    assert user.layer("uncertainty").colorbar.visible


def test_an_error_stays_until_the_user_moves_on(user, table):
    message = user.workbench.run_bar.message
    user.open(table)
    for move_on in (
        lambda: user.workbench.run_page.regimes.setValue(4),
        lambda: user.workbench.steps.setCurrentIndex(1),
        lambda: user.workbench.cells_page.legend.item(0).setText(0, "T"),
    ):
        user.workbench.controller.change(regimes=-1)
        user.wait()
        user.error()
        move_on()
        user.wait()
        assert not message.isVisible()


def test_a_preview_stays_on_the_tissue(user, tmp_path):
    xy = np.random.default_rng(0).uniform(-100, 100, (4000, 2))
    xy = xy[np.hypot(*xy.T) < 100]
    core = pd.DataFrame(xy, columns=["x", "y"]).assign(cell_type=np.where(xy[:, 0] < 0, "a", "b"))
    core.to_csv(tmp_path / "core.csv", index=False)
    user.open(tmp_path / "core.csv")
    user.workbench.controller.change(grid_size=45)
    user.workbench.controller.preview()
    user.wait()
    layer = user.layer("regimes")
    painted = np.argwhere(layer.data) * layer.scale + layer.translate
    assert layer.visible
    assert 95 < np.hypot(*painted.T).max() < 110


def test_many_cells_open_in_their_own_colours_and_not_under_the_grid(user, tmp_path):
    from napari_pcm.base.palette import type_colours

    xy = np.random.default_rng(0).uniform(0, 1000, (80_000, 2))
    pd.DataFrame(xy, columns=["x", "y"]).assign(cell_type="a").to_csv(tmp_path / "slide.csv")
    user.open(tmp_path / "slide.csv")
    user.errors.clear()
    screen = user.viewer.screenshot(flash=False)[..., :3].astype(int)
    colour = np.array(list(bytes.fromhex(type_colours(1)[0][1:])))
    drawn = screen[screen.max(axis=2) > 60]
    hues = drawn / drawn.max(axis=1, keepdims=True)
    assert (np.abs(hues - colour / colour.max()).max(axis=1) < 0.1).mean() > 0.9
