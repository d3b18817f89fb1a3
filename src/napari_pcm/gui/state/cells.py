"""The cells on the bench: where they came from, and what the user changed since."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pcm.base.cohort import MICRONS, UNKNOWN_UNITS, Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.features.window import Bounds, Tissue, find_tissue
from napari_pcm.reading.cells.cell_types import regroup
from napari_pcm.reading.intensities.assign import assign_types
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.pictures.layers import locate_picture
from napari_pcm.reading.pictures.match import ASKED, Match, fitting_units
from napari_pcm.reading.read import read, read_cells

if TYPE_CHECKING:
    from shapely import Geometry

OWN_TYPES: dict[str, Any] = {
    "type": None,
    "types_from": None,
    "markers": (),
    "clusters": None,
    "scale_within": None,
}
"""The options that say where types come from, unset."""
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
    """Shared by edits of the same cells, over which one another's results still line up."""
    named: dict[str, str] = field(default_factory=dict)
    """Names given to combinations of gates that no cell has at present."""
    units_inferred: bool = False
    """Whether `options` took its units from a picture, and not from the user."""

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
        reading = read(paths, plain, monitor.part(0, 0.8))
        if fitted := in_microns(reading.cohort, options):
            return replace(cls.from_files(paths, fitted, window, monitor), units_inferred=True)
        return cls.of(
            reading.cohort,
            window,
            monitor,
            options=options,
            paths=tuple(paths),
            format=reading.format,
            columns=dict(reading.columns),
        )

    @property
    def in_files(self) -> bool:
        """Whether `paths` and `options` alone give these cells again."""
        return bool(self.paths) and not self.drawn_on

    @property
    def name(self) -> str:
        """Short, and enough to tell one study from another."""
        paths = self.paths or tuple(map(Path, self.cohort.sources))
        if not paths:
            return self.format or self.cohort.images[0].name
        first = paths[0]
        # Every export may be called cells.csv, so its folder says more.
        name = f"{first.parent.name}/{first.name}" if len(first.name) < SHORT_NAME else first.name
        return name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")

    @property
    def edits(self) -> dict[str, object]:
        """What the user chose beyond the files."""
        options = self.options
        types = options.markers, options.clusters, options.rename, options.leave_out
        chosen = {"cell types": any(types) and types, "outlines": self.drawn_on}
        return {what: how for what, how in chosen.items() if how}

    def has_rows_of(self, other: Cells) -> bool:
        """Whether both list the same cells in the same order, whatever their types and units."""
        return len(self.cohort) == len(other.cohort) and (
            self.lineage is other.lineage
            or (bool(self.paths) and self.paths == other.paths)
            or self.is_placed_like(other)
        )

    def is_placed_like(self, other: Cells) -> bool:
        """Whether lengths chosen for the other cells suit these."""
        return np.array_equal(self.cohort.xy[:100], other.cohort.xy[:100])

    def with_types(self, rename: dict[str, str], leave_out: tuple[str, ...]) -> Cells:
        options = self.options.model_copy(update={"rename": rename, "leave_out": leave_out})
        return replace(self, options=options, cohort=_regrouped(self.as_read, options))

    def retyped(self, monitor: Monitor = SILENT, **how: Any) -> Cells:
        """With types from other gates or clusters. Combinations of gates keep their names."""
        typing, changes = self.cohort.typing, OWN_TYPES | how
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


def read_like(
    paths: Sequence[Path], options: ReadOptions, inferred: bool, like: Cohort, monitor: Monitor
) -> tuple[Cohort, ReadOptions]:
    """New cells for a model that was fitted to `like`, and the options that they were read with.

    Units that were `inferred` from one picture say little of another, so its own come first.
    """
    if not inferred:
        return read_cells(paths, options, monitor, like), options
    bare = options.model_copy(update={"units": None, "pixel_size": None})
    cohort = read_cells(paths, bare, monitor.part(0, 0.5), like)
    if cohort.units != UNKNOWN_UNITS:
        return cohort, bare
    own = in_microns(cohort, bare)
    options = own or options.model_copy(
        update={"pixel_size": options.pixel_size or like.pixel_size}
    )
    cohort = read_cells(paths, options, monitor.part(0.5, 1), like)
    note = Message(
        "No picture gives these cells' units. They are taken to be those of the run's table."
    )
    return replace(cohort, notes=cohort.notes + (note,) * (own is None)), options


def in_microns(cohort: Cohort, options: ReadOptions) -> ReadOptions | None:
    """The options that give µm, where cells of unknown units fit pictures of known pixel size."""
    pictured = [n for n, image in enumerate(cohort.images) if image.raw_image][:ASKED]
    # Stating units would change what the coordinates of an outline mean.
    stated = options.units or options.pixel_size or options.outline or options.exclude
    if cohort.units != UNKNOWN_UNITS or stated or not pictured:
        return None
    matches = [Match(None, image.frame) for image in cohort.images]
    try:
        for n in pictured:
            matches[n] = replace(matches[n], picture=locate_picture(cohort, n)[0])
    except InputError:
        return None
    if (fitted := fitting_units(matches, cohort.xy, cohort.image_index)) is None:
        return None
    # Reading finds the size again only in the header of a picture that it matches itself.
    pictures = [matches[n] for n in pictured]
    is_found = all(match.pixel_size and not match.frame.is_chosen for match in pictures)
    units, size = "um" if fitted[0] == MICRONS else "px", None if is_found else fitted[1]
    return options.model_copy(update={"units": units, "pixel_size": size})


def _regrouped(cohort: Cohort, options: ReadOptions) -> Cohort:
    if not options.rename and not options.leave_out:
        return cohort
    return regroup(cohort, options.rename, options.leave_out)
