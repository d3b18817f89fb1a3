"""Made-up tables of cells for the tests of whole studies."""

import numpy as np
import pandas as pd

from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.read import read_cells


def cells(seed, count=300, solid=False, types=("T", "B", "Mac"), **columns):
    """Cells in a square of side 500. Solid ones keep their distance, as real cells do."""
    rng = np.random.default_rng(seed)
    xy = rng.random((count, 2)) * 500
    if solid:
        from scipy.spatial import KDTree

        xy = rng.random((2 * count, 2)) * 500
        close = KDTree(xy).query_pairs(190 / np.sqrt(count), output_type="ndarray")
        xy = np.delete(xy, close[:, 1], axis=0)[:count]
    frame = pd.DataFrame(xy.round(2), columns=["x", "y"])
    return frame.assign(**({"cell_type": rng.choice(types, count)} if types else {}), **columns)


def save(folder, frames):
    """Each frame under its name. Returns the folder."""
    for name, frame in frames.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        frame.to_csv(path, index=False)
    return folder


def read(paths, **options):
    return read_cells(paths, ReadOptions(**options))


def types_of(cohort):
    return [cohort.cell_types[index] for index in cohort.type_index]


def sizes(cohort):
    counts = np.bincount(cohort.image_index).tolist()
    return {image.name: count for image, count in zip(cohort.images, counts, strict=True)}


def notes(cohort):
    return " ".join(cohort.notes)
