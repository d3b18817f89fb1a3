"""The order of a cohort's images, which the gallery shows and the navigator steps through."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from psygnal import Signal

from napari_pcm.analysis import image_features
from napari_pcm.analysis.geometry.measurements import MeasurementCache
from napari_pcm.analysis.image_features import Feature
from napari_pcm.base.cohort import Cohort
from napari_pcm.base.progress import Monitor
from napari_pcm.base.text import natural_order
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.state.session import Session

if TYPE_CHECKING:
    from napari_pcm.gui.jobs import Jobs

LANE = "image order"
SUBJECT, SHARE, UNCERTAINTY = "Subject", "Share of a regime", "Uncertainty"
OF_MAP = {SHARE: image_features.regime_shares, UNCERTAINTY: image_features.uncertainty}
OF_CELLS = {
    "Number of cells": image_features.cell_counts,
    "Fraction of a cell type": image_features.type_shares,
}
OF_GEOMETRY = {
    "Patches": "patches",
    "Contact between regimes": "contacts",
    "Density in a regime": "densities",
    "Infiltration at a border": "infiltration",
    "Spacing of cells": "spacing",
}
"""These are slow: every image's map must first be drawn and measured."""


class Section(NamedTuple):
    title: str
    """Empty where the images are not set apart by group."""
    images: tuple[int, ...]


class ImageOrder:
    """Images are numbered as in the session's cells.

    No measuring starts while the gallery is closed. A stroke of teaching then costs nothing here,
    and does not shuffle the images that someone is stepping through.
    """

    changed = Signal()

    def __init__(self, session: Session, jobs: Jobs) -> None:
        self.session, self.jobs = session, jobs
        self.family = SUBJECT
        """The kind of value to sort by: one of `families`."""
        self.by_group, self.reverse = True, False
        """Unless reversed, names run from A and values from the highest."""
        self.features: list[Feature] = []
        """The family's values, such as each regime's share. Old ones stay until new ones come."""
        self.sections: tuple[Section, ...] = ()
        self.images: tuple[int, ...] = ()
        self._key = ""
        self._sorted_by: Feature | None = None
        self._gallery_is_open = False
        self._lineage: object = None
        self._measured: tuple | None = None
        self._pending: tuple | None = None
        self._measurements: MeasurementCache | None = None
        for signal in (session.cells_changed, session.run_changed, session.style_changed):
            signal.connect(self._follow, priority=Order.DERIVE)
        jobs.ticked.connect(self._notice_failure)

    @property
    def cohort(self) -> Cohort | None:
        """The result's cohort if it has the same images, as it holds the order of the groups."""
        cells, run = self.session.cells, self.session.run
        if cells is None or run is None:
            return None if cells is None else cells.cohort
        opened, fitted = ([i.name for i in each.cohort.images] for each in (cells, run.fit))
        return run.fit.cohort if opened == fitted else cells.cohort

    @property
    def families(self) -> list[str]:
        if self.session.run is None:
            return [SUBJECT, *OF_CELLS]
        return [SUBJECT, *OF_MAP, *OF_CELLS, *OF_GEOMETRY]

    @property
    def feature(self) -> Feature | None:
        chosen = (feature for feature in self.features if feature.key == self._key)
        return next(chosen, self.features[0] if self.features else None)

    @property
    def is_outdated(self) -> bool:
        """Whether the values are from an earlier map, and slow to measure again."""
        run, measured = self.session.run, self._measured
        if self.family not in OF_GEOMETRY or run is None:
            return False
        return measured is None or measured[1] is not run.fit.regime_stats

    @property
    def place(self) -> int:
        """The index in `images` of the image on screen."""
        image = self.session.image
        return self.images.index(image) if image in self.images else 0

    def step(self, count: int) -> None:
        """Move this many images on, stopping at either end."""
        if self.images:
            place = min(max(self.place + count, 0), len(self.images) - 1)
            self.session.set_image(self.images[place])

    def set_gallery_open(self, is_open: bool) -> None:
        self._gallery_is_open = is_open
        if is_open and self.family != SUBJECT:
            self._follow()

    def sort_by(self, family: str) -> None:
        self._start_over(family)
        self._follow()

    def choose(self, index: int) -> None:
        """Sort by this one of `features`."""
        self._key = self.features[index].key
        self._arrange()

    def arrange(self, by_group: bool, reverse: bool) -> None:
        self.by_group, self.reverse = by_group, reverse
        self._arrange()

    def _start_over(self, family: str) -> None:
        self._stop()
        self.family, self.features, self._measured = family, [], None
        self._key = f"share_{self.session.regime}" if family == SHARE else ""

    def _stop(self) -> None:
        self._pending = None
        self.jobs.cancel(LANE)

    def _follow(self) -> None:
        cells, run = self.session.cells, self.session.run
        if cells is None:
            return
        if cells.lineage is not self._lineage or self.family not in self.families:
            self._lineage, self._measurements, self.reverse = cells.lineage, None, False
            self._start_over(SUBJECT)
        if self._gallery_is_open and self.family != SUBJECT:
            source = (
                cells.cohort if run is None or self.family in OF_CELLS else run.fit.regime_stats
            )
            basis = (self.family, source, run and run.fit.names)
            if basis == self._measured:
                self._stop()
            elif basis != self._pending:
                self._measure(basis)
        self._arrange()

    def _measure(self, basis: tuple) -> None:
        def done(features: list[Feature]) -> None:
            # Teaching and new runs renumber the regimes, so find the choice again by name.
            if chosen := self.feature:
                keys = {feature.description: feature.key for feature in features}
                self._key = keys.get(chosen.description, chosen.key)
            self.features, self._measured, self._pending = features, basis, None
            self._arrange()

        self._pending = basis
        self.jobs.start(LANE, self._work(), done, "Measuring" if self.is_outdated else "")

    def _work(self) -> Callable[[Monitor], list[Feature]]:
        cells, run, family = self.session.cells, self.session.run, self.family
        assert cells is not None
        if run is None or family in OF_CELLS:
            return lambda _: OF_CELLS[family](cells.cohort)
        fit = run.fit
        if family in OF_MAP:
            return lambda _: OF_MAP[family](fit)
        if (
            self._measurements is None
            or self._measurements.fit.regime_stats is not fit.regime_stats
        ):
            self._measurements = MeasurementCache(fit)
        measurements, name = self._measurements, OF_GEOMETRY[family]
        # Only infiltration needs every regime's borders, and measuring needs one at least.
        regime = None if name == "infiltration" else 1
        return lambda monitor: image_features.map_features(
            fit, measurements.measure_maps(regime, None, monitor), name
        )

    def _notice_failure(self) -> None:
        """Go back to sorting by subject if the measuring failed or was cancelled."""
        if self._pending is not None and LANE not in self.jobs.active:
            self.reverse = False
            self.sort_by(SUBJECT)

    def _arrange(self) -> None:
        if (cohort := self.cohort) is not None:
            # The images stay where they are until their new values are known.
            if self.features or self.family == SUBJECT:
                self._sorted_by = self.feature
            self.sections = sections(cohort, self._sorted_by, self.by_group, self.reverse)
            self.images = tuple(image for section in self.sections for image in section.images)
            self.changed.emit()


def sections(
    cohort: Cohort, feature: Feature | None, by_group: bool, reverse: bool
) -> tuple[Section, ...]:
    """Ties keep the order of the subjects, and images without a value come last."""
    info, images = cohort.images, list(cohort.ordered_images)
    if cohort.groups and not by_group:
        images.sort(key=lambda image: natural_order(info[image].subject))
    if feature is not None:
        values, sign = feature.values, 1 if reverse else -1
        images.sort(key=lambda i: (info[i].name not in values, sign * values.get(info[i].name, 0)))
    elif reverse:
        images.reverse()
    if not (by_group and cohort.groups):
        return (Section("", tuple(images)),)
    members: dict[str | None, list[int]] = {group: [] for group in (*cohort.ordered_groups, None)}
    for image in images:
        members[info[image].group].append(image)
    return tuple(
        Section(group or "No group", tuple(found)) for group, found in members.items() if found
    )
