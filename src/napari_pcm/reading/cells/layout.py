"""Decide, from a header and the user's options, which column plays which part."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from napari_pcm.base.cohort import MICRONS, PIXELS
from napari_pcm.base.errors import InputError
from napari_pcm.base.text import key, listed
from napari_pcm.reading.cells.formats import (
    COMMON_NAMES,
    FORMATS,
    Format,
    Position,
)
from napari_pcm.reading.cells.header import PLAIN, Header, Marker, split_unit
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.base import NoTable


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
            units = split_unit(x[0] or "")[1]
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
    if options.image is None and (column := header.first_of(known.fallback_image)):
        roles["fallback_image"] = column
    if options.markers and options.type:
        raise InputError(
            "Types cannot come from two places.",
            "Give the types with --type or with --markers, not both.",
        )
    markers: tuple[Marker, ...] = ()
    # Markers that are no columns may be parts of composite classes.
    in_classes = "type" in roles and not any(
        ">" in name or header.of_marker(name, known) for name in options.markers
    )
    if options.types_from is None and not (options.type or in_classes):
        markers = header.markers(options.markers, known)
        roles.pop("type", None)
    others, other_units = _in_another_unit(header, x, y) if options.x is None else ((), None)
    like_x = key(split_unit(x[0])[0]).replace("x", "z")
    depths = map(header.first_of, (like_x, "z", "zcentroid", "centroidz", "zposition", "zmin"))
    depth = next((name for name in depths if name and name not in x + y), None)
    return Layout(known, tuple(x), tuple(y), units, roles, markers, others, other_units, depth)


def _in_another_unit(
    header: Header, x: Sequence[str], y: Sequence[str]
) -> tuple[tuple[str, ...], str | None]:
    for pair in product(header.namesakes(x[0]), header.namesakes(y[0])):
        x_unit, first, second = (split_unit(name)[1] for name in (x[0], *pair))
        if len(x) == 1 and x_unit and first and x_unit != first == second:
            return pair, first
    return (), None


def _choose_positions(
    header: Header, options: ReadOptions
) -> tuple[Format, Position | None, list[str], list[str], str | None]:
    candidates = list(_candidates(header))
    if not candidates and not all(name and header.find(name) for name in (options.x, options.y)):
        for axis, name in (("x", options.x), ("y", options.y)):
            if name and not header.find(name):
                raise NoTable(*header.lacks(name, axis))
        raise NoTable(
            f"{header.label}: no columns of x and y positions were found among "
            f"{listed(header.names, 20)}.",
            "Name them with --x and --y.",
            "Give a table of types in --types-from.",
            "Give one of groups in --metadata.",
        )
    x = [header.require(options.x, "x")] if options.x is not None else None
    y = [header.require(options.y, "y")] if options.y is not None else None
    fitting = [c for c in candidates if all(chosen in (None, c[2], c[3]) for chosen in (x, y))]
    known, position, found_x, found_y = next(iter(fitting or candidates), (PLAIN, None, [], []))
    x, y = x or found_x, y or found_y
    if x == y:
        raise InputError(f"{header.label}: x and y are both {x[0]!r}.", "Give both --x and --y.")
    third = header.first_of({"steinbock": "centroid2", "napari": "axis2"}.get(known.name, ""))
    if third and options.x is None:
        raise InputError(
            f"{header.label} holds 3-D positions, and regimes are found in 2-D.",
            f"To flatten them, give --x {third} --y {x[0]}.",
        )
    units, y_units = split_unit(x[0])[1], split_unit(y[0])[1]
    if units and y_units and units != y_units:
        raise InputError(
            f"{header.label}: {x[0]!r} and {y[0]!r} differ in their units.", "Give --x and --y."
        )
    units = units or y_units
    if units is None and fitting:
        units = _units_of_measurements(header) if known.units_from_headers else known.units
    return known, position if fitting else None, x, y, units


def _units_of_measurements(header: Header) -> str | None:
    """inForm names its unit in the headers of areas and distances, but not of positions."""
    text = key(" ".join(header.names))
    return MICRONS if "micron" in text else PIXELS if "pixel" in text else None
