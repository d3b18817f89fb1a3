"""Tell apart images that lie on top of each other, because each counts from its own corner."""

from __future__ import annotations

import numpy as np

from napari_pcm.reading.tables.labels import Labels

MIXED = 0.7
"""Of the mixing that unrelated patterns show. Tiles and tissue areas mix only at their borders."""
FEWEST_CELLS = 10
"""In the average part; smaller ones are not images."""
CHECKED_IMAGES = 10
CHECKED_CELLS = 20_000


def lie_on_each_other(xy: np.ndarray, images: Labels, parts: Labels) -> bool:
    """Whether, within an image, a cell's nearest neighbour is in another part as if by chance."""
    pieces = len(images.paired(parts).names)
    if pieces == len(images.names) or len(xy) < FEWEST_CELLS * pieces:
        return False
    from scipy.spatial import KDTree  # slow to import

    found = expected = 0.0
    for image in np.argsort(-np.bincount(images.codes), kind="stable")[:CHECKED_IMAGES]:
        cells = np.flatnonzero(images.codes == image)
        if len(cells) > CHECKED_CELLS:
            # A compact patch, since thinning would mix the neighbours of small tiles.
            distances = np.abs(xy[cells] - xy[cells[len(cells) // 2]]).max(axis=1)
            cells = cells[np.argpartition(distances, CHECKED_CELLS)[:CHECKED_CELLS]]
        if len(cells) > 1:
            own = parts.codes[cells]
            pairs = KDTree(xy[cells]).query(xy[cells], k=2)[1]
            found += np.count_nonzero(own[pairs[:, 0]] != own[pairs[:, 1]])
            expected += len(cells) - (np.bincount(own) ** 2).sum() / len(cells)
    return expected >= FEWEST_CELLS and found > MIXED * expected
