"""Cells that several tables hold: copies, exports, subsets, and one project for each marker."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from napari_pcm.base.text import key
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.gather import Place
from napari_pcm.reading.cells.overlap import association, on_a_lattice, square_of
from napari_pcm.reading.names import image_key
from napari_pcm.reading.study.repeats import first_of_each, occurrence
from napari_pcm.reading.tables.labels import Labels

FEWEST_CELLS = 8
"""Fewer positions may agree by chance."""
LEAST_SHARED = 0.15
_PROBES = 32
_PROBES_FOUND = 5


@dataclass(eq=False)
class ImageRows:
    """One image of one file."""

    place: Place
    file: CellFile
    name: str
    rows: np.ndarray
    """Its row numbers, counted through all files."""
    xy: np.ndarray
    start: int
    """Where its file's rows begin."""

    @cached_property
    def types(self) -> Labels | None:
        types = self.file.labels.get("type")
        return types and types.take(self.rows - self.start)

    @cached_property
    def has_unique_positions(self) -> bool:
        """Whether the positions identify the sample: enough cells, and not on a lattice."""
        return len(self.xy) >= FEWEST_CELLS and not on_a_lattice(self.xy)


def rows_by_image(files: Sequence[CellFile], file_images: Sequence[Labels]) -> list[ImageRows]:
    images, start = [], 0
    for number, (file, labels) in enumerate(zip(files, file_images, strict=True)):
        order = np.argsort(labels.codes, kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(labels.codes))[:-1])
        for code, (name, rows) in enumerate(zip(labels.names, parts, strict=True)):
            xy = file.xy if len(parts) == 1 else file.xy.take(rows, axis=0)
            images.append(ImageRows((number, code), file, name, rows + start, xy, start))
        start += len(file)
    return images


def is_result_table(file: CellFile) -> bool:
    """Whether napari-pcm wrote it."""
    return {"regime_name", "regime_probability"} <= set(file.table.names)


def find_copies(images: Sequence[ImageRows], first: np.ndarray) -> dict[Place, Place]:
    """The original of each image that is a copy of another.

    `first` has an entry for each row of all files. A copy's are set to its original's rows.
    """
    same = _match(images, first, ())
    copies = defaultdict(list)
    for image in images:
        copies[same.get(image.place)].append(image)
    if concatenated := [image for image in images if _is_concatenation(image, copies[image.place])]:
        first[:] = np.arange(len(first))
        return _match(images, first, concatenated)
    return same


def _is_concatenation(whole: ImageRows, parts: Sequence[ImageRows]) -> bool:
    """Whether `whole` is the tables of these samples end to end, with no column naming them."""
    if len(parts) < 2 or sum(len(part.xy) for part in parts) != len(whole.xy):
        return False
    types = [set(part.types.names if part.types else ()) for part in parts]
    areas = [np.ptp(image.xy, axis=0).prod() for image in (whole, *parts)]
    return bool(set.intersection(*types)) and sum(areas[1:]) > 1.3 * areas[0]


def _match(
    images: Sequence[ImageRows], first: np.ndarray, last: Sequence[ImageRows]
) -> dict[Place, Place]:
    def priority(image: ImageRows) -> tuple[Any, ...]:
        file = image.file
        path = file.source.location if file.source else None
        size = (len(path.parts), len(path.name)) if path else ()
        return is_result_table(file) or image in last, -len(image.xy), -len(file), *size

    images = sorted(images, key=priority)
    same: dict[Place, Place] = {}
    matched: dict[int, np.ndarray] = {}
    for later, earlier in sorted({(max(pair), min(pair)) for pair in _candidates(images)}):
        copy, original = images[later], images[earlier]
        done = matched.setdefault(later, np.zeros(len(copy.xy), bool))
        if copy.file is original.file or done.all():
            continue
        matches = _rows_in_original(copy, original)
        if matches is not None:
            new = (matches >= 0) & ~done
            first[copy.rows[new]] = first[original.rows[matches[new]]]
            done |= new
            same.setdefault(copy.place, same.get(original.place, original.place))
    return same


def _candidates(images: Sequence[ImageRows]) -> Iterator[tuple[int, int]]:
    """Pairs worth a closer look, found without comparing all with all."""
    by_name, by_size = defaultdict(list), defaultdict(list)
    for index, image in enumerate(images):
        by_name[key(image.name), image.file.source and image.file.source.location.parent].append(
            index
        )
        by_size[len(image.xy)].append(index)
    for namesakes in by_name.values():
        yield from combinations(namesakes[:50], 2)
    for equals in by_size.values():
        starts = np.array([_normalised(images[index].xy[:_PROBES]) for index in equals])
        for n in range(1, len(equals)):
            close = np.flatnonzero(np.abs(starts[:n, :, 0] - starts[n, :, 0]).max(axis=1) < 0.02)
            yield from ((equals[other], equals[n]) for other in close[:50])
    yield from _sharing_probes(images)


def _normalised(xy: np.ndarray) -> np.ndarray:
    return xy / (np.abs(xy).max() or 1)


def _sharing_probes(images: Sequence[ImageRows]) -> Iterator[tuple[int, int]]:
    """Pairs of images with cells on the same spots, judged by a few cells (probes) of each."""
    probes = [p.xy[np.unique(np.linspace(0, len(p.xy) - 1, _PROBES).astype(int))] for p in images]
    areas = [np.ptp(xy, axis=0).prod() / len(p.xy) for xy, p in zip(probes, images, strict=True)]
    spacing = np.sqrt(np.median(areas) / max(1, len(images) / 300))
    if spacing == 0:
        return
    # As coarse as chance allows, so that a copy with fewer decimals falls in the same squares.
    side = 10 ** np.floor(np.log10(spacing / 8))
    squares = square_of(np.concatenate(probes), side)
    order = np.argsort(squares)
    squares, owners = squares[order], np.repeat(range(len(images)), list(map(len, probes)))[order]
    wanted = np.zeros(1 << 22, bool)
    wanted[squares >> 10] = True
    for index, image in enumerate(images):
        occupied = square_of(image.xy, side)
        occupied = np.unique(occupied[wanted[occupied >> 10]])
        starts, ends = (
            np.searchsorted(squares, occupied),
            np.searchsorted(squares, occupied, "right"),
        )
        sizes = ends - starts
        hits = owners[np.repeat(ends - np.cumsum(sizes), sizes) + np.arange(sizes.sum())]
        others = np.flatnonzero(np.bincount(hits) >= _PROBES_FOUND).tolist()
        yield from ((index, other) for other in others[:200] if other != index)


def _rows_in_original(copy: ImageRows, original: ImageRows) -> np.ndarray | None:
    """For each cell of the copy, its row in the original or -1. None for another image."""
    columns = [list(map(key, image.file.image_columns)) for image in (copy, original)]
    same_name = image_key(copy.name) == image_key(original.name)
    if columns[0] and columns[0] == columns[1] and not same_name:
        return None
    if not (copy.has_unique_positions and original.has_unique_positions):
        folders = {
            image.file.source and image.file.source.location.parent for image in (copy, original)
        }
        known = (same_name and len(folders) == 1) or is_result_table(copy.file)
        return np.arange(len(copy.xy)) if known and _row_for_row(copy, original, 1e-4) else None
    if _row_for_row(copy, original, 0.1 / np.sqrt(len(copy.xy))):
        simulated = not (columns[0] and same_name) and _unrelated_types(copy, original)
        return None if simulated else np.arange(len(copy.xy))
    matches = _nearest(copy.xy, original.xy)
    if (
        matches is None
        and len(copy.xy) == len(original.xy)
        and copy.file.units != original.file.units
    ):
        matches = _nearest(copy.xy * _scale(copy, original), original.xy)
        return matches if matches is not None and matches.min() >= 0 else None
    return matches


def _unrelated_types(copy: ImageRows, original: ImageRows) -> bool:
    """Whether the types are shuffled over the same positions, as in a permutation test."""
    if (
        copy.types is None
        or original.types is None
        or copy.file.table.names != original.file.table.names
    ):
        return False
    alike = set(copy.types.names) == set(original.types.names) and len(copy.types.names) > 1
    return alike and association(copy.types.codes, original.types.codes) < 0.25


def _scale(copy: ImageRows, original: ImageRows) -> float:
    return float(np.abs(original.xy).sum() / (np.abs(copy.xy).sum() or 1))


def _row_for_row(copy: ImageRows, original: ImageRows, tolerance: float) -> bool:
    """The same positions in the same order, in whatever unit."""
    if copy.xy.shape != original.xy.shape:
        return False
    scale = _scale(copy, original)
    extent = max(np.ptp(original.xy[:, 0]), np.ptp(original.xy[:, 1]))
    return bool(np.abs(copy.xy * scale - original.xy).max() <= tolerance * extent)


def _nearest(copy: np.ndarray, original: np.ndarray) -> np.ndarray | None:
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(original, balanced_tree=False)
    some = original[:: len(original) // 1000 + 1]
    gaps, near = tree.query(some, k=FEWEST_CELLS)
    # The typical distance to the next cell, in a table that may list each cell twice.
    gap = np.median(np.where(gaps > 0, gaps, np.inf).min(axis=1))
    (distances, further), (matches, second) = (
        found.T for found in tree.query(copy, k=2, distance_upper_bound=0.6 * gap)
    )
    # Two cells on one spot are two in the copy as well.
    tied = (distances == further) & np.isfinite(distances)
    earlier, later = np.minimum(matches, second), np.maximum(matches, second)
    matches = np.where(tied, earlier, matches)
    matches = np.where(tied & (occurrence(first_of_each(matches)) > 0), later, matches)
    sure = distances[distances < 0.15 * gap]
    # Rounded positions agree by chance. Shifting the copy by a few cells shows how often.
    moves = (original[near[:, -1]] - some)[:7]
    moved = copy[:: len(copy) // 1000 + 1]
    moved = moved + np.resize(moves, moved.shape)
    by_chance = len(copy) * (tree.query(moved)[0] < 0.15 * gap).mean()
    if len(sure) - 2 * by_chance < max(FEWEST_CELLS, LEAST_SHARED * min(len(copy), len(original))):
        return None
    return np.where(distances <= 4 * np.quantile(sure, 0.75) + 1e-6 * gap, matches, -1)
