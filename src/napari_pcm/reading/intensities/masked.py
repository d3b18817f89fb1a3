"""Images and their masks, from files or folders, as a table of measured cells."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_pcm.base.errors import InputError
from napari_pcm.base.intensities import Intensities
from napari_pcm.base.messages import Message
from napari_pcm.base.progress import Monitor
from napari_pcm.base.text import counted, listed, tidy
from napari_pcm.reading.files import find_files, reading
from napari_pcm.reading.intensities.measure import Measured, measure
from napari_pcm.reading.names import Role, files_by_key, image_key
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures.headers import Picture, inspect_picture, is_named_as_mask
from napari_pcm.reading.pictures.pixels import open_stains
from napari_pcm.reading.pictures.planes import as_array
from napari_pcm.reading.tables.base import MemoryTable, unique_names

MEASURED_COLUMNS = {"x": "x", "y": "y", "image": "image", "cell_id": "cell_id"}


class MeasuredTable(MemoryTable):
    def __init__(self, label: str, images: dict[str, Measured]) -> None:
        parts = list(images.values())
        image = np.repeat(np.arange(len(parts)), [len(part.ids) for part in parts])
        columns = [
            *np.concatenate([part.xy for part in parts]).T,
            pd.Categorical.from_codes(image, pd.Index(list(images))),
            np.concatenate([part.ids.astype(np.uint64) for part in parts]),
        ]
        super().__init__(label, ["x", "y", "image", "cell_id"], columns)
        self.pictures: dict[str, Picture] = {}
        """Each image's picture, where it was measured from a file."""
        markers = parts[0].intensities.markers
        values = [part.intensities.of_markers(markers).values for part in parts]
        self.intensities = Intensities.of(markers, np.concatenate(values))


def pair_up(pictures: Sequence[Path], mask: Path | None) -> dict[Path, Path]:
    """Each image's mask. Without `mask`, the masks are the pictures that are named as masks."""
    masks = find_files(mask)[1] if mask else list(filter(is_named_as_mask, pictures))
    if mask and mask.is_dir() and any(map(is_named_as_mask, masks)):
        masks = list(filter(is_named_as_mask, masks))
    taken = {path.resolve() for path in masks}
    images = [path for path in dict.fromkeys(pictures) if path.resolve() not in taken]
    if len(images) > 1:
        images = [path for path in images if not is_named_as_mask(path)]
    if not masks:
        raise InputError(f"{mask} holds no picture.", "Give --mask a TIFF or PNG, or their folder.")
    if not images:
        raise InputError(
            f"There is no image to measure under {mask or masks[0]}.",
            "Give the image's file too, or a folder of images. If the masks are in that folder, "
            "put 'mask' in their names.",
        )
    if len(images) == len(masks) == 1:
        return {images[0]: masks[0]}
    by_key, pairs = files_by_key(masks, Role.MASK), {}
    for image in images:
        named, loosely = (by_key.get(image_key(image.name, r), []) for r in (None, Role.PICTURE))
        beside = [path for path in masks if path.parent == image.parent]
        alone = sum(other.parent == image.parent for other in images) == 1
        # The whole name is the best evidence, and next to it a shared folder.
        found = [path for path in named or loosely if path in beside] or named
        found = found or beside * alone or loosely
        if len(found) != 1:
            raise InputError(
                f"{image} has {'several masks' if found else 'no mask'} among "
                f"{listed(path.name for path in found or masks)}.",
                f"Give each image one mask, named like it, as in {_stem(image)}_mask.tif.",
            )
        pairs[image] = found[0]
    if shared := [path for path, uses in Counter(pairs.values()).items() if uses > 1]:
        raise InputError(
            f"{shared[0]} is named like several images.",
            "Give each image a name and a mask of its own.",
        )
    return pairs


def measured_table(
    pairs: dict[Path, Path], options: ReadOptions, monitor: Monitor
) -> MeasuredTable:
    stems, images, first = Counter(map(_stem, pairs)), dict[str, Measured](), next(iter(pairs))
    markers: list[str] = []
    grown, pictures = {}, {}
    for number, (image, mask) in enumerate(pairs.items()):
        picture = inspect_picture(image)
        channels = channels_of(picture)
        markers = markers or list(channels)
        if odd := sorted(set(markers) ^ set(channels)):
            raise InputError(
                f"{image} and {first} differ in the channels {listed(odd)}.",
                "Measure images of one panel together.",
            )
        planes = open_stains(inspect_picture(mask), lazy=True)
        if len(planes) != 1:
            raise InputError(
                f"{mask} has {len(planes)} channels, so it is not a mask.",
                "Give --mask a picture of one plane, with a number for each cell.",
            )
        size = options.pixel_size or picture.pixel_size
        grown["µm" if size else "pixels, as the pixel size is unknown"] = True
        name = _stem(image) if stems[_stem(image)] == 1 else f"{image.parent.name}/{_stem(image)}"
        name = tidy(name)
        while name in images:
            name += "+"
        pictures[name] = picture
        with reading(f"{image} or its mask"):
            images[name] = measure(
                planes[0].levels[0],
                channels,
                (str(mask), str(image)),
                options.grow or 0,
                (size or 1, (size or 1) * picture.aspect),
                monitor.part(number / len(pairs), (number + 1) / len(pairs)),
            )
    table = MeasuredTable(str(first), images)
    table.pictures = pictures
    masks = listed((mask.name for mask in pairs.values()), 3)
    table.notes.append(
        Message(f"Measured {counted(len(markers), 'channel')} under the cells of {masks}.")
    )
    if options.grow:
        table.notes += [Message(f"Grew each cell by {options.grow:g} {unit}.") for unit in grown]
    return table


def channels_of(picture: Picture) -> dict[str, Any]:
    """The full-size planes by name. They stay on disk."""
    stains = open_stains(picture, lazy=True)
    if stains[0].levels[0].ndim == 3:
        colours = as_array(stains[0].levels[0])
        return {name: colours[..., at] for at, name in enumerate(("Red", "Green", "Blue"))}
    names = [stain.channel.name or f"Channel {at}" for at, stain in enumerate(stains, 1)]
    return {name: stain.levels[0] for name, stain in zip(unique_names(names), stains, strict=True)}


def _stem(path: Path) -> str:
    return path.stem.removesuffix(".ome")
