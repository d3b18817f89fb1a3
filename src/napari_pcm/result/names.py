"""Default names for regimes: what each mostly is, then what sets it apart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import rel_entr

from napari_pcm.result.regime_stats import Curves, RegimeStats

EMPTY_SHARE = 1e-4
MOSTLY = 0.5
RICH = 1.5
"""A type sets a regime apart once its share there is this many times its share elsewhere."""
COMMON = 0.05
"""It must also make up this share of the regime's cells."""
DENSE = 1.25
CLUSTERED = 1.2
LONGEST_TYPE = 28


def default_names(
    cell_types: Sequence[str], regime_stats: RegimeStats, image_areas: np.ndarray
) -> tuple[str, ...]:
    """Unique names such as "Mostly CK+, CD68+ rich". `cell_types` are the modelled types."""
    shares = np.average(regime_stats.shares.value, axis=0, weights=image_areas)
    intensities = np.nan_to_num(regime_stats.intensities.value).clip(0)
    overall, patterns = shares @ intensities, _patterns(regime_stats.pcf, shares)
    parts = []
    for share, intensity, pattern in zip(shares, intensities, patterns, strict=True):
        if share < EMPTY_SHARE:
            parts.append(("Empty", "", ""))
        elif intensity.sum() <= 0.02 * overall.sum():
            parts.append(("Few cells", "", ""))
        else:
            makeup = _makeup(cell_types, intensity, (overall - share * intensity).clip(0))
            parts.append((makeup, _density(intensity.sum() / overall.sum()), pattern))
    names = [_told_apart(described, parts) for described in parts]
    uses = Counter(names)
    return tuple(
        f"{name} ({regime})" if uses[name] > 1 else name for regime, name in enumerate(names, 1)
    )


def _told_apart(described: tuple[str, str, str], parts: list[tuple[str, str, str]]) -> str:
    """Density and spacing are mentioned only where they differ from a namesake's."""
    namesakes = [other for other in parts if other[0] == described[0]]
    traits = [
        described[part]
        for part in (1, 2)
        if any(other[part] != described[part] for other in namesakes)
    ]
    name = ", ".join(filter(None, [described[0], *traits])) or "Tissue"
    return name if described[0] else name.capitalize()


def _makeup(cell_types: Sequence[str], inside: np.ndarray, elsewhere: np.ndarray) -> str:
    if len(cell_types) == 1:
        return ""
    inside, elsewhere = inside / inside.sum(), elsewhere / max(elsewhere.sum(), 1e-300)
    first, second = np.argsort(-inside, kind="stable")[:2]
    if inside[first] >= MOSTLY and inside[first] >= 1.5 * inside[second]:
        leading, name = [first], f"Mostly {_short(cell_types[first])}"
    elif inside[second] >= inside[first] / 2:
        leading, name = (
            [first, second],
            " and ".join(_short(cell_types[n]) for n in (first, second)),
        )
    else:
        leading, name = [first], f"{_short(cell_types[first])} mix"
    enriched = (inside >= np.maximum(RICH * elsewhere, COMMON)) & elsewhere.any()
    enriched[leading] = False
    weight = np.where(enriched, rel_entr(inside, np.maximum(elsewhere, 1e-4)), 0)
    return f"{name}, {_short(cell_types[int(weight.argmax())])} rich" if enriched.any() else name


def _density(ratio: float) -> str:
    return "dense" if ratio > DENSE else "sparse" if ratio < 1 / DENSE else ""


def _patterns(pcf: Curves, shares: np.ndarray) -> list[str]:
    """From g at short range, leaving out the shortest distances, where its estimate spikes."""
    short = pcf.g.value[:, (pcf.r >= pcf.reach / 100) & (pcf.r <= pcf.reach / 8)]
    near = np.ma.masked_invalid(short).mean(axis=1).filled(np.nan)
    known = np.isfinite(near) & (shares > 0)
    # Cells cannot overlap, so in tissue every regime is more even than chance.
    usual = min(np.average(near[known], weights=shares[known]), 1) if known.any() else 1
    return [
        "clustered" if g > CLUSTERED else "evenly spaced" if g < usual / CLUSTERED else ""
        for g in near
    ]


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_TYPE else name[: LONGEST_TYPE - 1] + "…"
