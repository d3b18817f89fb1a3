"""The open cells: where they came from, and what the user changed since."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.window import Bounds, Tissue, find_tissue
from napari_pcm.reading.cells.cell_types import regroup
from napari_pcm.reading.intensities.assign import assign_types
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.read import read

if TYPE_CHECKING:
    from shapely import Geometry

RESET_TYPE_OPTIONS: dict[str, Any] = {
    "type": None,
    "types_from": None,
    "markers": (),
    "clusters": None,
    "scale_within": None,
}
"""An update to `ReadOptions` that clears every choice of where the cell types come from."""
SHORT_NAME = 14


@dataclass(frozen=True, eq=False)
class Cells:
    as_read: Cohort
    """Before types were renamed or left out."""
    cohort: Cohort
    tissue: Tissue
    window: Bounds | None
    """The rectangle that `tissue` was found with."""
    options: ReadOptions = GUESS
    paths: tuple[Path, ...] = ()
    """Empty where the cells came from a layer or a saved result."""
    drawn_on: bool = False
    """Whether outlines were taken from layers."""
    format: str = ""
    columns: dict[str, str | None] = field(default_factory=dict)
    lineage: object = field(default_factory=object)
    """A token that edits of these cells keep, and a new reading replaces.

    While it is the same, results and strokes of the earlier version still apply.
    """
    named: dict[str, str] = field(default_factory=dict)
    """The user's names for combinations of gates that no cell has now, in case they return."""

    @classmethod
    def of(
        cls, cohort: Cohort, window: Bounds | None, monitor: Monitor = SILENT, **origin: Any
    ) -> Cells:
        options = origin.get("options", GUESS)
        regrouped = _regrouped(cohort, options)
        monitor.report("Finding the tissue", 0.8)
        return cls(cohort, regrouped, find_tissue(regrouped, window, monitor), window, **origin)

    @classmethod
    def from_files(
        cls, paths: Sequence[Path], options: ReadOptions, window: Bounds | None, monitor: Monitor
    ) -> Cells:
        plain = options.model_copy(update={"rename": {}, "leave_out": ()})
        # Opening cells resets the grid's lengths, so converting pixels changes no one's meaning.
        reading = read(paths, plain, monitor.part(0, 0.8), wants_microns=True)
        units = reading.options.model_dump(include={"units", "pixel_size"})
        return cls.of(
            reading.cohort,
            window,
            monitor,
            options=options.model_copy(update=units),
            paths=tuple(paths),
            format=reading.format,
            columns=dict(reading.columns),
        )

    @property
    def in_files(self) -> bool:
        """Whether `paths` and `options` alone give these cells again."""
        return bool(self.paths) and not self.drawn_on

    @property
    def cell_paths(self) -> tuple[Path, ...]:
        """`paths`, less a patient table that was opened with them."""
        metadata = self.cohort.metadata
        return tuple(path for path in self.paths if metadata is None or path != Path(metadata))

    @property
    def name(self) -> str:
        """Short, and enough to tell one study from another."""
        paths = self.cell_paths or tuple(map(Path, self.cohort.sources))
        if not paths:
            return self.format or self.cohort.images[0].name
        first = paths[0]
        # Every export may be called cells.csv, so its folder says more.
        name = f"{first.parent.name}/{first.name}" if len(first.name) < SHORT_NAME else first.name
        return name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")

    @property
    def edits(self) -> dict[str, object]:
        """The user's changes that opening the files again would lose."""
        options = self.options
        types = options.markers, options.clusters, options.rename, options.leave_out
        chosen = {"cell types": any(types) and types, "outlines": self.drawn_on}
        return {what: how for what, how in chosen.items() if how}

    def has_rows_of(self, other: Cells) -> bool:
        """Whether both list the same cells in the same order, whatever their types and units."""
        return len(self.cohort) == len(other.cohort) and (
            self.lineage is other.lineage or self.has_files_of(other) or self.is_placed_like(other)
        )

    def has_files_of(self, other: Cells) -> bool:
        return bool(self.paths) and self.cell_paths == other.cell_paths

    def is_placed_like(self, other: Cells) -> bool:
        """Whether both have the same positions, so that a grid size for one suits the other."""
        return np.array_equal(self.cohort.xy[:100], other.cohort.xy[:100])

    def with_types(self, rename: dict[str, str], leave_out: tuple[str, ...]) -> Cells:
        options = self.options.model_copy(update={"rename": rename, "leave_out": leave_out})
        return replace(self, options=options, cohort=_regrouped(self.as_read, options))

    def retyped(self, monitor: Monitor = SILENT, **how: Any) -> Cells:
        """With types from other gates or clusters. Combinations of gates keep their names."""
        typing, changes = self.cohort.typing, RESET_TYPE_OPTIONS | how
        if typing:
            changes |= {"intensities": typing.patterns, "grow": typing.grow}
        options = self.options.model_copy(update=changes)
        cohort = assign_types(self.as_read, options, monitor)
        named = self.named | typing.renamed if typing and typing.gates and options.markers else {}
        rename = {old: new for old, new in named.items() if old in cohort.cell_types}
        names = {rename.get(name, name) for name in cohort.cell_types}
        leave_out = tuple(name for name in self.cohort.left_out if name in names)
        return replace(
            self,
            as_read=cohort,
            options=options,
            columns=self.columns and self.columns | {"type": None},
            named={old: new for old, new in named.items() if old not in rename},
        ).with_types(rename, leave_out if len(leave_out) < len(names) else ())

    def revised(self, cohort: Cohort, monitor: Monitor) -> Cells:
        """The same source read again, with the outlines and changes of type that still apply."""
        known = {image.name: image for image in self.as_read.images}
        cohort = replace(cohort, images=tuple(known.get(new.name, new) for new in cohort.images))
        rename = {old: new for old, new in self.options.rename.items() if old in cohort.cell_types}
        names = {rename.get(name, name) for name in cohort.cell_types}
        leave_out = tuple(name for name in self.options.leave_out if name in names)
        regrouped = replace(self, as_read=cohort).with_types(rename, leave_out)
        return regrouped.with_window(self.window, monitor)

    def with_window(self, window: Bounds | None, monitor: Monitor) -> Cells:
        return replace(self, window=window, tissue=find_tissue(self.cohort, window, monitor))

    def with_areas(
        self, image: int, outline: Geometry | None, excluded: Geometry | None, monitor: Monitor
    ) -> Cells:
        images = list(self.cohort.images)
        images[image] = replace(images[image], window=outline, excluded=excluded)
        return replace(
            self,
            as_read=replace(self.as_read, images=tuple(images)),
            cohort=replace(self.cohort, images=tuple(images)),
            drawn_on=True,
        ).with_window(self.window, monitor)


def _regrouped(cohort: Cohort, options: ReadOptions) -> Cohort:
    if not options.rename and not options.leave_out:
        return cohort
    return regroup(cohort, options.rename, options.leave_out)
