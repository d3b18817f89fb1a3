"""What a column with few values is: stacked samples, a TMA's cores, or parts of one tissue."""

from __future__ import annotations

import re
from enum import Enum, auto

import numpy as np
import pyarrow.compute as pc

from napari_pcm.base.text import key
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.extra_columns import Meaning, are_numbers, meaning_of
from napari_pcm.reading.cells.overlap import Mixing, Neighbours, association, on_a_lattice
from napari_pcm.reading.tables.labels import Labels

FEWEST_CELLS = 10
"""In the average part; smaller ones are not images."""
CHECKED_IMAGES = 12
THROUGHOUT = 0.7
"""Of the mixing that unrelated patterns show."""


class Arrangement(Enum):
    """How the parts that a column names lie. Stacked samples share their coordinates."""

    STACKED = auto()
    CORES = auto()
    PERHAPS_STACKED = auto()
    ONE_TISSUE = auto()
    NO_SIGN = auto()


class SampleDetector:
    """Judges how the parts that a column names lie within the given images."""

    def __init__(self, file: CellFile, images: Labels) -> None:
        self.file, self.images = file, images
        self._neighbours: dict[tuple[int, ...], Neighbours | None] = {}

    def arrangement(self, column: str, find_cores: bool) -> Arrangement:
        parts = self.file.columns[column]
        if len(parts.names) == 1:
            return Arrangement.NO_SIGN
        counts = np.array([len(names) for names in parts.values_in(self.images)])
        if counts.max() == 1:
            return Arrangement.NO_SIGN
        if find_cores and re.fullmatch(r"tma(core|spot|row|col|sector|position)\w*", key(column)):
            return Arrangement.CORES
        if len(self.file) < FEWEST_CELLS * counts.sum():
            return Arrangement.NO_SIGN
        neighbours = self._neighbours_in(np.flatnonzero(counts > 1))
        if neighbours is None or sorted(parts.counts().values())[-2] < FEWEST_CELLS:
            return Arrangement.NO_SIGN
        mixing = Mixing(neighbours, parts)
        arrangement = self._weigh(mixing, meaning_of(column, parts.names))
        if arrangement is not Arrangement.STACKED:
            return (
                Arrangement.CORES if find_cores and self._are_cores(column, mixing) else arrangement
            )
        # Planes of one section, or a series of sections.
        unsure = column == self.file.layout.depth and not mixing.collide
        return Arrangement.PERHAPS_STACKED if unsure else arrangement

    def _are_cores(self, column: str, mixing: Mixing) -> bool:
        names = [name for name in mixing.parts.names if name]
        if re.fullmatch(r"core(id|name|number|no|label)?", key(column)):
            return all(re.search(r"\d|^.$", name) for name in names)
        # Places on a grid, which R1 and R2 are not.
        places = all(re.fullmatch(r"[A-Z]-?\d\d?", name) for name in names)
        places &= "-" in names[0] or len({name[0] for name in names}) > 1
        return mixing.degree < 0.02 and (places or column == self.file.layout.roles.get("subject"))

    def _neighbours_in(self, images: np.ndarray) -> Neighbours | None:
        spread = np.linspace(0, len(images) - 1, min(len(images), CHECKED_IMAGES)).astype(int)
        chosen = tuple(images[spread].tolist())
        if chosen not in self._neighbours:
            rows = [np.flatnonzero(self.images.codes == image) for image in chosen]
            self._neighbours[chosen] = Neighbours.within(self.file.xy, rows)
        return self._neighbours[chosen]

    def _weigh(self, mixing: Mixing, meaning: Meaning) -> Arrangement:
        """By positions. The column's name decides where cells overlap even within a part."""
        if not mixing.meet:
            return Arrangement.NO_SIGN
        sample = meaning is Meaning.SAMPLE
        throughout = mixing.degree > THROUGHOUT
        # Tiles overlap at their margins, so fields must mix more to count as stacked.
        partly = mixing.overlap(0.03) and (meaning is not Meaning.FIELD or mixing.degree > 0.4)
        if not (throughout or partly) or mixing.avoid_each_other:
            return Arrangement.ONE_TISSUE
        named = meaning not in (Meaning.CLASS, Meaning.UNKNOWN)
        if mixing.duplicated:
            lattice = on_a_lattice(self.file.xy[mixing.neighbours.images[0]])
            lattice &= meaning is not Meaning.CLASS
            stacked = (
                sample or (named and mixing.duplicated > 0.95) or (lattice and mixing.in_blocks)
            )
            return Arrangement.STACKED if stacked else Arrangement.ONE_TISSUE
        if sample:
            return Arrangement.STACKED
        if not (throughout or mixing.collide) and mixing.equally_dense:
            return Arrangement.ONE_TISSUE
        few = len(mixing.parts.names) <= 3
        widely = throughout or (mixing.overlap(0.1) and (few or mixing.degree > 0.3))
        if named and (throughout or mixing.collide or (widely and mixing.in_blocks)):
            return Arrangement.STACKED
        return self._weigh_unnamed(mixing, meaning, widely)

    def _weigh_unnamed(self, mixing: Mixing, meaning: Meaning, widely: bool) -> Arrangement:
        """Parts that are mixed, in a column that may just as well hold cell types."""
        types, cells = self.file.labels.get("type"), mixing.neighbours.cells
        typed = types is not None and len(types.names) > 1
        if types and association(types.codes[cells], mixing.parts.codes[cells]) > 0.8:
            return Arrangement.ONE_TISSUE
        if mixing.collide:
            sure = typed or meaning is not Meaning.CLASS
            return Arrangement.STACKED if sure else Arrangement.PERHAPS_STACKED
        if not mixing.in_blocks or (meaning is Meaning.CLASS and not typed):
            return Arrangement.ONE_TISSUE
        names = mixing.parts.names
        numbered = all(re.search(r"\d", name) for name in names) and not are_numbers(names)
        like_samples = (numbered or typed) and not {*names} <= {"0", "1", ""}
        sure = meaning is Meaning.UNKNOWN and (like_samples or self._ids_start_again(mixing.parts))
        return Arrangement.STACKED if sure and widely else Arrangement.PERHAPS_STACKED

    def _ids_start_again(self, parts: Labels) -> bool:
        starts = parts.changes()[:200]
        ids = self.file.ids
        return ids is not None and len(pc.unique(ids.take(starts))) <= len(starts) / 2
