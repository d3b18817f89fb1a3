"""Paints simulated cells as a multiplex immunofluorescence picture."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.special import expit

from napari_pcm.simulate.tissue import CELL_TYPES, LYMPHOID, Anatomy, smooth_noise, value_at

CHANNELS = {
    "DAPI": "#2850ff",
    "PanCK": "#00c8b4",
    "SMA": "#b43c28",
    "CD8": "#ffff00",
    "CD4": "#00e600",
    "FoxP3": "#ffffff",
    "CD20": "#ff3cc8",
    "CD68": "#ff9600",
}
CELL_REACH = 1.5
"""A cell ends just beyond its membrane, at this many radii of its nucleus."""
GREY_LEVEL = 4
"""Grey values come in steps of this size, which keeps the file small."""


def photograph(
    anatomy: Anatomy, cells: pd.DataFrame, pixel_size: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(channels, rows, columns) uint8, and a mask that numbers the cells from 1.

    Pixel i has its centre at i * pixel_size.
    """
    shape = (round(anatomy.size[1] / pixel_size), round(anatomy.size[0] / pixel_size))

    def noise(microns: float) -> np.ndarray:
        return smooth_noise(shape, microns / pixel_size, rng)

    pixels = np.moveaxis(np.indices(shape)[::-1], 0, -1) * pixel_size
    # A slight warp makes outlines irregular.
    warped = pixels + 0.45 * np.stack([noise(2.5), noise(2.5)], axis=-1)
    centres = cells[["x", "y"]].to_numpy()
    distances, nearest = KDTree(centres).query(warped, k=2)
    owner, to_border = nearest[..., 0], (distances[..., 1] - distances[..., 0]) / 2
    reach = _nuclear_distance(anatomy, cells, warped - centres[owner], owner, rng)

    def stain(*types: str) -> np.ndarray:
        """Each cell of these types takes up its own amount."""
        return (cells["cell_type"].isin(types).to_numpy() * rng.lognormal(0, 0.25, len(cells)))[
            owner
        ]

    nucleus = expit((1 - reach) * 12) * expit((to_border - 0.3) * 5)
    membrane = np.exp(-(((reach - 1.2) / 0.27) ** 2)) * np.exp(0.25 * noise(1.5))
    depth = value_at(anatomy.depth, pixels, order=1) + 1.2 * noise(4)
    cytoplasm = (1 - 0.9 * nucleus) * expit((depth + 4) / 1.2) * expit(10.5 - distances[..., 0])
    keratin = (0.55 + 0.5 * np.exp(-((to_border / 1.1) ** 2))) * np.exp(0.14 * noise(30))
    aggregate = ndimage.gaussian_filter((anatomy.regime == LYMPHOID).astype(float), 3)
    stroma = expit(-(depth + 4) / 2) * (1 - value_at(aggregate, pixels, order=1))
    fibres = _fibres(value_at(anatomy.grain, pixels), rng) * np.exp(0.35 * noise(25))
    ruffled = expit((1.9 + 0.35 * noise(1.8) - reach) * 5) * np.exp(0.3 * noise(0.7))
    chromatin = np.exp(0.17 * noise(0.7))
    signal = {
        "DAPI": nucleus * chromatin * stain(*CELL_TYPES.index) * (1 - 0.25 * (depth > 0)) * 1.2,
        "PanCK": stain("Tumour") ** 0.6 * cytoplasm * keratin * np.exp(0.1 * noise(0.8)),
        "SMA": (0.6 * fibres * stroma + 0.5 * stain("Fibroblast") * membrane) * (1 - nucleus),
        "CD8": stain("CD8 T cell") * membrane,
        "CD4": stain("CD4 T cell", "Treg") * membrane,
        "FoxP3": stain("Treg") * nucleus * chromatin,
        "CD20": stain("B cell") * membrane,
        "CD68": stain("Macrophage") * ruffled * (1 - 0.85 * nucleus),
    }
    mask = np.where(reach < CELL_REACH, owner + 1, 0).astype(np.uint32)
    return np.stack([_expose(signal[name], rng) for name in CHANNELS]), mask


def _nuclear_distance(
    anatomy: Anatomy,
    cells: pd.DataFrame,
    offsets: np.ndarray,
    owner: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each pixel's distance from its cell's centre, scaled to 1 at the edge of the nucleus."""
    spindle = (cells["cell_type"] == "Fibroblast").to_numpy()
    room = CELL_TYPES["radius"].loc[cells["cell_type"]].to_numpy()
    radius = np.where(spindle, 2.8, 0.9 + 0.56 * room) * rng.lognormal(0, 0.11, len(cells))
    stretch = np.where(spindle, 1.75, 1) * rng.uniform(1, 1.2, len(cells))
    grain = value_at(anatomy.grain, cells[["x", "y"]].to_numpy())
    angle = grain + rng.normal(0, np.where(spindle, 0.2, 2))
    turned = (offsets[..., 0] + 1j * offsets[..., 1]) * np.exp(-1j * angle)[owner]
    return np.hypot(turned.real / stretch[owner], turned.imag * stretch[owner]) / radius[owner]


def _fibres(grain: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Noise smeared along the grain."""
    speckle = smooth_noise(grain.shape, 1.3, rng)
    start, direction = np.indices(grain.shape), np.stack([np.sin(grain), np.cos(grain)])
    streaks = np.zeros(grain.shape)
    for step in range(-24, 25, 2):
        along = ndimage.map_coordinates(speckle, start + step * direction, order=1, mode="reflect")
        streaks += along * np.exp(-((step / 16) ** 2))
    return np.maximum(streaks / streaks.std() + 0.35, 0) * 0.7


def _expose(signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Blur, photon noise and rounding."""
    photons = rng.poisson(250 * ndimage.gaussian_filter(signal, 0.6))
    grey = np.round(photons * (0.6 / GREY_LEVEL)) * GREY_LEVEL
    return np.minimum(grey, 255).astype(np.uint8)
