"""The tree of regimes: what each split separates, and how stable its level is."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_pcm.analysis import levels
from napari_pcm.plots.record import make_room
from napari_pcm.plots.regimes import mark
from napari_pcm.plots.style import (
    PRINT,
    SMALL,
    Theme,
    fitted,
    heading,
    ink_on,
    lettering,
    say,
    sheet,
    width_of,
    write_on,
)
from napari_pcm.result import kinship
from napari_pcm.result.diagnostics import HALVES_ARI
from napari_pcm.result.fit import Fit
from napari_pcm.result.tree import Tree

ROW, AROUND, MARGINS = 0.29, 0.75, 0.55
"""Inches: a level's height, and what is left of the figure's height and of its width."""
LEAF, BARS = 0.14, 0.52
"""Inches of width: for each leaf, and for the bars."""
STABLE, UNSTABLE = "#8fb8a8", "#e8b04a"


def regime_tree(
    figure: Figure, fit: Fit, *, highlight: int | None = None, theme: Theme = PRINT
) -> None:
    """A row for each level: its regimes, the two parts that it adds, and its stability."""
    if fit.tree is None or fit.choice is None:
        say(figure, theme, "This result has no tree. Run with 'auto' regimes to grow one.")
        return
    tree = kinship.remembered(fit) if fit.has_levels else fit.tree
    table, colours, n_leaves = levels.splits(fit), kinship.node_colours(tree), tree.levels[-1]
    make_room(figure, AROUND + ROW * len(table), AROUND + 1.15 * ROW * max(len(table), 2))
    room = figure.get_figwidth() - MARGINS - BARS
    tree_width = float(np.clip(LEAF * n_leaves, 0.3 * room, 0.5 * room))
    widths = tree_width, room - tree_width, BARS
    with sheet(figure, theme, table, 0):
        panels = figure.subplots(1, 3, width_ratios=widths, gridspec_kw={"wspace": 0})
        branches, words, bars = panels
        for axes in panels:
            axes.set(xticks=[], yticks=[], ylim=(n_leaves + 0.5, 1.5))
            axes.spines[:].set_visible(False)
            axes.axhspan(
                tree.level - 0.5, tree.level + 0.5, color=theme.foreground, alpha=0.12, lw=0
            )
        places = _branches(branches, tree, colours)
        stars = ["★ " * (level == fit.choice.suggested) + str(level) for level in tree.levels]
        branches.set_yticks(tree.levels, stars)
        branches.tick_params(length=0)
        fills = [STABLE if stable else UNSTABLE for stable in table["stable"]]
        bars.barh(table["regimes"], table["stability"], 0.6, color=fills)
        bars.set_xlim(0, 1)
        words.set_xlim(0, widths[1])
        for axes, title in zip(panels, ("Regimes", "Its split", "Stability"), strict=True):
            axes.set_title(title, loc="left", pad=3)
        shown = "shown" if fit.has_levels else "taught"
        heading(figure, f"★ suggested; shaded: {shown}; amber: not stable (under {HALVES_ARI})")
    for level, stability in zip(tree.levels, table["stability"], strict=True):
        _parts(words, tree, level, colours, widths[1], theme)
        is_inside = stability > 0.45
        x = stability / 2 if is_inside else max(stability, 0) + 0.25
        write_on(bars, x, level, f"{stability:.2f}", "black" if is_inside else theme.foreground)
    if fit.has_levels:
        _numbers(branches, tree, places, colours, highlight, tree_width / n_leaves)


def _branches(axes: Axes, tree: Tree, colours: tuple[str, ...]) -> np.ndarray:
    """Draws them, and returns each node's x. A larger part carries on its parent's line."""
    branching, last = tree.branching, tree.levels[-1]
    places, ends = np.zeros(len(colours)), np.full(len(colours), last + 0.4)
    for level in tree.levels:
        parent, larger, smaller = branching.split_at(level)
        places[larger] = places[parent]
        places[smaller] = places[parent] + branching.members[larger].sum()
        ends[parent] = level - 0.45
    for level in tree.levels:
        parent, *parts = branching.split_at(level)
        for node in reversed(parts):
            x, y = [places[parent], places[node], places[node]], [level - 0.45] * 2 + [ends[node]]
            axes.plot(x, y, color=colours[node], linewidth=2.2, solid_capstyle="butt")
    axes.set_xlim(-0.7, last - 0.3)
    return places


def _parts(
    axes: Axes, tree: Tree, level: int, colours: tuple[str, ...], inches: float, theme: Theme
) -> None:
    parts, look = tree.branching.split_at(level)[1:], lettering(theme.foreground, SMALL)
    for node, y in zip(parts, (level - 0.21, level + 0.21), strict=True):
        text = ": ".join(filter(None, [tree.style.given_names[node], tree.style.traits[node]]))
        axes.plot(0.05, y, "s", color=colours[node], markersize=4.5)
        # A long type's name is cut, and not the word that says how it differs.
        end = text[-5:] if text.endswith((" rich", " poor")) else ""
        room = inches - 0.1 - width_of(end, SMALL)
        label = fitted(text.removesuffix(end), room, size=SMALL) + end
        axes.text(0.13, y, label, va="center_baseline", in_layout=False, **look)


def _numbers(
    axes: Axes,
    tree: Tree,
    places: np.ndarray,
    colours: tuple[str, ...],
    highlight: int | None,
    inches: float,
) -> None:
    """The shown level's regimes, numbered as in the legend where there is room."""
    for regime, node in enumerate(tree.regimes_at(tree.level), 1):
        size = min(11, 72 * inches)
        dot = axes.plot(places[node], tree.level, "o", color=colours[node], markersize=size)
        mark(dot, regime, highlight)
        if size > 8:
            write_on(axes, places[node], tree.level, str(regime), ink_on(colours[node]))
