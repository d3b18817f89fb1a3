"""Find a table's columns by name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from napari_pcm.base.cohort import MICRONS, PIXELS
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import as_flag
from napari_pcm.base.text import key, listed, tidy
from napari_pcm.reading.cells.formats import COMMON_NAMES, FORMATS, STANDARD_NAMES, Format
from napari_pcm.reading.options import NO_COLUMN
from napari_pcm.reading.stains import is_nuclear_stain

_UNITS = {
    # The second spelling covers a µ that went through the wrong encoding.
    r"[µμu]m|(?:Â|Î|¬|Ã‚Â)?[µ¼?\ufffd]m|microns?|micromet(?:er|re)s?": MICRONS,
    r"px|pixels?": PIXELS,
    r"mm": "mm",
    r"nm": "nm",
}
_ENDS_IN_UNIT = re.compile(rf"(?i)(.+?)(?:[\s_.]in)?[\s_.(\[/]+({'|'.join(_UNITS)})[)\].]?")
PLAIN = next(known for known in FORMATS if known.name == "table")


@dataclass(frozen=True)
class Marker:
    column: str
    name: str
    threshold: float | None = None


class MissingColumn(InputError):
    """A table lacks a column that an option names."""


class Header:
    """Finds columns by name: exactly if it can, loosely if not."""

    def __init__(self, names: Sequence[str], label: str = "") -> None:
        self.names, self.label = list(names), label
        self._by_key: dict[str, list[str]] = {}
        for name in names:
            self._by_key.setdefault(key(split_unit(name)[0]), []).append(name)

    def first_of(self, keys: str, units: str | None = None) -> str | None:
        for wanted in keys.split():
            if found := self._by_key.get(wanted):
                return min(found, key=lambda name: (split_unit(name)[1] != units, name != wanted))
        return None

    def namesakes(self, name: str) -> list[str]:
        """The other columns that differ from this one only in their unit."""
        return [other for other in self._by_key[key(split_unit(name)[0])] if other != name]

    def find(self, name: str) -> str | None:
        for same in (tidy, lambda text: tidy(text).casefold(), key):
            for column in self.names:
                is_opposite = {column[-1:], name.strip()[-1:]} == {"+", "-"}  # ER- is not ER+.
                if same(column) == same(name) != "" and not is_opposite:
                    return column
        return None

    def require(self, name: str, option: str) -> str:
        if column := self.find(name):
            return column
        raise MissingColumn(*self.lacks(name, option), about=name)

    def lacks(self, name: str, option: str) -> tuple[str, str]:
        """The cause and the remedy, where `option` names a column that is not here."""
        close = get_close_matches(name, self.names, n=1)
        return (
            f"{self.label} has no column {name!r}. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"Its columns are {listed(self.names, 20)}.",
            f"Give {as_flag(option)} one of them.",
        )

    def role(self, role: str, chosen: str | None, known: Format = PLAIN) -> str | None:
        if chosen is None:
            names = (STANDARD_NAMES.get(role, ""), getattr(known, role, ""), COMMON_NAMES[role])
            # The names listed for a plain table are the least certain, so they go last.
            order = (0, 2, 1) if known.name in ("table", "AnnData") else (0, 1, 2)
            return self.first_of(" ".join(names[index] for index in order))
        if chosen.casefold() == NO_COLUMN and chosen not in self.names:
            return None
        return self.require(chosen, role)

    def of_marker(self, name: str, known: Format) -> str | None:
        """The column of this name, or else that of this marker's calls."""
        calls = (re.fullmatch(known.markers, column, re.IGNORECASE) for column in self.names)
        return self.find(name) or next((c[0] for c in calls if c and key(c[1]) == key(name)), None)

    def markers(self, chosen: Sequence[str], known: Format = PLAIN) -> tuple[Marker, ...]:
        """The chosen marker columns, or else all that are named as this format names calls."""
        pattern = re.compile(known.markers, re.IGNORECASE)
        found = []
        for wanted in chosen or filter(pattern.fullmatch, self.names):
            cut = re.fullmatch(r"(.+?)\s*>\s*(-?\d*\.?\d+(?:[eE][+-]?\d+)?)", wanted)
            cut = None if wanted in self.names else cut
            column = self.require(
                cut[1] if cut else self.of_marker(wanted, known) or wanted, "markers"
            )
            match = pattern.fullmatch(column)
            found.append(Marker(column, match[1] if match else column, cut and float(cut[2])))
        return tuple(m for m in found if chosen or not is_nuclear_stain(m.name))


def unit_named(text: str) -> str | None:
    text = text.strip("()[] ")
    return next((u for pattern, u in _UNITS.items() if re.fullmatch(pattern, text, re.I)), None)


def split_unit(name: str) -> tuple[str, str | None]:
    match = _ENDS_IN_UNIT.fullmatch(name.strip()) if len(name) < 200 else None
    return (match[1], unit_named(match[2])) if match else (name, None)
