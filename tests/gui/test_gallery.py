"""The gallery, judged by the pixels that it shows and by the images that it opens."""

from dataclasses import replace

import numpy as np
import pytest

from napari_pcm.base.cohort import ImageInfo

from ..made_up import AWKWARD, make_fit, two_groups

IMAGES = tuple(
    ImageInfo(*each)
    for each in (
        ("f10", "p10", "treated"),
        ("f1", "p2", "control"),
        ("f2", "p2", "treated"),
        ("f3", "p1", None),
        ("f4", "p10", "control"),
        ("f5", "p2", "control"),
    )
)
FIRST_SHARE = np.array([0.5, 0.2, 0.0, 0.9, 0.7, 0.4])
SHARES = np.column_stack([FIRST_SHARE, *2 * [(1 - FIRST_SHARE) / 2]])


def show(user, fit):
    """Open the gallery on a result."""
    from napari_pcm.base.progress import SILENT
    from napari_pcm.gui.state.cells import Cells
    from napari_pcm.gui.state.session import Run

    user.session.show_run(Run(fit, Cells.of(fit.cohort, fit.settings.window, SILENT), "made up"))
    user.wait()
    if not user.workbench.navigator.gallery_button.isChecked():
        user.press(user.workbench.navigator.gallery_button)
    return user.workbench.navigator.gallery


def choose(user, choice, text):
    assert choice.isVisible() and choice.findText(text) >= 0
    choice.setCurrentText(text)
    user.wait()


def names(gallery):
    """As they are read: row by row."""
    images, places = gallery.session.cells.cohort.images, gallery.view.places
    corners = {image.name: places.tile(number).topLeft() for number, image in enumerate(images)}
    return " ".join(sorted(corners, key=lambda name: (corners[name].y(), corners[name].x())))


def seen(gallery, image, xy):
    """The colours on screen at places in a made-up image, which spans (-40, 0) to (0, 30)."""
    box = gallery.view.places.picture(image).translated(0, -gallery.view.area.top())
    shot = gallery.view.sheet.grab(box).toImage()
    spots = (np.array(xy) - (-40, 0)) / (40, 30) * (shot.width(), shot.height())
    return [shot.pixelColor(int(x), int(y)).name() for x, y in spots]


def squares(fit, image):
    """The middle of each of an image's squares, and its probabilities."""
    squares = fit.grid.image == image
    middles = (np.column_stack([fit.grid.col[squares], fit.grid.row[squares]]) + 0.5) * 10 + (
        -40,
        0,
    )
    return middles, fit.region_probabilities[squares]


def shows_map(gallery, fit, image):
    middles, probabilities = squares(fit, image)
    return seen(gallery, image, middles) == [fit.colours[m] for m in probabilities.argmax(axis=1)]


def rgb(colours):
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours])


def click(user, widget, point):
    from qtpy.QtCore import Qt

    user.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=point)
    user.wait()


def press_key(user, widget, name):
    from qtpy.QtCore import Qt

    user.qtbot.keyClick(widget, getattr(Qt.Key, f"Key_{name}"))
    user.wait()


def test_thumbnails_show_the_map_and_follow_its_style(user):
    from matplotlib import colormaps
    from scipy.stats import entropy

    session, fit = user.session, make_fit(IMAGES)
    gallery = show(user, fit)
    assert not user.workbench.steps.isVisible()
    assert shows_map(gallery, fit, 0) and shows_map(gallery, fit, 2)

    session.restyle(2, name="Nest", colour="#ff0000")
    assert shows_map(gallery, session.run.fit, 0)
    swatches = gallery.key.swatches
    assert [item.text() for item in swatches.rows] == ["Kind 1", "Nest", "Kind 3"]

    middles, probabilities = squares(fit, 0)
    click(user, swatches.viewport(), swatches.visualItemRect(swatches.rows[1]).center())
    assert session.regime == 2
    for theme, paper in (("dark", 40), ("light", 235)):
        user.viewer.theme = theme
        user.wait()
        colours, picked = rgb(seen(gallery, 0, middles)), probabilities.argmax(axis=1) == 1
        assert picked.any() and (colours[picked] == (255, 0, 0)).all()
        assert np.abs(colours[~picked] - paper).max() < 40

    choose(user, gallery.showing, "Uncertainty")
    expected = colormaps["magma"](entropy(probabilities, base=3, axis=1), bytes=True)[:, :3]
    assert np.abs(rgb(seen(gallery, 0, middles)) - expected).max() <= 4
    assert gallery.key.scale.isVisible() and not swatches.isVisible()


def test_sorting_within_and_across_groups(user):
    gallery = show(user, make_fit(IMAGES, shares=SHARES))
    view = gallery.view
    assert names(gallery) == "f1 f5 f4 f2 f10 f3"
    assert [view.captions.heading(section) for section in view.places.sections] == [
        ("control", "2 subjects, 3 images"),
        ("treated", "2 subjects, 2 images"),
        ("No group", "1 subject, 1 image"),
    ]
    choose(user, gallery.family, "Share of a regime")
    assert names(gallery) == "f4 f5 f1 f10 f2 f3"
    assert view.captions.value(4) == "70.0%"
    user.session.order_groups(["treated", "control"])
    assert names(gallery) == "f10 f2 f4 f5 f1 f3"
    user.press(gallery.by_group)
    assert names(gallery) == "f3 f4 f10 f5 f1 f2"
    assert view.captions.names(4) == ["f4", "control"]
    user.press(gallery.direction)
    assert names(gallery) == "f2 f1 f5 f10 f4 f3"
    choose(user, gallery.feature, "Share of Kind 2")
    user.session.restyle(2, name="Nest")
    user.wait()
    assert gallery.feature.currentText() == "Share of Nest"
    assert names(gallery) == "f3 f4 f10 f5 f1 f2"

    fit = user.session.run.fit
    regime_stats = make_fit(IMAGES, shares=SHARES[:, [1, 0, 2]]).regime_stats
    user.session.set_fit(
        replace(fit, names=("Nest", "Kind 1", "Kind 3"), regime_stats=regime_stats)
    )
    user.wait()
    assert gallery.feature.currentText() == "Share of Nest"
    assert names(gallery) == "f3 f4 f10 f5 f1 f2"
    user.session.set_fit(fit)

    # f2 has none of the first regime, and so no density in it.
    choose(user, gallery.family, "Density in a regime")
    assert names(gallery).endswith("f2") and view.captions.value(2) == "no value"
    rising = names(gallery).split()
    user.press(gallery.direction)
    assert names(gallery).split() == [*rising[-2::-1], "f2"]
    for family in gallery.order.families:
        choose(user, gallery.family, family)
        assert "…" not in map(view.captions.value, range(6))


def test_clicks_keys_and_arrows_open_images_in_the_order_shown(user):
    session, navigator = user.session, user.workbench.navigator
    fit = make_fit(IMAGES, shares=SHARES)
    gallery = show(user, fit)
    view = gallery.view
    user.press(gallery.by_group)
    choose(user, gallery.family, "Share of a regime")

    def opened():
        return IMAGES[session.image].name

    def marked():
        edges = [view.places.picture(image) for image in range(6)]
        shot, ink = view.sheet.grab().toImage(), view.palette().windowText().color()
        spots = [(edge.left() - 2, edge.top() + 5 - view.area.top()) for edge in edges]
        return [
            n for n, spot in enumerate(spots) if shot.valid(*spot) and shot.pixelColor(*spot) == ink
        ]

    click(user, view.sheet, view.places.picture(4).center())
    assert opened() == "f4" and marked() == [4] and gallery.isVisible()
    xy = fit.cohort.xy[fit.cohort.image_index == 4]
    assert np.array_equal(user.layer("cells").data, xy[:, ::-1])
    assert view.places.columns == 2
    for key, name in (
        ("Down", "f5"),
        ("Right", "f1"),
        ("Up", "f10"),
        ("End", "f2"),
        ("Down", "f2"),
    ):
        press_key(user, view, key)
        assert opened() == name and marked() == [session.image]
        assert view.area.contains(view.places.tile(session.image))
    assert not navigator.forward.isEnabled()

    press_key(user, view, "Escape")
    assert user.workbench.steps.isVisible() and not gallery.isVisible()
    user.press(navigator.back)
    assert navigator.images.currentText() == "5/6  f1 · p2 · control"
    navigator.images.setCurrentIndex(0)
    assert opened() == "f3" and not navigator.back.isEnabled()


def test_a_new_map_replaces_the_old_without_blanking_or_jumping(user):
    session, fit = user.session, make_fit(two_groups(30))
    gallery = show(user, fit)
    view = gallery.view
    view.scroll_bar.setValue(view.places.tile(45).top() - 50)
    user.wait()
    area = view.area
    taught = replace(
        fit,
        region_probabilities=fit.region_probabilities[:, ::-1],
        cell_probabilities=fit.cell_probabilities[:, ::-1],
        colours=("#ff0000", "#00ff00", "#0000ff"),
    )
    session.set_fit(taught)
    assert shows_map(gallery, fit, 45)
    user.wait()
    assert shows_map(gallery, taught, 45) and view.area == area

    user.reopen_dock()
    view.scroll_bar.setValue(view.places.tile(45).top() - 50)
    user.wait()
    assert gallery.isVisible() and shows_map(gallery, taught, 45)

    area = view.area
    columns, first = view.places.columns, view.places.images_between(area.top(), area.top())[0]
    press_key(user, view, "Plus")
    assert view.places.columns == columns - 1
    assert first in view.places.images_between(view.area.top(), view.area.top())


def test_only_what_is_near_the_view_is_painted_and_little_is_kept(user, monkeypatch):
    from napari_pcm.gui.state.cohort import thumbnails

    painted, paint = [], thumbnails.of_map
    monkeypatch.setattr(
        thumbnails,
        "of_map",
        lambda fit, image, *rest: painted.append(image) or paint(fit, image, *rest),
    )
    fit = make_fit(two_groups(100))
    gallery = show(user, fit)
    view = gallery.view
    in_view = view.places.images_between(view.area.top(), view.area.bottom())
    assert painted[: len(in_view)] == in_view
    assert len(in_view) < len(painted) <= 2 * len(in_view) + view.places.columns
    count = len(painted)
    user.session.restyle(1, colour="#123456")
    user.wait()
    assert len(painted) == count

    monkeypatch.setattr(thumbnails, "MOST_BYTES", 1_500_000)
    for top in (view.scroll_bar.maximum() // 2, view.scroll_bar.maximum(), 0):
        view.scroll_bar.setValue(top)
        user.wait()
        y = view.area.center().y()
        assert shows_map(gallery, user.session.run.fit, view.places.images_between(y, y)[0])
    assert painted.count(0) == 2


def test_slow_features_wait_for_the_gallery_and_can_be_cancelled(user):
    session, workbench, fit = user.session, user.workbench, make_fit(IMAGES, shares=SHARES)
    gallery = show(user, fit)
    gallery.family.setCurrentText("Patches")
    assert gallery.view.captions.value(0) == "…"
    user.press(workbench.run_bar.cancel_button)
    assert gallery.family.currentText() == "Subject"

    choose(user, gallery.family, "Share of a regime")
    user.press(workbench.navigator.gallery_button)
    session.set_fit(
        replace(fit, regime_stats=make_fit(IMAGES, shares=SHARES[:, ::-1]).regime_stats)
    )
    user.wait()
    assert names(gallery) == "f4 f5 f1 f10 f2 f3"
    user.press(workbench.navigator.gallery_button)
    assert names(gallery) == "f1 f5 f4 f2 f10 f3"


def test_names_stay_text_and_do_not_widen_the_dock(user):
    from qtpy.QtCore import QEvent
    from qtpy.QtGui import QHelpEvent, QTextDocumentFragment
    from qtpy.QtWidgets import QApplication, QToolTip

    def read(tip):
        return QTextDocumentFragment.fromHtml(tip).toPlainText()

    images = tuple(ImageInfo(name, f"<i>{name}", "<u>&amp;" + AWKWARD[-1]) for name in AWKWARD)
    width = user.workbench.width()
    gallery = show(user, replace(make_fit(images), names=("<b>x</b>", "a & b", AWKWARD[-1])))
    choose(user, gallery.family, "Share of a regime")
    user.session.set_image(1)
    view = gallery.view
    spot = view.places.picture(1).center() - view.area.topLeft()
    asking = QHelpEvent(QEvent.Type.ToolTip, spot, view.sheet.mapToGlobal(spot))
    QApplication.sendEvent(view.sheet, asking)
    tip = read(QToolTip.text())
    QToolTip.hideText()
    assert tip.startswith("<b>x</b>\nSubject: <i><b>x</b>\nGroup: <u>&amp;long")
    assert "200 cells in 40 × 30 µm\nShare of <b>x</b>: " in tip
    assert read(gallery.key.swatches.rows[0].toolTip()).startswith("<b>x</b>")
    user.wait()
    assert user.workbench.width() == width


def test_cells_show_before_a_run_and_the_canvas_s_map_after_it(user, halves, table, tmp_path):
    import pandas as pd

    from napari_pcm.base.palette import type_colours

    mirrored = halves.assign(x=500 - halves["x"]).iloc[:1200]
    both = pd.concat([halves.assign(image="left"), mirrored.assign(image="right")])
    both.to_csv(tmp_path / "both.csv", index=False)
    user.open(tmp_path / "both.csv")
    navigator, gallery = user.workbench.navigator, user.workbench.navigator.gallery
    user.press(navigator.gallery_button)

    def sides(image):
        """The colours of the left and the right third."""
        box = gallery.view.places.picture(image).translated(0, -gallery.view.area.top())
        shot = gallery.view.sheet.grab(box).toImage()
        third, rows = shot.width() // 3, range(shot.height() // 4, 3 * shot.height() // 4)
        return [
            rgb(shot.pixelColor(x, y).name() for x in range(start, start + third) for y in rows)
            for start in (3, 2 * third - 3)
        ]

    a, b, _ = rgb(type_colours(3))
    for image, expected in enumerate(([True, False], [False, True])):
        count = [
            [(np.abs(side - c).max(axis=1) < 25).sum() for c in (a, b)] for side in sides(image)
        ]
        assert [of_a > of_b for of_a, of_b in count] == expected
    assert gallery.family.findText("Uncertainty") < 0 and not gallery.by_group.isVisible()
    choose(user, gallery.family, "Number of cells")
    user.press(gallery.direction)
    assert names(gallery) == "right left" and gallery.view.captions.value(0) == "1,500"

    user.workbench.controller.change(regimes=2)
    fit = user.run()
    navigator.gallery_button.setChecked(True)
    user.wait()
    assert gallery.showing.currentText() == "Regimes" and names(gallery) == "right left"
    layer = user.layer("regimes")
    on_canvas = [fit.colours[layer.get_value((10, x), world=True) - 1] for x in (150, 350)]
    assert len(set(on_canvas)) == 2
    for image, expected in enumerate((on_canvas, on_canvas[::-1])):
        assert np.median(sides(image), axis=1) == pytest.approx(rgb(expected))

    user.open(table)
    assert user.workbench.steps.isVisible() and not navigator.bar.isVisible()
