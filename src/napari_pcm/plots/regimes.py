"""How a regime is named, picked and highlighted in any figure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from napari_pcm.plots.style import LINE, fitted, legend
from napari_pcm.result.fit import Fit

PREFIX = "regime-"
FADED = 0.2


def regime_of(artist: Artist) -> int | None:
    """The regime, from 1, that a picked artist stands for."""
    name = artist.get_gid() or ""
    return int(name.removeprefix(PREFIX)) if name.startswith(PREFIX) else None


def mark(artists: Iterable[Artist], regime: int, highlight: int | None = None) -> None:
    """Make these stand for a regime, and fade them if another is highlighted."""
    for artist in artists:
        artist.set_gid(f"{PREFIX}{regime}")
        artist.set_picker(True)
        if isinstance(artist, Collection):
            artist.set_pickradius(0)  # With a radius, only the edges can be hit.
        elif isinstance(artist, Line2D):
            artist.set_pickradius(3)
        if highlight and highlight != regime:
            artist.set_alpha(FADED * (artist.get_alpha() or 1))


def label(fit: Fit, regime: int) -> str:
    return f"{regime} {fit.names[regime - 1]}"


def named(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """With each regime's name after its number."""
    table = table.reset_index(drop=True)
    names = [fit.names[regime - 1] for regime in table["regime"]]
    table.insert(list(table.columns).index("regime") + 1, "name", names)
    return table


def by_regime(fit: Fit, column: str, keys: Sequence, **values: np.ndarray) -> pd.DataFrame:
    """A long table from arrays of shape (regimes, keys)."""
    regimes = np.arange(1, fit.n_regimes + 1).repeat(len(keys))
    table = pd.DataFrame({"regime": regimes, column: list(keys) * fit.n_regimes})
    return named(fit, table.assign(**{name: array.ravel() for name, array in values.items()}))


def row_names(figure: Figure, fit: Fit, around: float = 1.1) -> list[str]:
    """On two lines where each row has room, besides the inches `around` the rows."""
    lines = 2 if (figure.get_figheight() - around) / fit.n_regimes > 2.1 * LINE else 1
    width = min(2.2, 0.3 * figure.get_figwidth())
    return [fitted(label(fit, n + 1), width, lines) for n in range(fit.n_regimes)]


def regime_legend(figure: Figure, fit: Fit, highlight: int | None) -> None:
    patches = [Patch(facecolor=colour) for colour in fit.colours]
    drawn = legend(figure, patches, [label(fit, n + 1) for n in range(fit.n_regimes)])
    for regime, (patch, text) in enumerate(
        zip(drawn.get_patches(), drawn.get_texts(), strict=True), 1
    ):
        mark([patch], regime, highlight)
        mark([text], regime)


def regime_rows(
    figure: Figure, axes: Axes, fit: Fit, highlight: int | None, around: float = 1.1
) -> None:
    """Put regime k at y = k, the first on top, with its name and colour beside it."""
    regimes = range(1, fit.n_regimes + 1)
    axes.set_yticks(regimes, row_names(figure, fit, around))
    axes.set_ylim(fit.n_regimes + 0.5, 0.5)
    axes.tick_params(axis="y", length=0, pad=10)
    aside = ScaledTranslation(-0.07, 0, figure.dpi_scale_trans)
    for regime, text in zip(regimes, axes.get_yticklabels(), strict=True):
        mark([text], regime)
        text.set_fontweight("bold" if regime == highlight else "normal")
        swatch = axes.plot(
            [0, 0],
            [regime - 0.4, regime + 0.4],
            color=fit.colours[regime - 1],
            linewidth=4,
            solid_capstyle="butt",
            transform=axes.get_yaxis_transform() + aside,
            clip_on=False,
        )
        mark(swatch, regime, highlight)
