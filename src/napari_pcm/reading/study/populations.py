"""One file for each cell population, as CytoMAP and Imaris keep them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.gather import Place
from napari_pcm.reading.names import image_key
from napari_pcm.reading.study.copies import ImageRows
from napari_pcm.reading.study.repeats import first_of_each
from napari_pcm.reading.tables.labels import Labels

_SAMPLE = re.compile(r"(?i)^(?!cd)[a-z]*[ _-]?\d+(?=[ _.-].)")


def name_populations(files: Sequence[CellFile], notes: list[Message]) -> None:
    """Each file's cells take its name as their type, and its folder's as their image."""
    names: dict[str, None] = {}
    for file, folder in _folders(files).items():
        stem = file.source.stem if file.source else ""
        name = re.sub(rf"^{re.escape(folder.name)}[ _.-]+(?=.)", "", stem)
        file.labels["type"] = Labels.constant(name, len(file))
        file.labels.setdefault("image", Labels.constant(folder.name, len(file)))
        names[name] = None
    notes.append(Message(f"Took the types {listed(names)} from the names of the files."))


def join_populations(images: Sequence[ImageRows], first: np.ndarray) -> dict[Place, Place]:
    """Join each sample's files, as `find_copies` does. With nested gates, they share cells."""
    folders = _folders(list(dict.fromkeys(image.file for image in images)))
    by_sample = defaultdict(list)
    for image in images:
        by_sample[folders[image.file], image_key(image.name)].append(image)
    same: dict[Place, Place] = {}
    for parts in by_sample.values():
        if len({image.file.units for image in parts}) > 1:
            labels = listed(image.file.table.label for image in parts)
            raise InputError(f"{labels} differ in their units.", "Export them in one unit.")
        same |= {image.place: parts[0].place for image in parts[1:]}
        rows = np.concatenate([image.rows for image in parts])
        spots = np.unique(np.concatenate([p.xy for p in parts]), axis=0, return_inverse=True)[1]
        earliest = first_of_each(spots.ravel())
        owner = np.repeat(range(len(parts)), [len(image.rows) for image in parts])
        again = owner[earliest] != owner
        first[rows[again]] = rows[earliest[again]]
    return same


def may_be_populations(files: Sequence[CellFile]) -> bool:
    """Whether a folder has several files whose names are more than numbered samples."""
    stems = defaultdict(set)
    for file, folder in _folders(files).items():
        stem = file.source.stem if file.source else ""
        stems[folder].add(re.sub(r"(?i)(?<!cd)(?<!\d)\d+", "", stem))
    return any(len(names) > 1 for names in stems.values())


def _folders(files: Sequence[CellFile]) -> dict[CellFile, Path]:
    """Each file's sample: its folder, or the one above if it is alone there, or m1 of m1_T.csv."""
    folders = {f: f.source.location.absolute().parent if f.source else Path() for f in files}
    stems = {file: file.source.stem if file.source else "" for file in files}
    if len(set(folders.values())) == len(files) and len(set(stems.values())) > 1:
        folders = {file: folder.parent for file, folder in folders.items()}
    starts = {file: "".join(_SAMPLE.findall(stem)) for file, stem in stems.items()}
    uses = Counter(starts.values())
    if "" not in uses and len(uses) > 1 and min(uses.values()) > 1:
        return {file: folder / starts[file] for file, folder in folders.items()}
    return folders
