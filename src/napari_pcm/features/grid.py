"""One grid of equal rectangles over every image. Its regions are numbered across the cohort."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import Settings
from napari_pcm.features.window import Tissue, Window

MAX_REGIONS = 2_000_000
MAX_SQUARES = 30_000_000
"""Squares of the bounding boxes, glass included."""
WHOLE_GIVEN = 0.995
WHOLE_INFERRED = 0.9
"""Cover from which a region counts as whole. An inferred outline is ragged, so it gets slack."""
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Grid:
    """Regions are the squares that hold tissue, sorted by image, row and column."""

    size: np.ndarray
    """(2,) width and height of a region."""
    origins: np.ndarray
    """(images, 2) x and y of the low corner of row 0, column 0."""
    shapes: np.ndarray
    """(images, 2) rows and columns."""
    windows: tuple[Window, ...]
    image: np.ndarray
    row: np.ndarray
    col: np.ndarray
    cover: np.ndarray
    """(regions,) the share of the region that is tissue."""
    n_cells: np.ndarray
    """(regions,) modelled cells."""
    cell_region: np.ndarray
    """(cells,) int32, or -1 outside tissue."""

    def __len__(self) -> int:
        return len(self.image)

    @property
    def region_area(self) -> float:
        return float(self.size.prod())

    @property
    def cover_by_image(self) -> np.ndarray:
        """(images,) tissue, in whole regions."""
        return np.bincount(self.image, self.cover, len(self.windows))

    @property
    def mean_cells(self) -> float:
        """Modelled cells in a whole region's worth of tissue."""
        return float(self.n_cells.sum() / self.cover.sum())

    @property
    def spacing(self) -> float:
        """The side of a square that holds one cell."""
        return float(np.sqrt(self.region_area / max(self.mean_cells, 1e-9)))

    @property
    def pcf_range(self) -> float:
        """R: half the shorter side."""
        return float(self.size.min()) / 2

    @cached_property
    def whole(self) -> np.ndarray:
        """(regions,) whether the region lies wholly inside the window."""
        needed = np.array([WHOLE_INFERRED if w.inferred else WHOLE_GIVEN for w in self.windows])
        return self.cover >= needed[self.image]

    def observed(self, model: str) -> np.ndarray:
        """(regions,) whether a region's own cells enter this model's likelihood."""
        if model == "paper":
            return self.whole & (self.n_cells > 0)
        return np.ones(len(self), bool)

    def regions_of(self, image: int) -> slice:
        start, stop = np.searchsorted(self.image, [image, image + 1])
        return slice(int(start), int(stop))

    def raster(self, image: int, values: np.ndarray, fill: float = 0) -> np.ndarray:
        """Per-region values of the cohort, (regions, ...), as one image's (rows, columns, ...)."""
        regions = self.regions_of(image)
        picture = np.full((*self.shapes[image], *values.shape[1:]), fill, values.dtype)
        picture[self.row[regions], self.col[regions]] = values[regions]
        return picture

    def neighbours(self) -> np.ndarray:
        """(regions, 4) the regions left, right, below and above; -1 where there is none."""
        columns = int(self.shapes[:, 1].max()) + 1
        first_row = np.concatenate([[0], np.cumsum(self.shapes[:, 0] + 1)])
        key = (first_row[self.image] + self.row) * columns + self.col
        wanted = key[:, None] + np.array([-1, 1, -columns, columns])
        found = np.minimum(np.searchsorted(key, wanted), len(key) - 1)
        return np.where(key[found] == wanted, found, -1).astype(np.int32)


def region_size(cohort: Cohort, tissue: Tissue, settings: Settings) -> np.ndarray:
    """Width and height of a region under these settings."""
    if settings.grid_size is not None:
        return np.full(2, settings.grid_size)
    if settings.grid is not None:
        bounds = np.array([window.bounds for window in tissue.windows])
        return (bounds[:, 2:] - bounds[:, :2]).max(axis=0) / settings.grid[::-1]
    cells = np.count_nonzero(tissue.inside & (cohort.modelled_type_index >= 0))
    if cells == 0:
        raise InputError(f"{cohort.described}: every cell is left out.", "Keep at least one type.")
    area = sum(window.area for window in tissue.windows)
    return np.full(2, np.sqrt(settings.cells_per_region * area / cells))


def lay_grid(cohort: Cohort, tissue: Tissue, settings: Settings) -> Grid:
    """Quick enough to call at each step of a slider."""
    return lay_grid_of_size(
        cohort, tissue, region_size(cohort, tissue, settings), settings.grid_offset
    )


def lay_grid_of_size(
    cohort: Cohort, tissue: Tissue, size: np.ndarray, offset: tuple[float, float]
) -> Grid:
    bounds = np.array([window.bounds for window in tissue.windows])
    origins = bounds[:, :2] - (-np.array(offset) % 1) * size
    with np.errstate(over="ignore", divide="ignore"):
        extents = np.maximum(np.ceil((bounds[:, 2:] - origins) / size - ROUNDING), 1)
        regions = sum(window.area for window in tissue.windows) / size.prod()
        squares = extents.prod(axis=1).sum()
    if squares > MAX_SQUARES or regions > MAX_REGIONS:
        raise InputError(
            f"{cohort.described}: squares of {size[0]:g} x {size[1]:g} {cohort.units} would "
            f"number {squares:.3g}; the limit is {MAX_REGIONS:,} on tissue and {MAX_SQUARES:,} in "
            "all.",
            "Use larger squares, or give far-apart pieces of tissue their own image names.",
        )
    shapes = extents[:, ::-1].astype(np.int64)
    cell_region = np.full(len(cohort), -1, np.int32)
    parts, count = [], 0
    for image, (window, cells) in enumerate(
        zip(tissue.windows, cohort.cells_by_image, strict=True)
    ):
        (rows, columns), origin = shapes[image], origins[image]
        cells = cells[tissue.inside[cells]]
        col, row = (
            np.minimum((cohort.xy[cells, axis] - origin[axis]) / size[axis], last).astype(np.int64)
            for axis, last in ((0, columns - 1), (1, rows - 1))
        )
        square = row * columns + col
        x_edges = origin[0] + size[0] * np.arange(columns + 1)
        y_edges = origin[1] + size[1] * np.arange(rows + 1)
        cover = np.clip(window.areas(x_edges, y_edges).ravel() / size.prod(), 0, 1)
        on_tissue = cover > 1e-6
        on_tissue[square] = True
        kept = np.flatnonzero(on_tissue)
        cell_region[cells] = count + (np.cumsum(on_tissue) - 1)[square]
        parts.append((np.full(len(kept), image), kept // columns, kept % columns, cover[kept]))
        count += len(kept)
    images, row, col, cover = (np.concatenate(column) for column in zip(*parts, strict=True))
    modelled = cell_region[(cell_region >= 0) & (cohort.modelled_type_index >= 0)]
    return Grid(
        size=size,
        origins=origins,
        shapes=shapes,
        windows=tissue.windows,
        image=images.astype(np.int32),
        row=row.astype(np.int32),
        col=col.astype(np.int32),
        cover=cover,
        n_cells=np.bincount(modelled, minlength=count).astype(np.int32),
        cell_region=cell_region,
    )
