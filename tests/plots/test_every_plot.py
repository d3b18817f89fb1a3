"""What must hold for each plot: its numbers, its text, and the order and colours of groups."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.patches import StepPatch
from matplotlib.text import Text

from napari_pcm.exports.figures import save_plot
from napari_pcm.plots.export import Size, drawn
from napari_pcm.plots.record import numbers_of

from ..made_up import make_fit
from .every_plot import GROUPS, NAMES, every_plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

DOCK = (380 / 96, 230 / 96)
GUIDES = (0, 1, 0.01)
"""Where bars and curves start, and lines of reference lie."""


def on_the_page(figure, along):
    """Every value that is drawn in this way, read back from the artists."""
    if along == "legend":
        return [int(re.search(r"(\d+)%", t.get_text())[1]) / 100 for t in figure.legends[0].texts]
    found = []
    for axes in (own for own in figure.axes if own.get_label() != "<colorbar>"):
        bars = [bar for container in axes.containers for bar in container]
        points = [
            line.get_xydata() for line in axes.lines if line.get_transform() is axes.transData
        ]
        if along == "colour" and axes is figure.axes[0]:
            meshes = [own for own in axes.collections if isinstance(own, QuadMesh)]
            found += [own.get_array().compressed() for own in (*meshes, *axes.images)]
        elif along == "width":
            found += [[bar.get_width() for bar in bars]]
        elif along == "stack":
            steps = [own.get_data() for own in axes.patches if isinstance(own, StepPatch)]
            found += [own.values - own.baseline for own in steps]
        elif along == "line":
            found += [xy[:, 1] for xy in points]
        elif along in ("x", "y"):
            for own in axes.collections:
                is_dots = isinstance(own, PathCollection)
                points += [own.get_offsets()] if is_dots else [p.vertices for p in own.get_paths()]
            found += [xy[:, "xy".index(along)] for xy in points] + [[b.get_height() for b in bars]]
    return np.concatenate(found)


def missing(values, among):
    values, among = (np.asarray(own, float)[np.isfinite(own)] for own in (values, among))
    return [value for value in np.unique(values) if not np.isclose(value, among, 1e-6, 1e-12).any()]


def texts(figure):
    """Those that are really shown."""
    shown, draw = [], Text.draw

    def noting(text, renderer):
        shown.append(text)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        figure.canvas.draw()
    return [text for text in dict.fromkeys(shown) if text.get_visible() and text.get_text().strip()]


@pytest.mark.parametrize("name", NAMES)
def test_the_saved_numbers_are_those_drawn(name, tmp_path):
    (draw, along, columns), size = every_plot()[name], Size(width=110, dpi=100)
    table = pd.read_csv(save_plot(draw, tmp_path / "plot.csv", make_fit().cohort, size))
    saved = table.filter(regex=f"^({columns})$").to_numpy(float).ravel()
    saved = saved.round(2) if along == "legend" else saved
    seen = on_the_page(drawn(draw, size.inches, size.dpi), along)
    assert len(np.unique(saved[np.isfinite(saved)])) > 1
    assert missing(saved, seen) == []
    assert missing(seen, [*saved, *GUIDES]) == []


@pytest.mark.parametrize("inches", [DOCK, (85 / 25.4, None)], ids=["dock", "column"])
@pytest.mark.parametrize("name", NAMES)
def test_text_is_on_the_page_apart_and_without_exponents(name, inches):
    figure = drawn(every_plot()[name][0], inches, 96, may_grow=True)
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts(figure)]
    page = figure.bbox.padded(1)
    assert [
        t for t, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))
    ] == []
    assert [text for text, _ in boxes if re.search(r"\de[-+−]?\d|mathdefault", text)] == []
    # A panel's q-value stands in the room that the last line of its title leaves.
    boxes = [(text, box.padded(-1.5)) for text, box in boxes if not text.startswith("q ")]
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []


def groups_shown(figure):
    """In reading order, each once."""
    places = [
        (-round(text.get_window_extent().y0), text.get_window_extent().x0, group)
        for text in texts(figure)
        for group in GROUPS
        if re.fullmatch(rf"{group}( \(n = \d+\)|  minus )?", text.get_text())
    ]
    return list(dict.fromkeys(group for *_, group in sorted(places)))


def colour_of(name, figure, group):
    if figure.legends and name != "subject_shares":
        entries = zip(figure.legends[0].texts, figure.legends[0].legend_handles, strict=True)
        return next(line.get_color() for text, line in entries if group in text.get_text())
    axes = figure.axes[0]
    if name == "contrasts":
        words = [text for text in figure.findobj(Text) if text.get_text()]
        return words[[group in w.get_text() for w in words].index(True) - 1].get_color()
    if name == "subject_shares":
        x = next(text.get_position()[0] for text in axes.texts if text.get_text() == group)
        return next(own.get_color() for own in axes.lines if np.mean(own.get_xdata()) == x)
    row = [group in text.get_text() for text in axes.get_yticklabels()].index(True)
    dots = axes.collections[0]
    (colour,) = set(map(to_hex, dots.get_facecolors()[dots.get_offsets()[:, 1].round() == row]))
    return colour


def test_groups_follow_the_order_keep_their_colours_and_change_no_number():
    names = "subject_shares group_tests offsets contrasts kaplan_meier group_pcfs infiltration"
    colours = set()
    for name in names.split():
        tables = []
        for order in (GROUPS, ("late", "onset", "control")):
            figure = drawn(every_plot(order)[name][0], (7, None), 96)
            shown = groups_shown(figure)
            if name == "contrasts":
                assert {*shown[:2]} == {*order[:2]}
            else:
                assert tuple(shown) == order, name
            colours.add(tuple(to_hex(colour_of(name, figure, group)) for group in GROUPS))
            table = numbers_of(figure)
            tables.append(table.sort_values(list(table.columns)).reset_index(drop=True))
        pd.testing.assert_frame_equal(*tables, check_exact=True)
    (only,) = colours
    assert len(set(only)) == len(GROUPS)
