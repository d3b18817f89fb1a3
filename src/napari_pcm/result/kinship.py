"""Names and colours for a tree's nodes, which show which regimes are kin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pcm.base.palette import regime_colours
from napari_pcm.result.fit import Fit
from napari_pcm.result.regime_stats import RegimeStats
from napari_pcm.result.tree import Branching, Style, Tree


def default_style(
    branching: Branching,
    suggested: np.ndarray,
    cell_types: Sequence[str],
    leaves: RegimeStats,
    image_areas: np.ndarray,
) -> Style:
    """`suggested` has the nodes of that level, in the order of their regimes."""
    nodes = range(len(branching.members))
    names = tuple(f"Node {node}" for node in nodes)
    colours = tuple(regime_colours(len(nodes)))
    return Style(names, names, colours, ("",) * len(nodes))


def remembered(fit: Fit) -> Tree:
    """The fit's tree, with the names and colours that the user gave at its level."""
    assert fit.tree is not None
    tree, style = fit.tree, fit.tree.style
    given, colours = list(style.given_names), list(style.colours)
    shown = zip(
        tree.regimes_at(tree.level),
        fit.names,
        styled(tree, tree.level)[0],
        fit.colours,
        strict=True,
    )
    for node, name, before, colour in shown:
        given[node], colours[node] = given[node] if name == before else name, colour
    return replace(tree, style=replace(style, given_names=tuple(given), colours=tuple(colours)))


def styled(tree: Tree, level: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names and colours of a level's regimes."""
    nodes, style = tree.regimes_at(level), tree.style
    names = tuple(style.given_names[node] or style.names[node] for node in nodes)
    return names, tuple(style.colours[node] for node in nodes)
