"""Tissue in three upright bands, each rich in one type, with the truth known."""

import numpy as np

from napari_pcm.base.progress import SILENT
from napari_pcm.base.settings import Settings
from napari_pcm.model.cells.graph import CellGraph
from napari_pcm.model.teaching.context import Context
from napari_pcm.pipeline import extract

from ..layouts import cohort_of

WIDTH, HEIGHT = 90, 40
BORDERS = (23, 52)
MIXES = np.array([[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]])


def banded(seed=0, cells=2400, images=1, mixes=MIXES, **fields):
    """A cohort and each cell's band. Its images share their coordinates."""
    rng = np.random.default_rng(seed)
    xy = rng.random((cells, 2)) * (WIDTH, HEIGHT)
    band = np.searchsorted(BORDERS, xy[:, 0])
    types = (rng.random((cells, 1)) > mixes[band].cumsum(axis=1)).sum(axis=1)
    return cohort_of(xy, types, np.arange(cells) % images, **fields), band


def features_of(cohort, unit=1.0):
    """On squares of side 5, whose lines miss the borders. `unit` scales the window and grid."""
    return extract(cohort, Settings(grid_size=5 * unit, window=(0, 0, WIDTH * unit, HEIGHT * unit)))


def graph_of(cohort, unit=1.0):
    return CellGraph.of(cohort, features_of(cohort, unit).grid)


def shuffled_and_scaled(cohort, unit):
    """The same cells in another order and unit, and which of the old rows each one is."""
    rows = np.random.default_rng(0).permutation(len(cohort))
    moved = cohort_of(cohort.xy[rows] * unit, cohort.type_index[rows], cohort.image_index[rows])
    return moved, rows


def context_of(cohort, basis=None, unit=1.0):
    return Context.of(cohort, features_of(cohort, unit).grid, basis or {}, SILENT)
