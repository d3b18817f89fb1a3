"""Default names for regimes, from their composition and their PCF."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.special import rel_entr

from napari_pcm.result.fit import Draws

EMPTY_SHARE = 1e-4
RICH = 1.2
"""A type names a regime once its share there is this many times its share overall."""
COMMON = 0.05
"""Nor does a type name a regime in which it is under this share of the cells."""
DENSE = 1.25
CLUSTERED = 1.2
LONGEST_TYPE = 28


def default_names(cell_types: Sequence[str], draws: Draws) -> tuple[str, ...]:
    """Unique names such as "CK+ rich, regular". `cell_types` are the modelled types."""
    shares = draws.image_shares.mean(axis=(0, 1))
    intensities = np.nan_to_num(draws.intensities.mean(axis=0)).clip(0)
    overall = shares @ intensities
    described = []
    for regime, own in enumerate(intensities):
        if shares[regime] < EMPTY_SHARE:
            described.append(("Empty", "", ""))
        elif own.sum() <= 0.02 * overall.sum():
            described.append(("Few cells", "", ""))
        else:
            density = _density(own.sum() / overall.sum())
            makeup = _makeup(cell_types, own / own.sum(), overall / overall.sum())
            pattern = _pattern(draws.r, draws.pcf[:, regime])
            described.append(
                (makeup, density, pattern) if makeup else (density.capitalize(), "", pattern)
            )
    # Density is mentioned only where it tells two regimes apart.
    short = Counter((makeup, pattern) for makeup, _, pattern in described)
    alike = Counter(described)
    names = []
    for makeup, density, pattern in described:
        telling = short[makeup, pattern] > alike[makeup, density, pattern]
        names.append(", ".join(filter(None, (makeup, density if telling else "", pattern))))
    uses = Counter(names)
    return tuple(
        f"{name} ({regime})" if uses[name] > 1 else name for regime, name in enumerate(names, 1)
    )


def _makeup(cell_types: Sequence[str], own: np.ndarray, overall: np.ndarray) -> str:
    """The one or two types that set a regime apart: both common in it and enriched."""
    if len(cell_types) == 1:
        return ""
    telling = own >= np.maximum(RICH * overall, COMMON)
    weight = np.where(telling, rel_entr(own, np.maximum(overall, 1e-12)), 0)
    first, second = np.argsort(-weight, kind="stable")[:2]
    if weight[first] <= 0.01:
        return f"Mostly {_short(cell_types[int(own.argmax())])}" if own.max() > 0.6 else "Mixed"
    leading = [first, second] if weight[second] > 0.6 * weight[first] else [first]
    return " and ".join(_short(cell_types[index]) for index in leading) + " rich"


def _density(ratio: float) -> str:
    return "dense" if ratio > DENSE else "sparse" if ratio < 1 / DENSE else "medium density"


def _pattern(r: np.ndarray, curves: np.ndarray) -> str:
    """From g at short range, leaving out the shortest distances, where its estimate spikes."""
    near = curves[:, (r >= r[-1] / 50) & (r <= r[-1] / 4)]
    near = near[np.isfinite(near)]
    if not near.size:
        return ""
    g = near.mean()
    return "clustered" if g > CLUSTERED else "regular" if g < 1 / CLUSTERED else "random"


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_TYPE else name[: LONGEST_TYPE - 1] + "…"
