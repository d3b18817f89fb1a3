"""Bring every image to one unit of length, or say why that cannot be done."""

from __future__ import annotations

from collections.abc import Sequence

from napari_pcm.base.cohort import MICRONS, PIXELS, UNKNOWN_UNITS
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.gather import Image
from napari_pcm.reading.options import ReadOptions

_IN_MICRONS = {MICRONS: 1.0, "mm": 1e3, "nm": 1e-3}
_SPELLED = {PIXELS: "pixels", None: "unstated units"}


def table_units(images: Sequence[Image], options: ReadOptions) -> list[str | None]:
    """What each image's positions are in. Where tables differ, the option fills only the gaps."""
    stated = [image.units for image in images]
    if options.units is None:
        return [units or (PIXELS if options.pixel_size else None) for units in stated]
    chosen = PIXELS if options.units == "px" else MICRONS
    return [chosen if len(set(stated)) == 1 else units or chosen for units in stated]


def common_units(
    images: Sequence[Image],
    pixel_sizes: Sequence[float | None],
    options: ReadOptions,
    notes: list[Message],
) -> tuple[str, list[float]]:
    """The cohort's units, and the factor that takes each image's positions there."""
    units = table_units(images, options)
    factors = [
        size if unit == PIXELS else _IN_MICRONS.get(unit or "")
        for unit, size in zip(units, pixel_sizes, strict=True)
    ]
    if all(factors):
        scaled = sorted({f for f, unit in zip(factors, units, strict=True) if f and unit == PIXELS})
        if scaled:
            span = f"{scaled[0]:.4g}" + (f" to {scaled[-1]:.4g}" if len(scaled) > 1 else "")
            origin = "as given" if options.pixel_size else "from the raw images"
            notes.append(Message(f"Converted pixels to µm at {span} µm a pixel, {origin}."))
        elif options.pixel_size:
            notes.append(
                Message("The positions are not in pixels, so the pixel size scales only pictures.")
            )
        notes += [Message(f"Converted {unit} to µm.") for unit in ("mm", "nm") if unit in units]
        return MICRONS, list(filter(None, factors))
    if len(set(units)) > 1:
        found = "; ".join(
            _in_unit([image for image, own in zip(images, units, strict=True) if own == unit], unit)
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


def _in_unit(images: Sequence[Image], unit: str | None) -> str:
    names = listed((image.name for image in images), 4)
    return f"{images[0].file.table.label} is in {_SPELLED.get(unit, unit)} for {names}"
