"""One look for every figure. It is set on the artists, as rcParams are shared between threads."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import ScalarFormatter

from napari_pcm.plots.record import Numbers, record_of

FONT_SIZE, SMALL = 8, 7
LINE = 0.14
"""Inches from one line of text to the next."""
LETTERS_PER_INCH = 15
LUMINANCE = (0.3, 0.59, 0.11)
FALLBACK_FONTS = ("Noto Sans CJK JP", "Hiragino Sans GB", "Microsoft YaHei", "Arial Unicode MS")
HANDLE = 2.4 * FONT_SIZE / 72
"""Inches that a legend's column takes besides its text."""


@dataclass(frozen=True)
class Theme:
    background: str = "#ffffff"
    foreground: str = "#222222"


PRINT = Theme()


@contextmanager
def sheet(figure: Figure, theme: Theme, numbers: Numbers, rows: int = 1) -> Iterator[list[Axes]]:
    """Clear the figure, hand out axes that share x, and style whatever was drawn on them.

    `numbers` are what the plot draws, and what saving it as CSV writes.
    """
    figure.clear()
    figure.set_layout_engine("constrained")
    figure.set_facecolor(theme.background)
    record = record_of(figure)
    record.numbers, record.spots = numbers, []
    yield list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0]) if rows else []
    for axes in figure.axes:
        axes.set_facecolor(theme.background)
        axes.tick_params(
            which="both", colors=theme.foreground, labelsize=FONT_SIZE, labelfontfamily=_fonts()
        )
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
                formatter.set_scientific(False)
                formatter.set_useOffset(False)
        for side, spine in axes.spines.items():
            spine.set(color=theme.foreground, linewidth=0.6)
            if side in ("top", "right", "outline"):
                spine.set_visible(False)
    for text in figure.findobj(Text):
        text.set(**lettering(theme.foreground))


def lettering(colour: str, size: float = FONT_SIZE) -> dict:
    return {"color": colour, "fontsize": size, "fontfamily": _fonts(), "usetex": False}


def write_on(axes: Axes, x: float, y: float, text: str, colour: str) -> None:
    """On a bar or tile. Call it after the sheet, which would give it the theme's colour."""
    look = lettering(colour, SMALL)
    axes.text(x, y, text, ha="center", va="center_baseline", in_layout=False, clip_on=True, **look)


def ink_on(colour: str) -> str:
    return "black" if np.dot(to_rgb(colour), LUMINANCE) > 0.5 else "white"


def plain(text: str, letters: int = 30, lines: int = 1) -> str:
    """A user's text as a label: shortened to fit, and never parsed as mathtext."""
    text = _one_line(text)
    parts = textwrap.wrap(text, letters) if lines > 1 else [text]
    last = " ".join(parts[lines - 1 :])
    if len(last) > letters:
        # Numbered names and lists of markers differ at the end.
        tail = "" if last[-1].isalpha() else last[-(letters // 3) :]
        last = last[: letters - len(tail) - 1].rstrip(", ") + "…" + tail
    return "\n".join([*parts[: lines - 1], last]).rstrip().replace("$", r"\$")


def fitted(
    text: str, inches: float, lines: int = 1, size: float = FONT_SIZE, last: float | None = None
) -> str:
    """`plain`, as long as this width allows. The last line may have another width."""
    words, done = list[str](), list[str]()
    for word in re.findall(r"\S+ ?", _one_line(text)):
        # Only a word that would all but fill a line is broken, after its underscores.
        is_long = lines > 1 and width_of(word, size) > 0.85 * inches
        words += re.findall(r"[^_]*_+ ?|[^_]+", word) if is_long else [word]
    while len(done) < lines - 1 and words:
        count = 0
        while count < len(words) and width_of("".join(words[: count + 1]).strip(), size) <= inches:
            count += 1
        if not count:
            break
        done.append(plain("".join(words[:count]), len(text) + 1))
        words = words[count:]
    rest, room = "".join(words), inches if last is None or not done else last
    letters = max(3, min(len(rest), int(room * 2 * LETTERS_PER_INCH)))
    while (width := width_of(plain(rest, letters), size)) > room and letters > 3:
        letters = max(3, min(letters - 1, int(letters * room / width) + 2))
    return "\n".join([*done, plain(rest, letters)]).rstrip()


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


@lru_cache(maxsize=4096)
def width_of(label: str, size: float = FONT_SIZE) -> float:
    """In inches, with a little to spare: on a screen, letters are rounded to whole pixels."""
    font = FontProperties(family=_fonts(), size=size)
    lines = label.replace(r"\$", "$").split("\n")
    points = max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
    return 1.07 * points / 72


def decimal(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, and never with an exponent."""
    if abs(value) >= 1000:
        return f"{float(f'{value:.{digits}g}'):,.0f}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def letters_across(figure: Figure) -> int:
    return max(24, int(figure.get_figwidth() * LETTERS_PER_INCH))


def heading(figure: Figure, text: str, lines: int = 2) -> None:
    figure.suptitle(fitted(text, figure.get_figwidth() - 0.1, lines))


def say(figure: Figure, theme: Theme, text: str) -> None:
    """Words in place of a plot."""
    with sheet(figure, theme, None) as (axes,):
        axes.set_axis_off()
        axes.text(0.5, 0.5, plain(text, letters_across(figure) - 4, 10), ha="center", va="center")


def legend(
    figure: Figure, handles: Sequence[Artist], labels: Sequence[str], handle: float = 1
) -> Legend:
    """Below the axes, in as many columns as fit, on about a quarter of the figure at most."""
    width, most_rows = figure.get_figwidth(), max(2, int(figure.get_figheight() * 1.3))
    forms = [
        [plain(label, letters) for label in labels]
        for letters in (60, 45, 36, 30, *range(26, 8, -1))
    ]
    if all(label.split(" ")[0].isdigit() for label in labels):
        forms.append([label.split(" ")[0] for label in labels])  # Regimes, by their numbers alone.
    most_rows = max(most_rows, -(-len(labels) // columns_for(forms[-1], width, handle)))
    for texts in forms:
        columns = columns_for(texts, width, handle)
        if columns * most_rows >= len(texts) and max(map(width_of, texts)) + HANDLE < width:
            break
    return key(
        figure, handles, texts, loc="outside lower center", ncols=columns, handlelength=handle
    )


def columns_for(texts: Sequence[str], inches: float, handle: float = 1) -> int:
    """The fewest columns that give a legend of this width its fewest rows."""
    widths = np.array([width_of(text) for text in texts]) + HANDLE + (handle - 1) * FONT_SIZE / 72
    for rows in range(1, len(texts)):
        columns = -(-len(texts) // rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= inches:
            return columns
    return 1


def key(figure: Figure, handles: Sequence[Artist], texts: Sequence[str], **place: Any) -> Legend:
    """A legend of texts that are already `plain`."""
    look: dict = {"frameon": False, "fontsize": FONT_SIZE, "title_fontsize": FONT_SIZE}
    look |= {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1, "labelspacing": 0.3}
    look |= {"borderaxespad": 0, "borderpad": 0.2, "alignment": "left"}
    # Older matplotlib drops an entry that starts with an underscore.
    drawn = figure.legend(handles, ["entry"] * len(texts), **look | place)
    for entry, text in zip(drawn.get_texts(), texts, strict=True):
        entry.set_text(text)
    return drawn


def name_ticks(axes: Axes, names: Sequence[str], room: float) -> None:
    """Name the columns 0, 1, ... over `room` inches; only some of them if all would overlap."""
    step = max(1, -(-len(names) // max(1, int(room * 8))))
    labels = [plain(name, 40) for name in names[::step]]
    level = max(map(width_of, labels)) + 0.06 <= room / len(labels)
    if not level:
        longest = max(0.9, 0.33 * axes.figure.bbox.height / axes.figure.dpi)
        labels = [fitted(name, longest) for name in names[::step]]
    axes.set_xticks(range(0, len(names), step), labels, rotation=0 if level else 90)


@cache
def _fonts() -> list[str]:
    """Font families in order. The generic last one lets a drawing program substitute a font."""
    installed = set(fontManager.get_font_names())
    return ["DejaVu Sans", *(name for name in FALLBACK_FONTS if name in installed), "sans-serif"]
