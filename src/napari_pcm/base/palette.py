"""The colours that layers, plots and the report share."""

from __future__ import annotations

import colorsys
from collections.abc import Collection, Sequence
from itertools import cycle, islice, product

import numpy as np

# Six colours of Okabe and Ito. Each later one is the farthest from those before it, in CIELAB,
# under normal, protan, deutan and tritan vision, among colours that show on black and on white.
_REGIMES = """
    #e69f00 #56b4e9 #009e73 #d55e00 #0072b2 #cc79a7 #d2d287 #9669ff #695a2d #a5d2b4
    #ff005a #963c78 #c3a54b #d200b4 #693cd2 #00e1f0 #8796ff #f07887 #964b00 #ffc300
    #a52d5a #f0a5d2 #5a961e #873c96 #a569d2 #87784b #78b496 #d2c34b #b4b469 #b45a87
"""
# Picked the same way from another start, so that cells stand out on their regime. The second
# purple comes late, as it is hard to tell from the first on a small dot.
_TYPES = """
    #33bbee #ee3377 #ccbb44 #44aa99 #aa66ee #ee7733 #aaaaaa #a5e196 #4b69a5 #965a2d
    #782dff #00f0ff #c3e100 #ff1e4b #e100b4 #87f078 #d29678 #e178c3 #f0b4e1 #8778d2
    #962dd2 #a54b00 #875a5a #785a87 #a5c3a5 #5a874b #785aff #f0965a #4b8787 #87a5ff
    #ffd24b #78960f #1ec35a #c3c378 #87c300 #ffa5c3 #d2695a #b478a5 #78f0b4 #0096ff
    #0f782d #96a5d2 #e15a00 #87d2ff #5ad2c3 #d2002d #69c387 #c32d5a #a53cc3 #009678
    #b41ef0 #87873c #78a587 #c396b4 #e13cd2 #a5a53c #ffc369 #a55ab4 #e15a69 #b42d87
    #e13cf0 #ff87e1 #e178e1 #e1a500 #e17887 #69690f #69e15a #7896b4 #d2d2a5 #b4d2f0
    #96f04b #a54b78 #f087a5 #5af087 #3c5ae1 #c3d22d #b43ca5 #d24bc3 #96e1d2 #c369e1
    #d2a5ff #5ad287 #d22d4b #4b87c3 #ff2d96 #c3b478 #965a69 #78e1b4 #f03c3c #e12d96
    #c35aa5 #78870f #5a7896 #c300e1 #3c87ff #1e69e1 #a57878 #78a54b #788769 #3c783c
"""
DISTINCT = 8
SHADE_TURNS = (-0.04, -0.02, 0, 0.02, 0.04)
"""How far round the circle of hues a shade may go."""
SHADE_LIGHTNESS = (0.46, 0.86)
"""In Oklab. Within this, a colour shows on black and on white."""
_TO_CONES = [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]]
_TO_OKLAB = [[0.2105, 0.7936, -0.0041], [1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]


def regime_colours(n: int) -> tuple[str, ...]:
    """`#rrggbb` for each regime. A regime's colour does not depend on how many there are."""
    return _first(_REGIMES, n)


def type_colours(n: int) -> tuple[str, ...]:
    """`#rrggbb` for each cell type. They repeat after 100."""
    return _first(_TYPES, n)


def colours_by_count(counts: Sequence[int]) -> tuple[str, ...]:
    """The commonest cell types take the most distinct colours, in their own order."""
    by_count = sorted(range(len(counts)), key=lambda index: -counts[index])
    order = sorted(by_count[:DISTINCT]) + sorted(by_count[DISTINCT:])
    colours = dict(zip(order, type_colours(len(counts)), strict=True))
    return tuple(colours[index] for index in range(len(counts)))


def shade_of(colour: str, taken: Collection[str]) -> str:
    """The colour of about this hue that is farthest from those `taken`."""
    hue, _, saturation = colorsys.rgb_to_hls(*_rgb(colour))
    ways = product(SHADE_TURNS, np.linspace(0.15, 0.9, 16), saturation * np.array([0.5, 0.75]))
    shades = np.array([colorsys.hls_to_rgb(hue + turn, *rest) for turn, *rest in ways])
    places, others = _oklab(shades), _oklab(np.array([_rgb(each) for each in (colour, *taken)]))
    apart = np.linalg.norm(places[:, None] - others, axis=2).min(axis=1)
    shows = (places[:, 0] > SHADE_LIGHTNESS[0]) & (places[:, 0] < SHADE_LIGHTNESS[1])
    return "#" + bytes(round(255 * part) for part in shades[(apart * shows).argmax()]).hex()


def _rgb(colour: str) -> list[float]:
    return [part / 255 for part in bytes.fromhex(colour[1:7])]


def _oklab(rgb: np.ndarray) -> np.ndarray:
    """Ottosson's space, in which distance is about the difference that the eye sees."""
    return np.cbrt(rgb**2.2 @ np.transpose(_TO_CONES)) @ np.transpose(_TO_OKLAB)


def _first(colours: str, n: int) -> tuple[str, ...]:
    return tuple(islice(cycle(colours.split()), n))
