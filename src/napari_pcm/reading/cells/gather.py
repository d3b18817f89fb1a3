"""Read many files as one list of cells, and give every image a name of its own."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.progress import Monitor
from napari_pcm.base.text import counted, image_key, listed
from napari_pcm.reading.cells.cell_file import (
    CellFile,
    open_cell_table,
    other_content,
    read_cell_file,
)
from napari_pcm.reading.cells.cell_types import spelling_of
from napari_pcm.reading.files import Source
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.tables.base import NoTable
from napari_pcm.reading.tables.labels import Labels

_PARTS_OF_CELLS = ("nuclei", "nucleus", "cytoplasm")


@dataclass(frozen=True)
class Image:
    name: str
    """Unique in the cohort."""
    own_name: str
    """What its table calls it."""
    file: CellFile
    alone: bool
    """Whether it is its table's only image."""

    @property
    def aliases(self) -> tuple[str, ...]:
        """What another file may call it, surest first."""
        if self.file.source is None or not self.alone:
            return self.name, self.own_name
        return self.name, self.own_name, _stem(self.file), self.file.source.location.parent.name


def read_files(
    sources: Sequence[Source], options: ReadOptions, monitor: Monitor, notes: list[str]
) -> list[CellFile]:
    """Files that hold no cells are skipped where they were found in a folder."""
    helpers = [os.path.realpath(path) for path in (options.metadata, options.types_from) if path]
    files, skipped, refusals = [], [], []
    for index, source in enumerate(sources):
        monitor.report("Reading cells", index / len(sources))
        kind = other_content(source)
        if len(sources) > 1 and os.path.realpath(source.location) in helpers:
            continue
        try:
            if kind and not source.named:
                raise NoTable()
            files.append(read_cell_file(open_cell_table(source, options), source, options, monitor))
        except InputError as error:
            if kind:
                refusals.append(f"{source} is {kind}, not a table of cells. Open the cell table.")
            elif source.named or not isinstance(error, NoTable):
                raise
            else:
                refusals.append(str(error))
            skipped.append(source.location.name)
    if not files:
        more = f"None of the {len(sources)} tables holds cells. " if len(sources) > 1 else ""
        raise InputError(more + (refusals or ["Name a table of cells."])[0])
    if skipped:
        notes.append(f"Skipped {counted(len(skipped), 'file')} without cells: {listed(skipped)}.")
    return _without_repeats(files, notes) if len(files) > 1 else files


def _without_repeats(files: list[CellFile], notes: list[str]) -> list[CellFile]:
    """A folder may hold cells twice: merged and single, CSV and Parquet, cells and nuclei."""
    seen: dict[tuple[Path, str], list[np.ndarray]] = defaultdict(list)
    locations = {
        (file.source.location.parent, _object_name(file.source)) for file in files if file.source
    }
    repeats = set()
    for file in sorted(files, key=lambda file: (-len(file), "type" not in file.layout.roles)):
        if file.source is None:
            continue
        folder, stem = file.source.location.parent, _object_name(file.source)
        images = _own_images(file)
        parts = {
            (folder, image_key(name)): file.xy[images.codes == code]
            for code, name in enumerate(images.names)
        }
        repeated = all(any(_alike(xy, old) for old in seen[at]) for at, xy in parts.items())
        part_of_cells = any(
            stem.endswith(part) and (folder, stem.removesuffix(part) + whole) in locations
            for part in _PARTS_OF_CELLS
            for whole in ("cell", "cells")
        )
        if not file.source.named and (repeated or part_of_cells):
            repeats.add(file)
        else:
            for at, xy in parts.items():
                seen[at].append(xy)
    if names := [Path(file.table.label).name for file in files if file in repeats]:
        notes.append(f"Skipped {listed(names)}: another table in the folder has the same cells.")
    return [file for file in files if file not in repeats]


def _object_name(source: Source) -> str:
    """MCMICRO ends the names of its masks in 'Ring' or 'Mask'."""
    return source.stem.lower().removesuffix("mask").removesuffix("ring")


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    """The same positions, in whatever unit."""
    return first.shape == second.shape and np.allclose(
        first / (np.abs(first).max() or 1), second / (np.abs(second).max() or 1), atol=1e-4
    )


def _stem(file: CellFile) -> str:
    return "image" if file.source is None else file.source.stem.removesuffix("_cell_seg_data")


def _own_images(file: CellFile) -> Labels:
    names, subjects = file.labels.get("image"), file.labels.get("subject")
    if names is None and subjects is not None and len(subjects.names) > 1:
        names = subjects  # Two subjects' cells cannot be in one image.
    if names is None:
        return Labels.constant(_stem(file), len(file))
    return names.renamed(lambda name: name or _stem(file))


def name_images(files: Sequence[CellFile], notes: list[str]) -> tuple[np.ndarray, list[Image]]:
    """Each cell's image, and the images. Those of different files are never merged."""
    own = [_own_images(file) for file in files]
    uses = Counter(name for labels in own for name in labels.names)
    places = _distinct_places(files)
    images: dict[str, Image] = {}
    parts = []
    for file, labels, place in zip(files, own, places, strict=True):
        column = file.labels.get("image")
        if column is None and len(labels.names) > 1:
            file.table.notes.append("No column names the images, so each subject is one image.")
        elif column is not None and (blank := column.counts().get("")):
            file.table.notes.append(
                f"Put {counted(blank, 'cell')} without an image name in an image {_stem(file)!r}."
            )
        parts.append(labels.codes + np.int32(len(images)) if images else labels.codes)
        for own_name in labels.names:
            name = own_name
            if uses[name] > 1:
                name = place if own_name == _stem(file) else f"{place}/{own_name}"
            while name in images:
                name += "+"
            images[name] = Image(name, own_name, file, alone=len(labels.names) == 1)
    if shared := [name for name, count in uses.items() if count > 1]:
        notes.append(f"Several files have an image {listed(shared)}. Each stays its own image.")
    spellings = Counter(map(spelling_of, uses))
    if alike := [name for name in uses if spellings[spelling_of(name)] > 1]:
        notes.append(f"The images {listed(alike)} differ only in case or punctuation.")
    return np.concatenate(parts) if len(parts) > 1 else parts[0], list(images.values())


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


class ImageFinder:
    """Matches the names in another table, or of other files, to the cohort's images."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = set(names)
        self._loose: dict[str, set[str]] = defaultdict(set)
        for name in names:
            self._loose[image_key(name)].add(name)

    def match(self, image: Image) -> str | None:
        """The one name that stands for this image."""
        for alias in image.aliases:
            if alias in self._exact:
                return alias
            loose = list(self._loose.get(image_key(alias), ()) if image_key(alias) else ())
            if alias != image.own_name and "/" in alias:
                # The key is that of the last part alone, so the folders must agree too.
                ending = "/" + alias.rpartition("/")[0]
                loose = [name for name in loose if _folders(name).endswith(ending)]
            if len(loose) == 1:
                return loose[0]
        return None


def _folders(name: str) -> str:
    return "/" + name.replace("\\", "/").rpartition("/")[0]
