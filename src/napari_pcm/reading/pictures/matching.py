"""Find each image's raw picture."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from napari_pcm.base.cohort import UNKNOWN_UNITS
from napari_pcm.base.errors import InputError
from napari_pcm.base.text import counted, image_key, listed
from napari_pcm.reading.cells.gather import Image
from napari_pcm.reading.cells.units import table_units
from napari_pcm.reading.files import PICTURE_SUFFIXES, TABLE_SUFFIXES
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.pictures.headers import Picture, inspect_picture, is_named_as_mask, is_tiff
from napari_pcm.reading.pictures.placement import place

_NEARBY = (".", "img", "images", "morphology_focus", "../img", "../images", "../registration")
_PICTURE_ENDING = re.compile(r"(?i)_(component_data|composite_image|composite|full)(?=\.)")
_TABLE_ENDING = re.compile(r"(?i)--.*|[_ -](cells?|measurements|detections|objects)$")


def match_pictures(
    images: Sequence[Image],
    xy: np.ndarray,
    image_index: np.ndarray,
    given: Sequence[Path],
    options: ReadOptions,
    notes: list[str],
) -> list[Picture | None]:
    """By name; failing that, the only picture beside a lone image, if its cells fit it."""
    raw = [path for path in given if not is_named_as_mask(path)]
    given_by_name = _by_name(raw)

    @cache
    def nearby(folder: Path) -> dict[str, list[Path]]:
        return _by_name([path for place in _NEARBY for path in _pictures_in(folder / place)])

    images_in: dict[Path | None, int] = defaultdict(int)
    for image in images:
        images_in[_folder(image)] += 1

    def candidates(image: Image) -> Iterator[tuple[Path, bool]]:
        """Paths, and whether the name alone is proof enough."""
        folder = _folder(image)
        beside = nearby(folder) if folder is not None and options.find_images else {}
        for name in _names(image):
            paths = beside.get(name) or given_by_name.get(name, [])
            if len({path.parent for path in paths}) == 1 or name in beside:
                yield from ((path, is_tiff(path)) for path in paths)
        if len(images) == 1 and len(raw) == 1:
            yield raw[0], False
        if beside and folder is not None and images_in[folder] == 1:
            lone = _pictures_in(folder)
            if len(lone) == 1 and not _belongs_elsewhere(lone[0]):
                yield lone[0], False

    matches: list[Picture | None] = []
    for index, (image, units) in enumerate(zip(images, table_units(images, options), strict=True)):
        matches.append(None)
        for path, sure in candidates(image):
            try:
                picture = inspect_picture(path)
            except InputError as error:
                notes.append(str(error))
                continue
            if sure or place(picture, xy[image_index == index], units or UNKNOWN_UNITS).fill > 0.5:
                matches[-1] = picture
                break
    if found := [picture.path.name for picture in matches if picture is not None]:
        notes.append(f"Matched {counted(len(found), 'raw image')}: {listed(found, 3)}.")
    if (found or raw) and len(found) < len(images):
        bare = [image.name for image, match in zip(images, matches, strict=True) if match is None]
        notes.append(f"No picture has the name of {listed(bare)}.")
    return matches


def _folder(image: Image) -> Path | None:
    return None if image.file.source is None else image.file.source.path.absolute().parent


def _names(image: Image) -> list[str]:
    names = [image_key(alias) for alias in image.aliases[1:]]
    if image.alone and image.file.source is not None:
        names.append(image_key(_TABLE_ENDING.sub("", image.file.source.stem)))
        names += image.file.layout.format.pictures.split()
    return list(dict.fromkeys(filter(None, names)))


def _belongs_elsewhere(picture: Path) -> bool:
    """Whether it is named after a field, or after another table in its folder."""
    tables = (path for path in picture.parent.iterdir() if path.suffix.lower() in TABLE_SUFFIXES)
    names = {image_key(_TABLE_ENDING.sub("", table.stem)) for table in tables}
    return bool(_PICTURE_ENDING.search(picture.name)) or image_key(picture.name) in names


def _pictures_in(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [
            path
            for path in sorted(folder.iterdir())
            if path.suffix.lower() in PICTURE_SUFFIXES
            and not (path.name.startswith(".") or is_named_as_mask(path))
        ]
    return []


def _by_name(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """Under each name, full data comes before composites."""
    named = defaultdict(list)
    for path in sorted(paths, key=lambda path: ("composite" in path.name, not is_tiff(path))):
        named[image_key(_PICTURE_ENDING.sub("", path.name))].append(path)
    return dict(named)
