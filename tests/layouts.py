"""Small cohorts and graphs for the tests of both stages."""

import numpy as np

from napari_pcm.base.cohort import Cohort, ImageInfo
from napari_pcm.model.sampling.chain import Problem


def cohort_of(xy, types=None, image=None, **fields):
    types = np.zeros(len(xy), np.int32) if types is None else np.asarray(types, np.int32)
    image = np.zeros(len(xy), np.int32) if image is None else np.asarray(image, np.int32)
    fields.setdefault("images", tuple(ImageInfo(f"i{i}", f"i{i}") for i in range(image.max() + 1)))
    fields.setdefault("cell_types", tuple(f"t{i}" for i in range(types.max() + 1)))
    return Cohort(np.asarray(xy, float), types, image, **fields)


def disc_tissue(seed=0, cells=3000, **fields):
    """A disc rich in type 1 in a field rich in type 0, and each cell's true regime."""
    rng = np.random.default_rng(seed)
    xy = rng.random((cells, 2)) * (120, 90)
    inside = np.hypot(*(xy - (50, 45)).T) < 30
    return cohort_of(xy, rng.random(cells) < np.where(inside, 0.9, 0.1), **fields), inside


def lattice(rows, columns, images=1):
    """Neighbours, colour and image of each square, written out the slow way."""
    squares = [(i, r, c) for i in range(images) for r in range(rows) for c in range(columns)]
    index = {square: n for n, square in enumerate(squares)}
    steps = ((0, -1), (0, 1), (-1, 0), (1, 0))
    neighbours = [[index.get((i, r + a, c + b), -1) for a, b in steps] for i, r, c in squares]
    image, row, col = np.array(squares).T
    return np.array(neighbours), (row + col) % 2, image


def problem_of(emission, rows, columns, images=1, psi=None, grouped=False):
    neighbours, colour, image = lattice(rows, columns, images)
    return Problem.of(emission, neighbours, colour, image * grouped, psi)
