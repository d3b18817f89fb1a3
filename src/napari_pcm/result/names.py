"""Default names for regimes: what each mostly is, then what sets it apart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div, rel_entr

from napari_pcm.result.regime_stats import Curves, RegimeStats

EMPTY_SHARE = 1e-4
MOSTLY = 0.5
RICH = 1.5
"""A type sets a regime apart once its share there is this many times its share elsewhere."""
COMMON = 0.05
"""It must also make up this share of the regime's cells."""
NOTABLE = 0.02
"""The share that will do among namesakes."""
PURE = 0.9
DENSE = 1.15
CLUSTERED = 1.2
MOST_TRAITS = 2
LONGEST_TYPE = 28


@dataclass(frozen=True, eq=False)
class Profiles:
    """What names are made from, for regimes or for unions of them."""

    cell_types: Sequence[str]
    areas: np.ndarray
    """(regimes,) shares of the tissue."""
    cells: np.ndarray
    """(regimes, types) for each square unit of all the tissue."""
    pairs: np.ndarray
    """(regimes, 2) close pairs, and those that chance would give. Both 0 where g is unknown."""

    @classmethod
    def of(
        cls, cell_types: Sequence[str], regime_stats: RegimeStats, image_areas: np.ndarray
    ) -> Profiles:
        areas = np.average(regime_stats.shares.value, axis=0, weights=image_areas)
        intensities = np.nan_to_num(regime_stats.intensities.value).clip(0)
        near = _near(regime_stats.pcf)
        chance = areas * intensities.sum(axis=1) ** 2 * np.isfinite(near)
        pairs = np.column_stack([np.nan_to_num(near) * chance, chance])
        return cls(cell_types, areas, areas[:, None] * intensities, pairs)

    def united(self, members: np.ndarray) -> Profiles:
        """`members` is (unions, regimes) bool."""
        summed = (members @ each for each in (self.areas, self.cells, self.pairs))
        return Profiles(self.cell_types, *summed)


def default_names(
    cell_types: Sequence[str], regime_stats: RegimeStats, image_areas: np.ndarray
) -> tuple[str, ...]:
    """Unique names such as "Mostly CK+, CD68+ rich". `cell_types` are the modelled types."""
    regimes = Profiles.of(cell_types, regime_stats, image_areas)
    every = np.eye(len(regimes.areas), dtype=bool)
    return numbered(names_of(regimes, every, ~every))


def names_of(regimes: Profiles, members: np.ndarray, rivals: np.ndarray) -> list[str]:
    """A name for each of the (unions, regimes) `members`.

    `rivals` is (unions, unions): those that each must be told from.
    """
    unions, overall = regimes.united(members), regimes.cells.sum(axis=0)
    parts: list[list[str]] = []
    said: list[set[int | str]] = []
    for area, cells in zip(unions.areas, unions.cells, strict=True):
        if area < EMPTY_SHARE:
            name, types = "Empty", list[int]()
        elif cells.sum() <= 0.02 * area * overall.sum():
            name, types = "Few cells", []
        else:
            name, types = _makeup(regimes.cell_types, cells, (overall - cells).clip(0))
        parts.append([name])
        said.append({*types})
    for _ in range(MOST_TRAITS):
        names = np.array(list(map(_joined, parts)), object)
        namesakes = rivals & (names[:, None] == names) & (names != "Empty")
        for union in np.flatnonzero(namesakes.any(axis=1)):
            others = members[namesakes[union]].any(axis=0)
            about, text = trait(regimes, members[union], others, said[union])
            parts[union].append(text)
            said[union].add(about)
    return list(map(_joined, parts))


def trait(
    regimes: Profiles, these: np.ndarray, others: np.ndarray, said: Collection[int | str] = ()
) -> tuple[int | str, str]:
    """What most sets one union of regimes apart from another: what it is about, and the words.

    Types, density and spacing compete by their Poisson deviance for each cell. Nothing in `said`
    is mentioned again. The words are empty where nothing differs clearly.
    """
    both = regimes.united(np.array([these, others]))
    totals = both.cells.sum(axis=1)
    if not (totals.all() and both.areas.all()):
        differs = "density" not in said and totals.any()
        return "density", ("dense" if totals[0] else "sparse") if differs else ""
    found: list[tuple[float, int | str, str]] = []
    here, there = (both.cells / totals[:, None]).clip(1e-4)
    for index, name in enumerate(map(_short, regimes.cell_types)):
        weight = kl_div(here[index], there[index])
        if here[index] >= max(RICH * there[index], NOTABLE):
            found.append((weight, index, f"{name} rich"))
        elif there[index] >= max(RICH * here[index], NOTABLE):
            # What a regime has says more to a reader than what it lacks.
            found.append((weight / 4, index, f"{name} poor"))
    rest, rest_there = 1 - here.max(), 1 - there[here.argmax()]
    if here.max() >= PURE and rest_there >= max(RICH * rest, COMMON):
        found.append((kl_div(rest, rest_there), "purity", f"purer {_most(regimes, here, said)}"))
    densities = totals / both.areas
    ratios = {"density": (densities[0] / densities[1], DENSE, "dense", "sparse")}
    if both.pairs.all():
        g = both.pairs[:, 0] / both.pairs[:, 1]
        # Cells cannot overlap, so in tissue even the less regular regime may be under 1.
        words = "clustered" if g[0] > 1 else "unevenly spaced"
        ratios["spacing"] = g[0] / g[1], CLUSTERED, words, "evenly spaced"
    for about, (ratio, least, more, less) in ratios.items():
        if not 1 / least <= ratio <= least:
            weight = np.log(ratio) ** 2 / (2 if about == "density" else 8)
            found.append((weight, about, more if ratio > 1 else less))
    fresh = [each for each in found if each[1] not in said]
    _, about_what, text = max(fresh, key=lambda each: each[0], default=(0, "", ""))
    return about_what, text.strip()


def numbered(names: Sequence[str]) -> tuple[str, ...]:
    """Names that are still the same gain their regime's number."""
    while max((uses := Counter(names)).values()) > 1:
        names = [f"{name} ({n})" if uses[name] > 1 else name for n, name in enumerate(names, 1)]
    return tuple(names)


def _joined(parts: list[str]) -> str:
    """The first part is empty where the cells have one type."""
    name = ", ".join(filter(None, parts))
    return name if parts[0] else name.capitalize() or "Tissue"


def _most(regimes: Profiles, shares: np.ndarray, said: Collection[int | str]) -> str:
    commonest = int(shares.argmax())
    return "" if commonest in said else _short(regimes.cell_types[commonest])


def _makeup(
    cell_types: Sequence[str], inside: np.ndarray, elsewhere: np.ndarray
) -> tuple[str, list[int]]:
    """The words, and the types that they mention."""
    if len(cell_types) == 1:
        return "", []
    inside, elsewhere = inside / inside.sum(), elsewhere / max(elsewhere.sum(), 1e-300)
    first, second = np.argsort(-inside, kind="stable")[:2].tolist()
    if inside[first] >= MOSTLY and inside[first] >= 1.5 * inside[second]:
        leading, name = [first], f"Mostly {_short(cell_types[first])}"
    elif inside[second] >= inside[first] / 2:
        leading = [first, second]
        name = " and ".join(_short(cell_types[n]) for n in leading)
    else:
        leading, name = [first], f"{_short(cell_types[first])} mix"
    enriched = (inside >= np.maximum(RICH * elsewhere, COMMON)) & elsewhere.any()
    enriched[leading] = False
    if not enriched.any():
        return name, leading
    rich = int(np.where(enriched, rel_entr(inside, np.maximum(elsewhere, 1e-4)), 0).argmax())
    return f"{name}, {_short(cell_types[rich])} rich", [*leading, rich]


def _near(pcf: Curves) -> np.ndarray:
    """g at short range, leaving out the shortest distances, where its estimate spikes."""
    short = pcf.g.value[:, (pcf.r >= pcf.reach / 100) & (pcf.r <= pcf.reach / 8)]
    return np.ma.masked_invalid(short).mean(axis=1).filled(np.nan)


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_TYPE else name[: LONGEST_TYPE - 1] + "…"
