"""Where a map, its keys and its scale bar go. It is laid out in inches, so that none is cut off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from napari_pcm.base.cohort import MICRONS, UNKNOWN_UNITS
from napari_pcm.plots.record import make_room
from napari_pcm.plots.style import HANDLE, Theme, columns_for, decimal, fitted, key, width_of

MARGIN, GAP, TITLE, BAR = 0.06, 0.1, 0.18, 0.26
SMALLEST_MAP, TALLEST_MAP = 1.9, 7.0
WIDE = 5.5
"""From this width on, keys stand beside a map that is not itself wide."""


@dataclass(frozen=True)
class Key:
    title: str
    handles: Sequence[Artist]
    names: Sequence[str]
    suffixes: Sequence[str] = ()
    """What follows each name, even a shortened one."""


def lay_out(
    figure: Figure, bounds: np.ndarray, title: str, keys: Sequence[Key], footer: float = 0
) -> tuple[Axes, list[Legend]]:
    """Axes that span just `bounds`, and their legends. `footer` inches stay free at the bottom."""
    figure.set_layout_engine("none")
    width, (across, down) = figure.get_figwidth() - 2 * MARGIN, np.ptp(bounds, axis=0)
    aspect, fixed = down / across, 2 * MARGIN + TITLE + BAR + footer
    beside = [_legend(figure, each, min(0.42 * width, 2), False) for each in keys]
    below = [_legend(figure, each, width, True) for each in keys]
    side, (_, foot) = _extent(figure, beside), _extent(figure, below)

    def height(is_beside: bool, tallest: float) -> float:
        if is_beside:
            return fixed + max(min((width - side[0]) * aspect, tallest), side[1] - BAR)
        return fixed + min(width * aspect, tallest) + foot

    least = min(height(is_beside, SMALLEST_MAP) for is_beside in (True, False))
    make_room(figure, least, height(width > WIDE and aspect > 0.55, TALLEST_MAP))
    page = figure.get_size_inches()
    room = page[1] - fixed
    widths = min(width, (room - foot) / aspect), min(width - side[0], room / aspect)
    is_beside = widths[1] > widths[0] and side[1] <= room + BAR + 0.01
    for unused in below if is_beside else beside:
        unused.remove()
    size = np.array([1, aspect]) * max(widths[int(is_beside)], 0.2)
    left = MARGIN + (width - size[0] - side[0] * is_beside) / 2
    top = page[1] - MARGIN - TITLE
    axes = figure.add_axes((left / page[0], (top - size[1]) / page[1], *size / page))
    axes.set(xlim=bounds[:, 0], ylim=bounds[::-1, 1], aspect="equal")
    axes.set_axis_off()
    axes.set_title(fitted(title, page[0] - left - MARGIN), loc="left", pad=3)
    legends = beside if is_beside else below
    # In inches from a corner of the map, so that they keep apart when a window is resized.
    corner, x, y = (1, 1), GAP, 0.0
    if not is_beside:
        free_width = MARGIN + width + GAP - _extent(figure, below)[0]
        corner, x, y = (0, 0), max(min(left, free_width), 0) - left, -BAR
    for legend in legends:
        shift = ScaledTranslation(x, y, figure.dpi_scale_trans)
        legend.set_bbox_to_anchor(corner, axes.transAxes + shift)
        y -= _extent(figure, [legend])[1]
    return axes, legends


def round_length(most: float) -> float:
    """The longest 1, 2 or 5 times a power of ten that is within `most`."""
    power = 10 ** np.floor(np.log10(most))
    return float(power * max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9)))


def scale_bar(axes: Axes, units: str, theme: Theme) -> None:
    """Under the map, where it hides nothing. Only a physical unit is given as one."""
    length = round_length(abs(np.ptp(axes.get_xlim())) / 4)
    text = f"{decimal(length)} {units}"
    if units == MICRONS and length >= 1000:
        text = f"{decimal(length / 1000)} mm"
    elif units == UNKNOWN_UNITS:
        text = f"{decimal(length)} unit{'s' * (length != 1)} (uncalibrated)"
    bar = AnchoredSizeBar(axes.transData, length, text, "upper right", pad=0, borderpad=0, sep=3)
    bar.size_bar.get_children()[0].set(color=theme.foreground, linewidth=2.5, gid="scale-bar")
    bar.get_child().align = "right"
    bar.patch.set_visible(False)
    inches = axes.bbox.height / axes.figure.dpi
    bar.set_bbox_to_anchor((1, -0.07 / inches), axes.transAxes)
    axes.add_artist(bar)


def _legend(figure: Figure, content: Key, inches: float, in_columns: bool) -> Legend:
    suffixes, lines = (
        content.suffixes or [""] * len(content.names),
        2 if in_columns or inches < 2 else 3,
    )
    texts = [
        _entry(name, suffix, inches - HANDLE + 0.1, lines)
        for name, suffix in zip(content.names, suffixes, strict=True)
    ]
    columns = columns_for(texts, inches) if in_columns else 1
    drawn = key(
        figure, content.handles, texts, loc="upper left", ncols=columns, title=content.title
    )
    drawn.get_title().set_text(fitted(content.title, inches, 2))
    drawn.get_title().set_fontstyle("italic")
    return drawn


def _entry(name: str, suffix: str, inches: float, lines: int) -> str:
    text = fitted(name, inches, lines, last=inches - width_of(suffix))
    is_full = width_of(text.rpartition("\n")[2] + suffix) > inches + 0.01
    return text + ("\n" + suffix.strip() if is_full else suffix)


def _extent(figure: Figure, legends: Sequence[Legend]) -> tuple[float, float]:
    """The inches that these take when stacked, with their gaps."""
    sizes = [np.divide(legend.get_window_extent().size, figure.dpi) for legend in legends]
    return max((w + GAP for w, _ in sizes), default=0), sum(h + GAP / 2 for _, h in sizes)
