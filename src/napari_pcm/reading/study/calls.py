"""One type for a cell whose rows, in one table or several, give it different ones."""

from __future__ import annotations

import numpy as np

from napari_pcm.base.text import key
from napari_pcm.reading.cells.markers import ALL_NEGATIVE, positives
from napari_pcm.reading.study.repeats import first_of_each, occurrence
from napari_pcm.reading.tables.labels import Labels


class Calls:
    """Takes calls in order of priority. Later ones fill gaps, or add other markers."""

    def __init__(self, cells: int, always_add: bool) -> None:
        self._codes = np.zeros(cells, np.int32)
        self._position = {"": 0}
        self._always_add = always_add
        self.combined = False
        self.overruled = 0

    def add(self, cells: np.ndarray, calls: Labels, by_marker: bool) -> bool:
        """Whether any cell's type changed. `by_marker` is for calls of only some markers."""
        before = self._codes[cells]
        turns = occurrence(first_of_each(cells))
        for turn in range(turns.max() + 1):
            self._add_once(cells[turns == turn], calls.take(turns == turn), by_marker)
        return bool((self._codes[cells] != before).any())

    def finish(self) -> Labels:
        types = Labels(self._codes, tuple(self._position)).used()
        if self.combined:
            return types.renamed(lambda name: name if positives(name) or not name else ALL_NEGATIVE)
        return types

    def _add_once(self, cells: np.ndarray, calls: Labels, by_marker: bool) -> None:
        names, width = tuple(self._position), len(calls.names)
        codes, where, counts = np.unique(
            self._codes[cells].astype(np.int64) * width + calls.codes,
            return_inverse=True,
            return_counts=True,
        )
        pairs = [(names[code // width], calls.names[code % width]) for code in codes.tolist()]
        earlier = {old for old, _ in pairs} - {""}
        differ = [bool(old and new) and _keys(old) != _keys(new) for old, new in pairs]
        known = {marker for name in earlier for marker in _keys(name)}
        adding = any(differ) and (
            self._always_add or _complement(earlier, set(calls.names) - {""}, by_marker)
        )
        self.combined |= adding
        self.overruled += 0 if adding else int(counts[differ].sum())

        def merged(old: str, new: str) -> str:
            more = [part for part in positives(new) if key(part) not in known]
            if not (adding and old and more):
                return old or new
            return " ".join([old] * bool(positives(old)) + more)

        position = self._position
        lookup = [position.setdefault(merged(*pair), len(position)) for pair in pairs]
        self._codes[cells] = np.array(lookup, np.int32)[where]


def _keys(name: str) -> set[str]:
    return set(map(key, positives(name)))


def _complement(earlier: set[str], later: set[str], by_marker: bool) -> bool:
    """Whether two sets of calls are about different markers, not two opinions on one thing."""
    old, new = ({part for name in names for part in positives(name)} for names in (earlier, later))
    old_keys, new_keys = set(map(key, old)), set(map(key, new))
    if all(part.endswith("+") for part in old | new):
        return not new or bool(new_keys - old_keys)
    partial = all(any(not positives(name) for name in names) for names in (earlier, later))
    return old_keys.isdisjoint(new_keys) and (by_marker or partial)
