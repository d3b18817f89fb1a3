"""The levels of a result's tree, as a table and in words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from napari_pcm.result.fit import Fit

COLUMNS = ["regimes", "gain", "stability", "suggested"]


def table(fit: Fit) -> pd.DataFrame:
    """A row for each level. A result without other levels has one, which counts as suggested."""
    if fit.has_levels:
        return splits(fit)[COLUMNS]
    checks = fit.diagnostics
    stability = checks.stability if checks.halves is None else checks.halves.ari
    row = fit.n_regimes, np.nan, np.nan if fit.corrections else stability, True
    return pd.DataFrame([row], columns=COLUMNS)


def splits(fit: Fit) -> pd.DataFrame:
    """The tree's levels, with whether each is stable and the two parts that it separates."""
    tree, rows = fit.tree, []
    assert tree is not None
    assert fit.choice is not None
    for level, split in zip(tree.levels, tree.splits, strict=True):
        traits = (tree.style.traits[node] for node in tree.branching.split_at(level)[1:])
        is_suggested, halves = level == fit.choice.suggested, split.halves
        rows.append((level, split.gain, halves.ari, is_suggested, halves.agree, *traits))
    return pd.DataFrame(rows, columns=[*COLUMNS, "stable", "larger_part", "smaller_part"])


def lines(fit: Fit) -> list[str]:
    """The tree's levels, for a terminal."""
    found = ["  Level   Gain  Stability  Its split"]
    for row in splits(fit).itertuples():
        remarks = ["suggested"] * bool(row.suggested) + ["not stable"] * (not row.stable)
        found.append(
            f"  {row.regimes:>5}  {row.gain:5.3f}  {row.stability:9.2f}  {row.larger_part} | "
            f"{row.smaller_part}" + f"  ({', '.join(remarks)})" * bool(remarks)
        )
    return found


def how_chosen(fit: Fit) -> str:
    """How the untaught map got its number of regimes. It continues "The number of regimes"."""
    if fit.choice is None:
        return "was set by the user"
    if fit.tree is None:
        return "was chosen by a rule"
    if fit.tree.level == fit.choice.suggested:
        return "is the level of the tree that a rule suggested"
    return "is a level of the tree that the user chose, not the suggested one"
