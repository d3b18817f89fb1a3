"""An invented tumour section: nests, stroma and a lymphoid aggregate. Lengths are in µm."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import KDTree

REGIMES = ("stroma", "tumour", "lymphoid")
STROMA, TUMOUR, LYMPHOID = range(3)
STEP = 4.0
"""Side of a pixel of the anatomy's maps."""

CELL_TYPES = pd.DataFrame.from_dict(
    {
        "Tumour": (5.2, 0.002, 0.955, 0.0),
        "Fibroblast": (4.6, 0.50, 0.0, 0.01),
        "Macrophage": (5.0, 0.17, 0.017, 0.02),
        "CD8 T cell": (3.2, 0.15, 0.023, 0.07),
        "CD4 T cell": (3.2, 0.12, 0.002, 0.23),
        "Treg": (3.2, 0.04, 0.003, 0.04),
        "B cell": (3.0, 0.018, 0.0, 0.63),
    },
    orient="index",
    columns=["radius", *REGIMES],
)
"""The room that each type needs, and its share of the cells proposed in each regime."""
PROPOSED_DENSITY = np.array([0.008, 0.026, 0.045])


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Maps of one field, (along y, along x)."""

    size: tuple[float, float]
    regime: np.ndarray
    depth: np.ndarray
    """Distance into the nearest nest; negative outside."""
    grain: np.ndarray
    """Direction of the stroma's fibres, in radians."""


def value_at(values: np.ndarray, xy: np.ndarray, order: int = 0) -> np.ndarray:
    """One of the anatomy's maps at (..., 2) positions."""
    row_and_column = np.moveaxis(xy[..., ::-1], -1, 0) / STEP
    return ndimage.map_coordinates(values, row_and_column, order=order, mode="nearest")


def smooth_noise(shape: tuple[int, ...], scale: float, rng: np.random.Generator) -> np.ndarray:
    """A Gaussian field with SD 1, smooth over `scale` pixels."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape), scale, mode="wrap")
    return (field - field.mean()) / field.std()


def draw_anatomy(
    size: tuple[float, float], tumour_share: float, lymphoid_radius: float, rng: np.random.Generator
) -> Anatomy:
    shape = (int(size[1] / STEP) + 1, int(size[0] / STEP) + 1)
    y, x = np.indices(shape) * STEP
    centre_x, centre_y = rng.uniform(0.25, 0.75, 2) * size
    from_aggregate = np.hypot((x - centre_x) / 1.15, y - centre_y) - lymphoid_radius
    from_aggregate += 0.07 * lymphoid_radius * smooth_noise(shape, 8, rng)
    growth = smooth_noise(shape, 17, rng) + 0.16 * smooth_noise(shape, 6, rng)
    if lymphoid_radius > 0:
        growth -= 4 * np.exp(-np.maximum(from_aggregate, 0) / 45)
    nests = growth > np.quantile(growth, 1 - tumour_share)
    depth = STEP * (ndimage.distance_transform_edt(nests) - ndimage.distance_transform_edt(~nests))
    # Fibres wrap around the nests and the aggregate.
    slope_y, slope_x = np.gradient(ndimage.gaussian_filter(np.maximum(depth, -from_aggregate), 3))
    doubled = ndimage.gaussian_filter((slope_x + 1j * slope_y) ** 2, 5)
    return Anatomy(
        size=size,
        regime=np.select([from_aggregate < 0, nests], [LYMPHOID, TUMOUR], STROMA),
        depth=ndimage.gaussian_filter(depth, 1),
        grain=np.angle(doubled) / 2 + np.pi / 2 + 0.15 * smooth_noise(shape, 5, rng),
    )


def place_cells(anatomy: Anatomy, rng: np.random.Generator) -> pd.DataFrame:
    """x, y, cell_type and true_regime. Cells do not overlap, and gather in the stroma."""
    patchiness = np.exp(0.55 * smooth_noise(anatomy.regime.shape, 3, rng))
    density = PROPOSED_DENSITY[anatomy.regime] * np.where(anatomy.regime == STROMA, patchiness, 1)
    xy = rng.random((rng.poisson(density.max() * np.prod(anatomy.size)), 2)) * anatomy.size
    xy = xy[rng.random(len(xy)) * density.max() < value_at(density, xy)]
    regime = value_at(anatomy.regime, xy)
    cumulative = CELL_TYPES[list(REGIMES)].to_numpy().cumsum(axis=0)[:-1, regime]
    kind = (rng.random(len(xy)) > cumulative).sum(axis=0)
    fits = _non_overlapping(
        xy, CELL_TYPES["radius"].to_numpy()[kind] * rng.uniform(0.85, 1.1, len(xy))
    )
    cells = pd.DataFrame(
        {
            "x": xy[:, 0].round(1),
            "y": xy[:, 1].round(1),
            "cell_type": CELL_TYPES.index[kind],
            "true_regime": np.array(REGIMES)[regime],
        }
    )
    return cells[fits].sort_values(["y", "x"], ignore_index=True)


def _non_overlapping(xy: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Keep each disc that overlaps no earlier one that was kept."""
    pairs = KDTree(xy).query_pairs(2 * radius.max(), output_type="ndarray")
    gaps = np.linalg.norm(xy[pairs[:, 0]] - xy[pairs[:, 1]], axis=1) - radius[pairs].sum(axis=1)
    kept = np.ones(len(xy), bool)
    for earlier, later in sorted(pairs[gaps < 0].tolist()):
        if kept[earlier]:
            kept[later] = False
    return kept


def simulate_two_groups(
    subjects_per_group: int, size: tuple[float, float], rng: np.random.Generator
) -> pd.DataFrame:
    """Two fields from each subject. 'inflamed' subjects have larger aggregates and less tumour."""
    fields = []
    for number in range(2 * subjects_per_group):
        inflamed = number < subjects_per_group
        tumour_share = rng.normal(0.30 if inflamed else 0.46, 0.05)
        lymphoid_radius = rng.normal(95 if inflamed else 40, 12)
        subject = f"sim{number + 1:02}"
        for field in "ab":
            wobble = rng.uniform(0.85, 1.15, 2)
            anatomy = draw_anatomy(size, tumour_share * wobble[0], lymphoid_radius * wobble[1], rng)
            fields.append(
                place_cells(anatomy, rng).assign(
                    image=subject + field, subject=subject, group="inflamed" if inflamed else "cold"
                )
            )
    return pd.concat(fields, ignore_index=True)
