"""The scenarios of the simulation study of Sheng et al."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import MAX_PSI
from napari_pcm.simulate.potts import potts_labels
from napari_pcm.simulate.processes import MaternI, Poisson, Process, Thomas

ROWS, COLUMNS = 10, 12
WINDOW = (0.0, 0.0, float(COLUMNS), float(ROWS))
BASE_INTENSITY = {"low": 16, "high": 36}
CELL_TYPES = ("type 1", "type 2")
MAX_IMAGES = 10_000


class Regime(NamedTuple):
    process: Process
    first_type_share: float


def study_regimes(regimes: int, intensity: str) -> list[Regime]:
    """What fills the squares of each true regime."""
    if regimes not in (3, 5):
        raise InputError(f"The study has scenarios of 3 or 5 regimes, not {regimes}.")
    if intensity not in BASE_INTENSITY:
        raise InputError(f"The study's intensity is 'low' or 'high', not {intensity!r}.")
    sparse, dense = 1.25 * BASE_INTENSITY[intensity], 2.0 * BASE_INTENSITY[intensity]
    shared = [Regime(Thomas(sparse, 5, 0.1), 0.8), Regime(MaternI(sparse, 0.037), 0.8)]
    if regimes == 3:
        return [Regime(Poisson(dense), 0.5), *shared]
    return [
        Regime(Poisson(sparse), 0.8),
        *shared,
        Regime(Thomas(dense, 6, 0.055), 0.5),
        Regime(MaternI(dense, 0.02), 0.5),
    ]


def simulate_cohort(
    regimes: int, psi: float, images: int, intensity: str, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One replicate of a scenario, on images of 10 x 12 unit squares.

    Returns the cells (image, x, y, cell_type, true_regime) and the squares (image, row, col,
    true_regime), which are sorted by image, row and column. Regimes count from 1.
    """
    kinds = study_regimes(regimes, intensity)
    if not 0 <= psi <= MAX_PSI:
        raise InputError(f"psi cannot be {psi}.", f"Give a value from 0 to {MAX_PSI}.")
    if not 1 <= images <= MAX_IMAGES:
        raise InputError(f"images cannot be {images}.", f"Give a number from 1 to {MAX_IMAGES:,}.")
    if seed < 0:
        raise InputError(f"seed cannot be {seed}.", "Give 0 or more.")
    rng = np.random.default_rng(seed)
    labels = potts_labels((images, ROWS, COLUMNS), regimes, psi, rng)
    names = np.array([f"s{n + 1:0{max(2, len(str(images)))}}" for n in range(images)], object)
    filled = [_fill(squares, kinds, rng) for squares in labels]
    xy, types, true_regime = (np.concatenate(column) for column in zip(*filled, strict=True))
    cells = pd.DataFrame(
        {
            "image": names.repeat([len(points) for points, _, _ in filled]),
            "x": xy[:, 0],
            "y": xy[:, 1],
            "cell_type": np.array(CELL_TYPES, object)[types],
            "true_regime": true_regime + 1,
        }
    )
    image, row, col = np.indices(labels.shape).reshape(3, -1)
    regions = pd.DataFrame(
        {"image": names[image], "row": row, "col": col, "true_regime": labels.ravel() + 1}
    )
    return cells, regions


def _fill(
    squares: np.ndarray, kinds: list[Regime], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One image's points, their types and their regimes."""
    parts = []
    for label, kind in enumerate(kinds):
        points = kind.process.sample((COLUMNS, ROWS), rng)
        col, row = points.astype(int).T
        parts.append(points[squares[row, col] == label])
    # Shuffled, so that the order of the rows does not give the answer away.
    xy = np.concatenate(parts)
    xy = xy[rng.permutation(len(xy))]
    col, row = xy.astype(int).T
    regime = squares[row, col]
    shares = np.array([kind.first_type_share for kind in kinds])
    return xy, (rng.random(len(xy)) >= shares[regime]).astype(int), regime
