"""Give every image a unique name, and find it under the names that other files use."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.cell_types import spelling_of
from napari_pcm.reading.names import NameFinder
from napari_pcm.reading.tables.labels import Labels

Place = tuple[int, int]
"""The index of a file, and the index of an image within that file."""


@dataclass(frozen=True)
class Image:
    name: str
    """Unique in the cohort."""
    name_in_table: str
    """What its table calls it."""
    file: CellFile
    alone: bool
    """Whether it is its table's only image."""
    units: str | None = None
    slide: str | None = None
    """What its table calls the larger image that it is a part of."""

    @property
    def aliases(self) -> tuple[str, ...]:
        """What another file may call it, surest first."""
        names = (self.name, self.name_in_table, *filter(None, [self.slide]))
        if self.file.source is None or not self.alone:
            return names
        return *names, _stem(self.file), self.file.source.location.parent.name


def _stem(file: CellFile) -> str:
    return "image" if file.source is None else file.source.stem.removesuffix("_cell_seg_data")


def images_in_file(file: CellFile) -> Labels:
    """Each cell's image, under the name that this file uses."""
    names, subjects = file.labels.get("image"), file.labels.get("subject")
    if names is None and subjects is not None and len(subjects.names) > 1:
        names = subjects  # Two subjects' cells cannot be in one image.
        file.table.notes.append(
            Message("No column names the images, so each subject is one image.")
        )
    elif names is None:
        return Labels.constant(_stem(file), len(file))
    elif "" in names.names:
        blank = counted(names.counts()[""], "cell")
        file.table.notes.append(
            Message(f"Put {blank} without an image name in an image {_stem(file)!r}.")
        )
    return names.renamed(lambda name: name or _stem(file))


def name_images(
    files: Sequence[CellFile],
    file_images: Sequence[Labels],
    same: Mapping[Place, Place],
    notes: list[Message],
) -> tuple[list[np.ndarray], list[Image]]:
    """For each file, the cohort's index of each of its images; and the cohort's images.

    Images of different files stay apart, unless `same` maps one to another.
    """
    listed_at = [
        ((number, code), name)
        for number, labels in enumerate(file_images)
        for code, name in enumerate(labels.names)
        if (number, code) not in same
    ]
    uses = Counter(name for _, name in listed_at)
    owners = sorted({number for (number, _), _ in listed_at})
    places = dict(zip(owners, _distinct_places([files[n] for n in owners]), strict=True))
    units = [_units_of(file, labels) for file, labels in zip(files, file_images, strict=True)]
    slides = [
        file.labels["slide"].values_in(labels) if "slide" in file.labels else None
        for file, labels in zip(files, file_images, strict=True)
    ]
    images: dict[str, Image] = {}
    lookups = [np.zeros(len(labels.names), np.int32) for labels in file_images]
    for (number, code), name_in_table in listed_at:
        file, name, of_file = files[number], name_in_table, slides[number]
        if uses[name] > 1:
            name = (
                places[number]
                if name_in_table == _stem(file)
                else f"{places[number]}/{name_in_table}"
            )
        while name in images:
            name += "+"
        lookups[number][code] = len(images)
        alone, slide = len(file_images[number].names) == 1, of_file[code][0] if of_file else None
        images[name] = Image(name, name_in_table, file, alone, units[number][code], slide)
    for (number, code), (other, other_code) in same.items():
        lookups[number][code] = lookups[other][other_code]
    if shared := [name for name, count in uses.items() if count > 1]:
        notes.append(
            Message(f"Several files have an image {listed(shared)}. Each stays its own image.")
        )
    spellings = Counter(map(spelling_of, uses))
    if alike := [name for name in uses if spellings[spelling_of(name)] > 1]:
        notes.append(Message(f"The images {listed(alike)} differ only in case or punctuation."))
    return lookups, list(images.values())


def _units_of(file: CellFile, images: Labels) -> list[str | None]:
    if "units" not in file.labels:
        return [file.units] * len(images.names)
    found = file.labels["units"].values_in(images)
    if mixed := [name for name, units in zip(images.names, found, strict=True) if len(units) > 1]:
        raise InputError(
            f"{file.table.label} has positions in two units within {listed(mixed)}.",
            "Export each image in one unit.",
        )
    return [units[0] for units in found]


def _distinct_places(files: Sequence[CellFile]) -> list[str]:
    """Each file's name, with as many of its folders as tell it from its namesakes."""
    paths = [
        (*file.source.location.absolute().parent.parts, _stem(file)) if file.source else ("image",)
        for file in files
    ]
    endings = Counter(path[start:] for path in set(paths) for start in range(len(path)))
    return [
        "/".join(next(path[i:] for i in reversed(range(len(path))) if endings[path[i:]] == 1))
        for path in paths
    ]


class ImageFinder(NameFinder):
    """Finds the cohort's images among the names in another table, or of other files."""

    def match(self, image: Image) -> str | None:
        return self.match_aliases(image.aliases)

    def match_aliases(self, aliases: Sequence[str]) -> str | None:
        name, name_in_table = aliases[:2]
        # An image that needed its folder for a unique name must be matched with that folder.
        found = (self.match_name(alias, alias == name != name_in_table) for alias in aliases)
        return next(filter(None, found), None)
