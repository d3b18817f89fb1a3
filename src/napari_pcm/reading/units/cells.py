"""Bring every image to one unit of length, or say why that cannot be done.

The first that gives an answer decides: the user, the table, the way the cells fill their picture,
and last the run whose model is applied.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from napari_pcm.base.cohort import MICRONS, PIXELS, UNKNOWN_UNITS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Kind, Message, Severity
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.gather import Image
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures.layers import locate_picture
from napari_pcm.reading.pictures.match import Match
from napari_pcm.reading.pictures.placement import units_by_fit

PICTURES_ASKED = 20
DENSITY_RATIO = 2.5
"""Cells that are this many times as dense as a model's, or as sparse, may be in other units."""
_IN_MICRONS = {MICRONS: 1.0, "mm": 1e3, "nm": 1e-3}
_SPELLED = {PIXELS: "pixels", None: "unstated units"}

FindPictures = Callable[[Sequence[str | None], list[Message]], list[Match]]


@dataclass(frozen=True, eq=False)
class Precedent:
    """What decides the units where neither the user nor the table states them."""

    wants_microns: bool = False
    """Whether to convert cells that fill their picture in pixels. Lengths that were given for
    such a table would change their meaning, so this is for callers who have been given none."""
    units: Literal["px", "um"] | None = None
    pixel_size: float | None = None
    cohort: Cohort | None = None
    """The fitted cells, which were read with these units and this pixel size."""


@dataclass(frozen=True, eq=False)
class Units:
    name: str
    pixel_size: float | None
    pictures: list[Match]
    options: ReadOptions
    """Options that give these units again, with no precedent."""
    are_stated: bool
    """Whether the table or the user named them."""


def settle_units(
    images: Sequence[Image],
    xy: np.ndarray,
    image_index: np.ndarray,
    find_pictures: FindPictures,
    options: ReadOptions,
    precedent: Precedent,
    notes: list[Message],
) -> Units:
    """Converts `xy` in place, and takes the pictures along."""
    units, on_pictures = _table_units(images, options), list[Message]()
    pictures, on_units, size_by_fit = find_pictures(units, on_pictures), list[Message](), None
    if not (are_stated := any(units)):
        fitted = _fitting_units(pictures, xy, image_index)
        if fitted and (fitted[0] == MICRONS or precedent.wants_microns):
            on_units.append(
                Message(
                    "The table states no units. Its cells fill their picture in "
                    f"{_SPELLED.get(fitted[0], MICRONS)}, at {fitted[1]:.4g} µm a pixel, so they "
                    f"are taken to be in {_SPELLED.get(fitted[0], MICRONS)}."
                )
            )
            if fitted[0] == MICRONS:
                units, size_by_fit = [MICRONS] * len(images), fitted[1]
            else:
                options = _with_units(options, fitted, pictures)
        elif precedent.units:
            options = _as_fitted(xy[image_index == 0], pictures, options, precedent, on_units)
        if options.units:
            units, on_pictures = _table_units(images, options), []
            pictures = find_pictures(units, on_pictures)
    if PIXELS in units:
        stated = [picture.pixel_size for picture in pictures]
        options = with_pixel_size(options, stated, precedent, on_units)
    notes += on_pictures + on_units
    sizes = [options.pixel_size or picture.pixel_size for picture in pictures]
    sizes = sizes if any(sizes) else [size_by_fit] * len(sizes)
    name, factors = _common_units(images, units, sizes, options, notes)
    pictures = _convert(pictures, xy, image_index, name, factors, notes)
    return Units(name, sizes[0] if len(set(sizes)) == 1 else None, pictures, options, are_stated)


def with_pixel_size(
    options: ReadOptions, stated: Sequence[float | None], precedent: Precedent, notes: list[Message]
) -> ReadOptions:
    """With the fitted run's pixel size, if neither the user nor a picture has `stated` one."""
    if options.pixel_size or any(stated) or not precedent.pixel_size:
        return options
    notes.append(
        Message(
            f"Inherited from the fitted run: {precedent.pixel_size:.4g} µm a pixel.",
            "If these pixels differ, give --pixel-size.",
            kind=Kind.UNITS,
        )
    )
    return options.model_copy(update={"pixel_size": precedent.pixel_size})


def options_by_pictures(cohort: Cohort, options: ReadOptions) -> ReadOptions | None:
    """Options that give µm, where cells of unknown units fill pictures chosen later."""
    if cohort.units != UNKNOWN_UNITS:
        return None
    matches = [Match(None, image.frame) for image in cohort.images]
    try:
        for n in [n for n, image in enumerate(cohort.images) if image.raw_image][:PICTURES_ASKED]:
            matches[n] = replace(matches[n], picture=locate_picture(cohort, n)[0])
    except InputError:
        return None
    fitted = _fitting_units(matches, cohort.xy, cohort.image_index)
    return _with_units(options, fitted, matches) if fitted else None


def _fitting_units(
    matches: Sequence[Match], xy: np.ndarray, image_index: np.ndarray
) -> tuple[str, float] | None:
    """As `units_by_fit`, where the first few pictures all agree."""
    pictured = [(n, match.picture, match.frame) for n, match in enumerate(matches) if match.picture]
    found = [
        units_by_fit(picture, xy[image_index == n], frame)
        for n, picture, frame in pictured[:PICTURES_ASKED]
    ]
    return found[0] if len({each and each[0] for each in found}) == 1 else None


def _with_units(
    options: ReadOptions, fitted: tuple[str, float], matches: Sequence[Match]
) -> ReadOptions:
    # Reading finds the size again only in the header of a picture that it matches itself.
    is_found = all(m.pixel_size and not m.frame.is_chosen for m in matches if m.picture)
    units = "um" if fitted[0] == MICRONS else "px"
    return options.model_copy(
        update={"units": units, "pixel_size": None if is_found else fitted[1]}
    )


def _as_fitted(
    xy: np.ndarray,
    pictures: Sequence[Match],
    options: ReadOptions,
    precedent: Precedent,
    notes: list[Message],
) -> ReadOptions:
    """A table without units is like the fitted one, unless it has plainly been converted."""
    units, reason = precedent.units, "as the fitted run's table was"
    if units == "px" and (fitted := precedent.cohort):
        size = pictures[0].pixel_size or fitted.images[0].frame.system_unit[0]
        with np.errstate(all="ignore"):
            as_it_is = np.log(_spacing(xy) / _spacing(fitted.xy[fitted.cells_by_image[0]]))
        converted = abs(as_it_is + np.log(size))
        # Tissues differ too, and most tables are like the fitted one: it takes a far better match.
        if converted > max(3 * abs(as_it_is), np.log(DENSITY_RATIO) / 2):
            units = "um"
            reason = "unlike the fitted run's table: only so are its cells spaced like those"
    other = "px" if units == "um" else "um"
    notes.append(
        Message(
            f"The table states no units. It is taken to be in {'µm' if units == 'um' else 'pixels'}"
            f", {reason}.",
            f"If it is not, set --units to {other}.",
            kind=Kind.UNITS,
            severity=Severity.NOTE if units == precedent.units else Severity.WARNING,
        )
    )
    return options.model_copy(update={"units": units})


def _spacing(xy: np.ndarray) -> np.floating:
    """The median distance to the nearest neighbour."""
    return np.median(KDTree(xy).query(xy[:: max(1, len(xy) // 10_000)], k=2)[0][:, 1])


def _table_units(images: Sequence[Image], options: ReadOptions) -> list[str | None]:
    """What each image's positions are in. Where tables differ, the option fills only the gaps."""
    stated = [image.units for image in images]
    if options.units is None:
        return [units or (PIXELS if options.pixel_size else None) for units in stated]
    chosen = PIXELS if options.units == "px" else MICRONS
    return [chosen if len(set(stated)) == 1 else units or chosen for units in stated]


def _common_units(
    images: Sequence[Image],
    units: Sequence[str | None],
    pixel_sizes: Sequence[float | None],
    options: ReadOptions,
    notes: list[Message],
) -> tuple[str, list[float]]:
    """The cohort's units, and the factor that takes each image's positions there."""
    factors = [
        size if unit == PIXELS else _IN_MICRONS.get(unit or "")
        for unit, size in zip(units, pixel_sizes, strict=True)
    ]
    if all(factors):
        scaled = sorted({f for f, unit in zip(factors, units, strict=True) if f and unit == PIXELS})
        if scaled:
            span = f"{scaled[0]:.4g}" + (f" to {scaled[-1]:.4g}" if len(scaled) > 1 else "")
            origin = "" if options.pixel_size else ", from the raw images"
            notes.append(Message(f"Converted pixels to µm at {span} µm a pixel{origin}."))
        elif options.pixel_size:
            notes.append(
                Message("The positions are not in pixels, so the pixel size scales only pictures.")
            )
        notes += [Message(f"Converted {unit} to µm.") for unit in ("mm", "nm") if unit in units]
        return MICRONS, list(filter(None, factors))
    if len(set(units)) > 1:
        found = "; ".join(
            _in_unit([image for image, its in zip(images, units, strict=True) if its == unit], unit)
            for unit in dict.fromkeys(units)
        )
        raise InputError(
            f"The images differ in their units: {found}.",
            "Give --units px or --units um." if None in units else "Give --pixel-size.",
        )
    if units[0] == PIXELS and any(pixel_sizes):
        unknown = [image.name for image, size in zip(images, pixel_sizes, strict=True) if not size]
        if len({f"{size:.3g}" for size in pixel_sizes if size}) > 1:
            raise InputError(
                f"The raw images differ in pixel size, and that of {listed(unknown)} is unknown.",
                "Put those images beside their tables.",
                "Give --pixel-size.",
            )
        notes.append(
            Message(f"Lengths stay in pixels: the pixel size of {listed(unknown)} is unknown.")
        )
    elif units[0] is None and any(pixel_sizes):
        notes.append(
            Message("The table states no units.", "With --units px or um, lengths would be in µm.")
        )
    return units[0] or UNKNOWN_UNITS, [1.0] * len(images)


def _convert(
    matches: Sequence[Match],
    xy: np.ndarray,
    image_index: np.ndarray,
    units: str,
    factors: Sequence[float],
    notes: list[Message],
) -> list[Match]:
    """Scale `xy` in place by each image's factor, and take the frames along."""
    aspects = [
        match.picture.aspect if match.picture and match.in_pixels and units == MICRONS else 1.0
        for match in matches
    ]
    for aspect in sorted(set(aspects) - {1.0}):
        notes.append(
            Message(f"The pixels are {aspect:.4g} times as high as wide, and y is scaled so.")
        )
    scales = np.column_stack([factors, np.multiply(factors, aspects)])
    if (scales != 1).any():
        xy *= scales[image_index] if set(aspects) != {1.0} else scales[image_index, :1]
    converted = []
    for match, (across, down) in zip(matches, scales.tolist(), strict=True):
        matrix = match.frame.matrix and tuple(
            (np.repeat([across, down], 3) * match.frame.matrix).tolist()
        )
        frame = replace(match.frame, matrix=matrix, system_unit=(across, down))
        converted.append(replace(match, frame=frame))
    return converted


def _in_unit(images: Sequence[Image], unit: str | None) -> str:
    names = listed((image.name for image in images), 4)
    return f"{images[0].file.table.label} is in {_SPELLED.get(unit, unit)} for {names}"
