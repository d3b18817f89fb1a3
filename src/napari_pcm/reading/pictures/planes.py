"""Large planes that are read a window at a time, and hold no file open in between."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

CHUNK = 1024


@dataclass(frozen=True)
class LazyPlane:
    """Rows and columns, with a last axis of colours if it is RGB."""

    read: Callable[[slice, slice], np.ndarray]
    full_shape: tuple[int, ...]
    dtype: np.dtype
    step: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (*(-(-side // self.step) for side in self.full_shape[:2]), *self.full_shape[2:])

    @property
    def ndim(self) -> int:
        return len(self.full_shape)

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        picked = [range(0, self.full_shape[axis], self.step)[key[axis]] for axis in (0, 1)]
        spans = [p if isinstance(p, range) else range(p, p + 1) for p in picked]
        if all(spans):
            window = self.read(*(slice(span[0], span[-1] + 1, span.step) for span in spans))
        else:
            window = np.zeros((*map(len, spans), *self.full_shape[2:]))
        kept = (slice(None) if isinstance(p, range) else 0 for p in picked)
        return np.asarray(window, self.dtype)[(*kept, *key[2:])]


Plane = np.ndarray | LazyPlane


def halved(plane: Plane) -> Plane:
    return replace(plane, step=2 * plane.step) if isinstance(plane, LazyPlane) else plane[::2, ::2]


def as_array(plane: Plane) -> Any:
    if isinstance(plane, np.ndarray):
        return plane
    import dask.array

    empty = np.empty((0,) * plane.ndim, plane.dtype)
    chunks = (CHUNK, CHUNK, -1)[: plane.ndim]
    return dask.array.from_array(plane, chunks, name=False, fancy=False, meta=empty)
