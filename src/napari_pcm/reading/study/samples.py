"""Which columns divide a table into images: samples that lie on each other, and a TMA's cores."""

from __future__ import annotations

import re
from enum import Enum, auto

import numpy as np

from napari_pcm.base.text import key, listed
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.spare import Meaning, are_numbers, meaning_of
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.study.overlap import Mixing, Neighbours, on_a_lattice
from napari_pcm.reading.tables.labels import Labels

FEWEST_CELLS = 10
"""In the average part; smaller ones are not images."""
CHECKED_IMAGES = 12
THROUGHOUT = 0.7
"""Of the mixing that unrelated patterns show."""
_UNSURE_IMAGE_NAMES = ("fov", "roi", "roiid")


class Verdict(Enum):
    STACKED = auto()
    CORES = auto()
    PERHAPS_STACKED = auto()
    ONE_TISSUE = auto()
    NO_SIGN = auto()


def separate_samples(file: CellFile, options: ReadOptions) -> None:
    """Divide the file's images further, or say so where the user chose them."""
    own, notes = file.image_columns, file.table.notes
    guessed = options.image is None
    # A column such as 'fov' names the images unless its parts turn out to make one tissue.
    unsure = own[0] if guessed and own and _is_unsure(file, own[0]) else None
    base = None if unsure else file.labels.get("image")
    if base is None and "subject" in file.labels:
        base, own = file.labels["subject"], [file.layout.roles["subject"]]
    elif base is None:
        own = []
    base = base or Labels.constant("", len(file))
    found = _dividing(file, base, [c for c in file.columns if c not in own], unsure, guessed)
    split = [column for column, verdict in found.items() if verdict is not Verdict.PERHAPS_STACKED]
    for column in sorted(split, key=lambda column: meaning_of(column) is Meaning.SAMPLE):
        others = [other for other in split if other != column]
        if others and _same_images(_divided(file, base, others), file.columns[column]):
            split = others
    for column, verdict in found.items():
        stacked = f"Cells of different {column!r} lie on top of each other"
        if verdict is Verdict.PERHAPS_STACKED or (column in split and not guessed):
            flag = "+".join(dict.fromkeys([*own, *split, column]))
            notes.append(f"{stacked}. If they are different samples, give --image {flag!r}.")
        elif column in split and column != unsure:
            cause = stacked if verdict is Verdict.STACKED else f"{column!r} names the TMA's cores"
            notes.append(f"{cause}, so each is its own image. To choose otherwise, give --image.")
    if not guessed:
        return
    if unsure in split:
        _name_by(file, [unsure, *own, *(column for column in split if column != unsure)])
    elif split or unsure:
        if split and own and "image" in file.labels and not unsure:
            file.labels["slide"] = base
        _name_by(file, own + split, base if own else None)
    if unsure and unsure not in found:
        notes.append(f"The parts in {unsure!r} make one tissue. To split it, give --image.")
    _note_parts(file)


def _is_unsure(file: CellFile, column: str) -> bool:
    names = file.columns[column].names if column in file.columns else ()
    relative = any(position.image for position in file.layout.format.positions)
    numbered = key(column) != "fov" and all(re.search(r"\d|^.$", name) for name in names)
    return key(column) in _UNSURE_IMAGE_NAMES and len(names) > 1 and not (relative or numbered)


def _dividing(
    file: CellFile, images: Labels, columns: list[str], unsure: str | None, find_cores: bool
) -> dict[str, Verdict]:
    """Coarse columns go first, so that tiles are judged within their own sample."""
    found = {}
    judge = _Judge(file, images)
    for column in sorted(columns, key=lambda c: (c == unsure, len(file.columns[c].names))):
        verdict = judge.verdict(column, find_cores)
        if verdict is Verdict.NO_SIGN and column == unsure:
            verdict = Verdict.STACKED
        if verdict not in (Verdict.NO_SIGN, Verdict.ONE_TISSUE):
            found[column] = verdict
        if verdict in (Verdict.STACKED, Verdict.CORES):
            judge = _Judge(file, judge.images.paired(file.columns[column]))
    return {
        column: verdict
        for column, verdict in found.items()
        if verdict is not Verdict.PERHAPS_STACKED or judge.verdict(column, False) is verdict
    }


class _Judge:
    """Weighs columns within one division into images."""

    def __init__(self, file: CellFile, images: Labels) -> None:
        self.file, self.images = file, images
        self._neighbours: dict[tuple[int, ...], Neighbours | None] = {}

    def verdict(self, column: str, find_cores: bool) -> Verdict:
        parts = self.file.columns[column]
        if len(parts.names) == 1:
            return Verdict.NO_SIGN
        counts = np.array([len(names) for names in parts.values_in(self.images)])
        if counts.max() == 1:
            return Verdict.NO_SIGN
        cores = find_cores and _names_cores(column, parts)
        if cores and "tma" in key(column):
            return Verdict.CORES
        if len(self.file) < FEWEST_CELLS * counts.sum():
            return Verdict.NO_SIGN
        neighbours = self._neighbours_in(np.flatnonzero(counts > 1))
        if neighbours is None:
            return Verdict.NO_SIGN
        mixing = Mixing(neighbours, parts)
        verdict = self._weigh(mixing, meaning_of(column, parts.names))
        if column == self.file.layout.depth and verdict is Verdict.STACKED and not mixing.collide:
            return Verdict.PERHAPS_STACKED  # Planes of one section, or a series of sections.
        apart = mixing.degree < 0.02 or meaning_of(column) is Meaning.SAMPLE
        return Verdict.CORES if cores and apart and verdict is not Verdict.STACKED else verdict

    def _neighbours_in(self, images: np.ndarray) -> Neighbours | None:
        spread = np.linspace(0, len(images) - 1, min(len(images), CHECKED_IMAGES)).astype(int)
        chosen = tuple(images[spread].tolist())
        if chosen not in self._neighbours:
            rows = [np.flatnonzero(self.images.codes == image) for image in chosen]
            self._neighbours[chosen] = Neighbours.within(self.file.xy, rows)
        return self._neighbours[chosen]

    def _weigh(self, mixing: Mixing, meaning: Meaning) -> Verdict:
        """Where the cells settle it, names do not count. Made-up or flattened tissue cannot."""
        if not mixing.meet:
            return Verdict.NO_SIGN
        sample = meaning is Meaning.SAMPLE
        throughout = mixing.degree > THROUGHOUT
        # Tiles overlap at their margins, so fields that are stacked must do more.
        partly = mixing.overlap(0.03) and (meaning is not Meaning.FIELD or mixing.degree > 0.4)
        if not (throughout or partly) or mixing.give_way:
            return Verdict.ONE_TISSUE
        named = meaning not in (Meaning.CLASS, Meaning.UNKNOWN)
        if mixing.twins:
            lattice = on_a_lattice(self.file.xy[mixing.neighbours.images[0]])
            lattice &= meaning is not Meaning.CLASS
            stacked = sample or (named and mixing.twins > 0.95) or (lattice and mixing.in_blocks)
            return Verdict.STACKED if stacked else Verdict.ONE_TISSUE
        widely = throughout or mixing.overlap(0.1)
        if sample or (named and (throughout or mixing.collide or (widely and mixing.in_blocks))):
            return Verdict.STACKED
        types = self.file.labels.get("type")
        if types is not None and len(types.names) == 1:
            types = None
        if types is not None and _nested(types, mixing.parts, mixing.neighbours.cells):
            return Verdict.ONE_TISSUE
        if mixing.collide:
            sure = types is not None or meaning is not Meaning.CLASS
            return Verdict.STACKED if sure else Verdict.PERHAPS_STACKED
        if not mixing.in_blocks or (meaning is Meaning.CLASS and types is None):
            return Verdict.ONE_TISSUE
        names = mixing.parts.names
        numbered = all(re.search(r"\d", name) for name in names) and not are_numbers(names)
        yes_or_no = {*names} <= {"0", "1", ""}
        sure = meaning is Meaning.UNKNOWN and (numbered or types is not None) and not yes_or_no
        return Verdict.STACKED if sure and widely else Verdict.PERHAPS_STACKED


def _names_cores(column: str, parts: Labels) -> bool:
    names = [name for name in parts.names if name]
    if re.fullmatch(r"(tma)?core(id|name|number|no|label)?|tmaspot", key(column)):
        return "tma" in key(column) or all(re.search(r"\d|^.$", name) for name in names)
    return all(re.fullmatch(r"[A-Z]-\d\d?", name) for name in names)


def _nested(types: Labels, parts: Labels, cells: np.ndarray) -> bool:
    """Whether one nearly gives away the other, as coarse and fine cell types do."""
    codes = [np.unique(labels.codes[cells], return_inverse=True)[1] for labels in (types, parts)]
    both = np.zeros([own.max() + 1 for own in codes], np.int32)
    np.add.at(both, tuple(codes), 1)
    for table in (both, both.T):
        blind = table.sum(axis=0).max()
        if table.max(axis=1).sum() - blind > 0.8 * (len(cells) - blind):
            return True
    return False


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
    own = file.image_columns
    parts = [name for name in file.columns if key(name) in (*_UNSURE_IMAGE_NAMES, "core")]
    if parts and len(own) == 1 and key(own[0]).startswith("sample"):
        flag = listed([f"{own[0]}+{parts[0]}"])
        file.table.notes.append(
            f"Each {own[0]!r} is one image. To split them, give --image {flag}."
        )
