"""Decide, from a header and the user's options, which column plays which part."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product

from napari_pcm.base.cohort import MICRONS, PIXELS
from napari_pcm.base.errors import InputError
from napari_pcm.base.text import key, listed, tidy
from napari_pcm.reading.cells.formats import (
    COMMON_NAMES,
    FORMATS,
    NUCLEAR_STAINS,
    OWN_NAMES,
    Format,
    Position,
)
from napari_pcm.reading.options import NO_COLUMN, ReadOptions
from napari_pcm.reading.tables.base import NoTable

_UNITS = {
    # The second spelling covers a µ that went through the wrong encoding.
    r"[µμu]m|(?:Â|Î|¬|Ã‚Â)?[µ¼?\ufffd]m|microns?|micromet(?:er|re)s?": MICRONS,
    r"px|pixels?": PIXELS,
    r"mm": "mm",
    r"nm": "nm",
}
_ENDS_IN_UNIT = re.compile(rf"(?i)(.+?)(?:[\s_.]in)?[\s_.(\[/]+({'|'.join(_UNITS)})[)\].]?")
_PLAIN = next(known for known in FORMATS if known.name == "table")


@dataclass(frozen=True)
class Marker:
    column: str
    name: str
    threshold: float | None = None


@dataclass(frozen=True)
class Layout:
    format: Format
    x: tuple[str, ...]
    y: tuple[str, ...]
    units: str | None
    roles: dict[str, str]
    """The columns that are present, under the names that `Format` and `ReadOptions` give them.
    Further parts of the images' names are under image+0, image+1 and so on."""
    markers: tuple[Marker, ...]
    other_positions: tuple[str, ...] = ()
    """Columns of x and y in another unit, for rows that leave the first pair blank."""
    other_units: str | None = None
    depth: str | None = None
    """A column of z positions."""


class MissingColumn(InputError):
    """A table lacks a column that an option names."""


class Header:
    """Finds columns by name: exactly if it can, loosely if not."""

    def __init__(self, names: Sequence[str], label: str = "") -> None:
        self.names, self.label = list(names), label
        self._by_key: dict[str, list[str]] = {}
        for name in names:
            self._by_key.setdefault(key(_split_unit(name)[0]), []).append(name)

    def first_of(self, keys: str, units: str | None = None) -> str | None:
        for wanted in keys.split():
            if found := self._by_key.get(wanted):
                return min(found, key=lambda name: (_split_unit(name)[1] != units, name != wanted))
        return None

    def namesakes(self, name: str) -> list[str]:
        """The other columns that differ from this one only in their unit."""
        return [other for other in self._by_key[key(_split_unit(name)[0])] if other != name]

    def find(self, name: str) -> str | None:
        for same in (tidy, lambda text: tidy(text).casefold(), key):
            for column in self.names:
                if same(column) == same(name) != "":
                    return column
        return None

    def require(self, name: str, option: str) -> str:
        if column := self.find(name):
            return column
        raise MissingColumn(self.lacks(name, option))

    def lacks(self, name: str, option: str) -> str:
        close = get_close_matches(name, self.names, n=1)
        return (
            f"{self.label} has no column {name!r} (given as --{option.replace('_', '-')}). "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"Its columns are {listed(self.names, 20)}."
        )

    def role(self, role: str, chosen: str | None, known: Format = _PLAIN) -> str | None:
        if chosen is None:
            names = (OWN_NAMES.get(role, ""), getattr(known, role, ""), COMMON_NAMES[role])
            # A plain table's own list holds the least certain names.
            order = (0, 2, 1) if known.name in ("table", "AnnData") else (0, 1, 2)
            return self.first_of(" ".join(names[index] for index in order))
        if chosen.casefold() == NO_COLUMN and chosen not in self.names:
            return None
        return self.require(chosen, role)

    def markers(self, chosen: Sequence[str], known: Format = _PLAIN) -> tuple[Marker, ...]:
        """The chosen marker columns, or those that this format's names give away."""
        pattern = re.compile(known.markers, re.IGNORECASE)
        found = []
        for wanted in chosen or filter(pattern.fullmatch, self.names):
            cut = re.fullmatch(r"(.+?)\s*>\s*(-?\d*\.?\d+(?:[eE][+-]?\d+)?)", wanted)
            cut = None if wanted in self.names else cut
            column = self.require(cut[1] if cut else wanted, "markers")
            match = pattern.fullmatch(column)
            found.append(Marker(column, match[1] if match else column, cut and float(cut[2])))
        return tuple(m for m in found if chosen or not re.search(NUCLEAR_STAINS, m.name, re.I))


def unit_named(text: str) -> str | None:
    text = text.strip("()[] ")
    return next((u for pattern, u in _UNITS.items() if re.fullmatch(pattern, text, re.I)), None)


def _split_unit(name: str) -> tuple[str, str | None]:
    match = _ENDS_IN_UNIT.fullmatch(name.strip()) if len(name) < 200 else None
    return (match[1], unit_named(match[2])) if match else (name, None)


def has_positions(names: Sequence[str], options: ReadOptions) -> bool:
    if len(names) < 2:
        return False
    header = Header(names)
    chosen = [name for name in (options.x, options.y) if name is not None]
    return bool(chosen and all(map(header.find, chosen))) or any(_candidates(header))


def _candidates(header: Header) -> Iterator[tuple[Format, Position, list[str], list[str]]]:
    for known in FORMATS:
        if known.signature and not header.first_of(known.signature):
            continue
        for position in known.positions:
            x = [header.first_of(name) for name in position.x.split()]
            units = _split_unit(x[0] or "")[1]
            y = [header.first_of(name, units) for name in position.y.split()]
            if all(x + y):
                yield known, position, list(filter(None, x)), list(filter(None, y))


def choose_layout(header: Header, options: ReadOptions, not_types: Collection[str] = ()) -> Layout:
    """`not_types` are columns that turned out to describe images, whatever they are called."""
    known, position, x, y, units = _choose_positions(header, options)
    roles: dict[str, str] = {}
    for role in COMMON_NAMES:
        chosen = getattr(options, role)
        # With a second table, a chosen column may be in that one.
        other = {"type": options.types_from, "image": None, "cell_id": None}
        if other.get(role, options.metadata) and chosen and not header.find(chosen):
            continue
        if role == "image" and chosen and "+" in chosen.strip("+") and chosen not in header.names:
            chosen, *more = chosen.split("+")
            roles |= {f"image+{n}": header.require(name, role) for n, name in enumerate(more)}
        column = header.role(role, chosen, known)
        if role == "type" and column in not_types:
            column = Header([n for n in header.names if n not in not_types]).role(role, None, known)
        if role == "image" and chosen is None and position is not None and position.image:
            column = header.first_of(position.image)
        if column is not None and (chosen is not None or column not in x + y):
            roles[role] = column
    for role in ("id_scope", "object_kind"):
        if column := header.first_of(getattr(known, role)):
            roles[role] = column
    if options.image is None and (column := header.first_of(known.spare_image)):
        roles["spare_image"] = column
    if options.markers and options.type:
        raise InputError("Give the types with --type or with --markers, not both.")
    markers: tuple[Marker, ...] = ()
    # Markers that are no columns may be parts of composite classes.
    in_classes = "type" in roles and not any(
        ">" in name or header.find(name) for name in options.markers
    )
    if options.types_from is None and not (options.type or in_classes):
        markers = header.markers(options.markers, known)
        roles.pop("type", None)
    others, other_units = _in_another_unit(header, x, y) if options.x is None else ((), None)
    like_x = key(_split_unit(x[0])[0]).replace("x", "z")
    depths = map(header.first_of, (like_x, "z", "zcentroid", "centroidz", "zposition", "zmin"))
    depth = next((name for name in depths if name and name not in x + y), None)
    return Layout(known, tuple(x), tuple(y), units, roles, markers, others, other_units, depth)


def _in_another_unit(
    header: Header, x: Sequence[str], y: Sequence[str]
) -> tuple[tuple[str, ...], str | None]:
    for pair in product(header.namesakes(x[0]), header.namesakes(y[0])):
        own, first, second = (_split_unit(name)[1] for name in (x[0], *pair))
        if len(x) == 1 and own and first and own != first == second:
            return pair, first
    return (), None


def _choose_positions(
    header: Header, options: ReadOptions
) -> tuple[Format, Position | None, list[str], list[str], str | None]:
    candidates = list(_candidates(header))
    if not candidates and not all(name and header.find(name) for name in (options.x, options.y)):
        for axis, name in (("x", options.x), ("y", options.y)):
            if name and not header.find(name):
                raise NoTable(header.lacks(name, axis))
        raise NoTable(
            f"{header.label}: no columns of x and y positions were found among "
            f"{listed(header.names, 20)}. Name them with --x and --y. "
            "A table of types goes in --types-from, and one of groups in --metadata."
        )
    x = [header.require(options.x, "x")] if options.x is not None else None
    y = [header.require(options.y, "y")] if options.y is not None else None
    fitting = [c for c in candidates if all(own in (None, c[2], c[3]) for own in (x, y))]
    known, position, own_x, own_y = next(iter(fitting or candidates), (_PLAIN, None, [], []))
    x, y = x or own_x, y or own_y
    if x == y:
        raise InputError(f"{header.label}: x and y are both {x[0]!r}. Give both --x and --y.")
    third = header.first_of({"steinbock": "centroid2", "napari": "axis2"}.get(known.name, ""))
    if third and options.x is None:
        raise InputError(
            f"{header.label} holds 3-D positions, and regimes are found in 2-D. "
            f"To flatten them, give --x {third} --y {x[0]}."
        )
    units, y_units = _split_unit(x[0])[1], _split_unit(y[0])[1]
    if units and y_units and units != y_units:
        raise InputError(
            f"{header.label}: {x[0]!r} and {y[0]!r} differ in their units. Give --x and --y."
        )
    units = units or y_units
    if units is None and fitting:
        units = _units_of_measurements(header) if known.units_from_headers else known.units
    return known, position if fitting else None, x, y, units


def _units_of_measurements(header: Header) -> str | None:
    """inForm names its unit in the headers of areas and distances, but not of positions."""
    text = key(" ".join(header.names))
    return MICRONS if "micron" in text else PIXELS if "pixel" in text else None
