"""The examples that the user painted. Each state is immutable, so that undo can go back to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import MAX_REGIMES
from napari_pcm.pipeline.examples import with_free_colours
from napari_pcm.result.fit import Fit


@dataclass(frozen=True, eq=False)
class Strokes:
    start: Fit | None
    """The map that is being corrected. None until one is needed, when there was no run."""
    codes: np.ndarray
    """(cells,) uint8 into `names`, from 1; 0 where nothing is painted."""
    names: tuple[str, ...] = ()
    """The brushes: the regimes of `start`, then new ones."""
    colours: tuple[str, ...] = ()
    keep: bool = False
    """Whether regimes that are not painted stay in the map."""
    own_start: bool = False
    """Whether `start` is a hidden quick fit, made because there was no run to correct."""

    @classmethod
    def on(cls, fit: Fit) -> Strokes:
        codes = (
            np.zeros(len(fit.cohort), np.uint8)
            if fit.corrections is None
            else fit.corrections.examples
        )
        return cls(fit, codes, fit.names, fit.colours, keep=True)

    @property
    def painted_regimes(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes)[1:]))

    def with_brushes(self, names: Sequence[str]) -> Strokes:
        every = tuple(dict.fromkeys([*self.names, *names]))
        if len(every) > 2 * MAX_REGIMES:
            raise InputError(
                f"That would make {len(every):,} regimes, and the limit is {MAX_REGIMES}.",
                "Use names for kinds of tissue, not for single cells or structures.",
            )
        colours = with_free_colours([*self.colours, *[None] * (len(every) - len(self.names))])
        return replace(self, names=every, colours=colours)

    def painted(self, cells: np.ndarray, codes: np.ndarray) -> Strokes:
        new = self.codes.copy()
        new[cells] = codes
        return replace(self, codes=new)

    def with_examples(self, codes: np.ndarray, names: Sequence[str]) -> Strokes:
        """`codes` count into `names` from 1. Cells with 0 stay as they are."""
        strokes, cells = self.with_brushes(names), np.flatnonzero(codes)
        lookup = np.array([0, *(strokes.names.index(name) + 1 for name in names)])
        return strokes.painted(cells, lookup[codes[cells]])

    def repainted_as(self, other: Strokes) -> Strokes:
        """With the examples of `other`, and no others."""
        blank = replace(self, codes=np.zeros_like(self.codes), keep=other.keep)
        return blank.with_examples(other.codes, other.names)

    def restyled(self, before: Fit, after: Fit) -> Strokes:
        """With the names and colours that the user gave to a result's regimes."""
        changes = dict(zip(before.names, zip(after.names, after.colours, strict=True), strict=True))

        def followed(names: tuple[str, ...], colours: tuple[str, ...]) -> dict:
            pairs = [changes.get(n, (n, c)) for n, c in zip(names, colours, strict=True)]
            return {"names": tuple(n for n, _ in pairs), "colours": tuple(c for _, c in pairs)}

        start = self.start and replace(self.start, **followed(self.start.names, self.start.colours))
        return replace(self, start=start, **followed(self.names, self.colours))
