"""Small pictures of a cohort's images, painted in a worker in the order that they are needed."""

from __future__ import annotations

import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from psygnal import Signal

from napari_pcm.base.progress import Monitor
from napari_pcm.features.window import Bounds
from napari_pcm.gui.state.cells import Cells
from napari_pcm.gui.state.order import Order
from napari_pcm.gui.state.session import Session
from napari_pcm.result import maps
from napari_pcm.result.fit import Fit

if TYPE_CHECKING:
    from napari_pcm.gui.jobs import Jobs

REGIMES, UNCERTAINTY, CELL_TYPES = VIEWS = ("Regimes", "Uncertainty", "Cell types")
LANE = "thumbnails"
LEVELS = 255
"""How many shades of uncertainty a thumbnail has."""
OVERSAMPLING = 2
"""A thumbnail has this many pixels along one of the screen's, so that its edges come out smooth."""
MOST_BYTES = 48_000_000
BATCH_SECONDS = 0.1
"""After this long a worker hands over what it has, and is told what is in view now."""
BLANK = np.zeros((1, 1), np.uint8)


class Thumbnails:
    """A thumbnail holds labels (0 for background), so a new colour needs no new thumbnail."""

    painted = Signal()
    """Thumbnails that are in view are ready."""

    def __init__(self, session: Session, jobs: Jobs) -> None:
        self.session, self.jobs = session, jobs
        self._cache: OrderedDict[tuple[str, int, int], np.ndarray] = OrderedDict()
        self._bytes = 0
        self._cells: Cells | None = None
        self._probabilities: np.ndarray | None = None
        self._look = (CELL_TYPES, 0)
        self._in_view: Sequence[int] = ()
        self._nearby: Sequence[int] = ()
        self._failed = False
        for signal in (session.cells_changed, session.run_changed):
            signal.connect(self._follow, priority=Order.FORGET)

    def get(self, view: str, side: int, image: int) -> np.ndarray | None:
        key = (view, side, image)
        if key in self._cache:
            self._cache.move_to_end(key)
        return self._cache.get(key)

    def want(self, view: str, side: int, in_view: Sequence[int], nearby: Sequence[int]) -> None:
        """Ask for these thumbnails in place of any earlier ones. `side` is in screen pixels."""
        if (view, side) != self._look:
            self._failed = False
            self.jobs.cancel(LANE)
        # Ask for half the cache at most, or these thumbnails would evict each other for ever.
        room = MOST_BYTES // (4 * (OVERSAMPLING * side) ** 2) - len(in_view)
        self._look, self._in_view, self._nearby = (view, side), in_view, nearby[: max(room, 0)]
        if LANE not in self.jobs.active:
            self._paint_more()

    def stop(self) -> None:
        self._in_view = self._nearby = ()
        self.jobs.cancel(LANE)

    def _follow(self) -> None:
        cells, run = self.session.cells, self.session.run
        probabilities = None if run is None else run.fit.cell_probabilities
        if cells is not self._cells or probabilities is not self._probabilities:
            self.stop()
            self._cells, self._probabilities, self._failed = cells, probabilities, False
            self._cache.clear()
            self._bytes = 0

    def _paint_more(self) -> None:
        view, side = self._look
        in_view, nearby = (
            [image for image in images if self.get(view, side, image) is None]
            for images in (self._in_view, self._nearby)
        )
        if (missing := in_view or nearby) and not self._failed:
            work = partial(_batch, self._painter(view, side), missing)
            self.jobs.start(LANE, work, self._keep, failed=self._give_up)

    def _painter(self, view: str, side: int) -> Callable[[int], np.ndarray]:
        cells, run = self.session.cells, self.session.run
        assert cells is not None
        if view == CELL_TYPES or run is None:
            return lambda image: of_cells(cells, image, side)
        fit = run.fit
        numbers = {image.name: number for number, image in enumerate(fit.cohort.images)}

        def paint(image: int) -> np.ndarray:
            number = numbers.get(cells.cohort.images[image].name)
            return BLANK if number is None else of_map(fit, number, side, view == UNCERTAINTY)

        return paint

    def _keep(self, batch: dict[int, np.ndarray]) -> None:
        for image, codes in batch.items():
            self._cache[*self._look, image] = codes
            self._bytes += codes.nbytes
        while self._bytes > MOST_BYTES and len(self._cache) > len(self._in_view) + len(batch):
            self._bytes -= self._cache.popitem(last=False)[1].nbytes
        self._paint_more()
        if not batch.keys().isdisjoint(self._in_view):
            self.painted.emit()

    def _give_up(self, error: BaseException) -> None:
        self._failed = True
        self.session.complain(error)


def of_map(fit: Fit, image: int, side: int, uncertainty: bool = False) -> np.ndarray:
    """The canvas's map, painted no finer than `side` pixels can show."""
    bounds = fit.grid.windows[image].bounds
    x, y = _pixel_centres(bounds, side)
    spacings = max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / fit.grid.spacing
    fineness = int(np.clip(np.ceil(1.2 * side / spacings), 1, maps.FINE))
    painted = maps.paint(fit, image, fineness=fineness)
    columns, rows = (
        np.clip((at - painted.origin[axis]) // painted.pixel[axis], 0, length - 1).astype(np.intp)
        for axis, (at, length) in enumerate(zip((x, y), painted.regimes.shape[::-1], strict=True))
    )
    codes = painted.regimes
    if uncertainty:
        codes = (1 + np.round(painted.uncertainty * (LEVELS - 1))).astype(np.uint8) * (codes > 0)
    return codes[rows][:, columns]


def of_cells(cells: Cells, image: int, side: int) -> np.ndarray:
    """A dot for each cell, whose code is its type's index plus 1."""
    cohort, window = cells.cohort, cells.tissue.windows[image]
    x, y = _pixel_centres(window.bounds, side)
    codes = np.zeros((len(y), len(x)), np.min_scalar_type(len(cohort.cell_types)))
    # Shuffled, or in a table that is sorted by type the last type would cover the others.
    members = np.random.default_rng(0).permutation(cohort.cells_by_image[image])
    low, high = np.reshape(window.bounds, (2, 2))
    pixel = (high - low) / (len(x), len(y))
    radius = 0.45 * np.sqrt(window.area / max(len(members), 1)) / pixel.max()
    radius = float(np.clip(radius, 0.5, side / 20))
    steps = np.arange(-int(radius), int(radius) + 1)
    disc = [
        (across, down) for across in steps for down in steps if np.hypot(across, down) <= radius
    ]
    spots = np.floor((cohort.xy[members] - low) / pixel).astype(np.intp)[:, None] + disc
    seen = ((spots >= 0) & (spots < (len(x), len(y)))).all(axis=-1)
    column, row = spots[seen].T
    codes[row, column] = (cohort.type_index[members] + 1).repeat(seen.sum(axis=1))
    return codes


def _pixel_centres(bounds: Bounds, side: int) -> list[np.ndarray]:
    """The x and the y of the centres of square pixels that cover `bounds`."""
    low, high = np.reshape(bounds, (2, 2))
    counts = np.maximum(np.round(OVERSAMPLING * side * (high - low) / (high - low).max()), 1)
    return [
        start + (np.arange(count) + 0.5) * (stop - start) / count
        for start, stop, count in zip(low, high, counts, strict=True)
    ]


def _batch(
    paint: Callable[[int], np.ndarray], images: Sequence[int], monitor: Monitor
) -> dict[int, np.ndarray]:
    batch, deadline = {}, time.monotonic() + BATCH_SECONDS
    for image in images:
        monitor.check()
        batch[image] = paint(image)
        if time.monotonic() > deadline:
            break
    return batch
