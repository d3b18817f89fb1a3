"""Names and colours for a tree's nodes, which show which regimes are kin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pcm.base.palette import regime_colours, shade_of
from napari_pcm.result.fit import Fit
from napari_pcm.result.names import Profiles, names_of, numbered, trait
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
    profiles, members = Profiles.of(cell_types, leaves, image_areas), branching.members
    traits, blank = [""] * len(members), ("",) * len(members)
    for pair in branching.children:
        for node, sibling, part in zip(pair, pair[::-1], ("larger", "smaller"), strict=True):
            traits[node] = trait(profiles, members[node], members[sibling])[1] or f"{part} part"
    distinct = dict(zip(suggested.tolist(), regime_colours(len(suggested)), strict=True))
    return Style(
        names=tuple(names_of(profiles, members, _rivals(branching))),
        traits=tuple(traits),
        colours=_handed_on(branching, blank, distinct),
        given_names=blank,
    )


def remembered(fit: Fit) -> Tree:
    """The fit's tree, with the names and colours that the user gave at its level."""
    assert fit.tree is not None
    tree, style = fit.tree, fit.tree.style
    names, colours = list(style.given_names), list(style.given_colours or [""] * len(style.names))
    before = styled(tree, tree.level)
    for regime, node in enumerate(tree.regimes_at(tree.level)):
        if fit.names[regime] != before[0][regime]:
            names[node] = fit.names[regime]
        if fit.colours[regime] != before[1][regime]:
            colours[node] = fit.colours[regime]
    return replace(
        tree, style=replace(style, given_names=tuple(names), given_colours=tuple(colours))
    )


def styled(tree: Tree, level: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names and colours of a level's regimes."""
    nodes, names, colours = tree.regimes_at(level), _node_names(tree), node_colours(tree)
    return numbered([names[node] for node in nodes]), tuple(colours[node] for node in nodes)


def node_colours(tree: Tree) -> tuple[str, ...]:
    given = {node: colour for node, colour in enumerate(tree.style.given_colours) if colour}
    return _handed_on(tree.branching, tree.style.colours, given)


def _node_names(tree: Tree) -> list[str]:
    names = list(tree.style.names)
    # From the root down, so that the nearest of the user's names wins.
    for node, given in reversed(list(enumerate(tree.style.given_names))):
        if given:
            names[node] = given
            for part, traits in _traits_within(tree, node).items():
                names[part] = f"{given}: {traits}"
    return names


def _traits_within(tree: Tree, node: int) -> dict[int, str]:
    """For each node under this one, the fewest of its last traits that tell it from the others."""
    paths: dict[int, list[str]] = {node: []}
    for parent, *parts in map(tree.branching.split_at, tree.levels):
        for part in parts if parent in paths else ():
            last = tree.style.traits[part]
            paths[part] = [*(each for each in paths[parent] if each != last), last]
    del paths[node]
    rivals, unclear = _rivals(tree.branching), list(paths)
    words = np.full(len(rivals), "", object)
    for count in range(1, tree.branching.n_leaves):
        words[unclear] = [", ".join(paths[part][-count:]) for part in unclear]
        unclear = [part for part in paths if words[part] in words[rivals[part]]]
    return {part: words[part] for part in paths}


def _handed_on(
    branching: Branching, colours: Sequence[str], chosen: dict[int, str]
) -> tuple[str, ...]:
    """The nodes' colours, once the `chosen` ones have spread up and down the tree.

    A node and its larger part share a colour, so that a step between levels recolours only the
    smaller part. That one gets a shade of it.
    """
    found, heads = [chosen.get(node, each) for node, each in enumerate(colours)], dict(chosen)
    for node, (larger, _) in enumerate(branching.children, branching.n_leaves):
        found[node] = chosen.get(node, found[larger])
    taken = {*chosen.values(), *filter(None, found)}
    for parent, larger, smaller in map(branching.split_at, range(2, branching.n_leaves + 1)):
        if parent in heads:
            if larger not in chosen:
                found[larger], heads[larger] = found[parent], heads[parent]
            if smaller not in chosen:
                found[smaller], heads[smaller] = shade_of(heads[parent], taken), heads[parent]
                taken.add(found[smaller])
    return tuple(found)


def _rivals(branching: Branching) -> np.ndarray:
    """(nodes, nodes) bool: the others in the level where each node first stands.

    A newcomer must differ from those, so a name never grows because of a finer level.
    """
    rivals = np.zeros((len(branching.members),) * 2, bool)
    for level in range(2, branching.n_leaves + 1):
        for part in branching.split_at(level)[1:]:
            rivals[part, branching.nodes_at(level)] = True
    np.fill_diagonal(rivals, False)
    return rivals
