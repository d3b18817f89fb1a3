"""Which columns divide a table into images: samples that lie on each other, and a TMA's cores."""

from __future__ import annotations

import re

from napari_pcm.base.messages import Message
from napari_pcm.base.text import key, listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.extra_columns import Meaning, meaning_of
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.sample_detection import Arrangement, SampleDetector
from napari_pcm.reading.tables.labels import Labels

_UNSURE_IMAGE_NAMES = ("fov", "roi", "roiid")


def separate_samples(file: CellFile, options: ReadOptions) -> None:
    """Divide the file's images further, or say so where the user chose them."""
    image_columns, notes = file.image_columns, file.table.notes
    guessed = options.image is None
    # A column such as 'fov' names the images unless its parts turn out to make one tissue.
    unsure = (
        image_columns[0]
        if guessed and image_columns and _is_unsure(file, image_columns[0])
        else None
    )
    base = None if unsure else file.labels.get("image")
    group = file.labels.get("group")
    if unsure and group and len(group.names) > 1 and not group.varies_within(file.labels["image"]):
        unsure, base = None, file.labels["image"]
    if base is None and "subject" in file.labels:
        base, image_columns = file.labels["subject"], [file.layout.roles["subject"]]
    elif base is None:
        image_columns = []
    base = base or Labels.constant("", len(file))
    found = _dividing(
        file, base, [c for c in file.columns if c not in image_columns], unsure, guessed
    )
    split = [
        column
        for column, arrangement in found.items()
        if arrangement is not Arrangement.PERHAPS_STACKED
    ]
    for column in sorted(split, key=lambda column: meaning_of(column) is Meaning.SAMPLE):
        others = [other for other in split if other != column]
        if others and _same_images(_divided(file, base, others), file.columns[column]):
            split = others
    for column, arrangement in found.items():
        stacked = f"Cells of different {column!r} lie on top of each other"
        if arrangement is Arrangement.PERHAPS_STACKED or (column in split and not guessed):
            flag = "+".join(dict.fromkeys([*image_columns, *split, column]))
            notes.append(
                Message(f"{stacked}.", f"If they are different samples, give --image {flag!r}.")
            )
        elif column in split and column != unsure:
            cause = (
                stacked
                if arrangement is Arrangement.STACKED
                else f"{column!r} names separate pieces of tissue"
            )
            notes.append(
                Message(f"{cause}, so each is its own image.", "To choose otherwise, give --image.")
            )
    if not guessed:
        return
    if unsure in split:
        _name_by(file, [unsure, *image_columns, *(column for column in split if column != unsure)])
    elif split or unsure:
        if split and image_columns and "image" in file.labels and not unsure:
            file.labels["slide"] = base
        _name_by(file, image_columns + split, base if image_columns else None)
    if unsure and unsure not in found:
        notes.append(
            Message(f"The parts in {unsure!r} make one tissue.", "To split it, give --image.")
        )
    _note_parts(file)


def _is_unsure(file: CellFile, column: str) -> bool:
    names = file.columns[column].names if column in file.columns else ()
    relative = any(position.image for position in file.layout.format.positions)
    numbered = key(column) != "fov" and all(re.search(r"\d|^.$", name) for name in names)
    return key(column) in _UNSURE_IMAGE_NAMES and len(names) > 1 and not (relative or numbered)


def _dividing(
    file: CellFile, images: Labels, columns: list[str], unsure: str | None, find_cores: bool
) -> dict[str, Arrangement]:
    """Coarse columns go first, so that tiles are judged within their own sample."""
    found = {}
    detector = SampleDetector(file, images)
    for column in sorted(columns, key=lambda c: (c == unsure, len(file.columns[c].names))):
        arrangement = detector.arrangement(column, find_cores)
        if arrangement is Arrangement.NO_SIGN and column == unsure:
            arrangement = Arrangement.STACKED
        if arrangement not in (Arrangement.NO_SIGN, Arrangement.ONE_TISSUE):
            found[column] = arrangement
        if arrangement in (Arrangement.STACKED, Arrangement.CORES):
            detector = SampleDetector(file, detector.images.paired(file.columns[column]))
    return {
        column: arrangement
        for column, arrangement in found.items()
        if arrangement is not Arrangement.PERHAPS_STACKED
        or detector.arrangement(column, False) is arrangement
    }


def _divided(file: CellFile, images: Labels, columns: list[str]) -> Labels:
    for column in columns:
        images = images.paired(file.columns[column])
    return images


def _same_images(images: Labels, parts: Labels) -> bool:
    return all(len(names) == 1 for names in parts.values_in(images))


def _name_by(file: CellFile, columns: list[str], first: Labels | None = None) -> None:
    roles = file.layout.roles
    roles.pop("image", None)
    file.labels.pop("image", None)
    if columns:
        roles |= {f"image+{name}" if n else "image": name for n, name in enumerate(columns)}
        file.labels["image"] = _divided(file, first or file.columns[columns[0]], columns[1:])


def _note_parts(file: CellFile) -> None:
    image_columns = file.image_columns
    parts = [name for name in file.columns if key(name) in (*_UNSURE_IMAGE_NAMES, "core")]
    if parts and len(image_columns) == 1 and key(image_columns[0]).startswith("sample"):
        flag = listed([f"{image_columns[0]}+{parts[0]}"])
        file.table.notes.append(
            Message(
                f"Each {image_columns[0]!r} is one image.", f"To split them, give --image {flag}."
            )
        )
