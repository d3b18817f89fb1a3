"""Where a picture's pixels lie among the cells."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from napari_pcm.base.cohort import MICRONS, PIXELS
from napari_pcm.base.errors import InputError
from napari_pcm.base.frame import Frame
from napari_pcm.reading.files import TIFF_SUFFIXES
from napari_pcm.reading.pictures.headers import Picture, inspect_picture

UNSTATED = Frame()
FILLED = 0.8


@dataclass(frozen=True, eq=False)
class PixelMap:
    """From the column and row of a pixel's centre to x and y."""

    steps: np.ndarray
    """(2, 2): its columns are the moves to the next pixel in a row, and to the next row."""
    origin: np.ndarray
    """x and y of the centre of the first pixel."""

    @classmethod
    def of(cls, matrix: tuple[float, ...]) -> PixelMap:
        rows = np.reshape(matrix, (2, 3))
        return cls(rows[:, :2], rows[:, 2])

    @classmethod
    def from_corner(cls, affine: np.ndarray) -> PixelMap:
        """From a 3 x 3 matrix for coordinates in which the first pixel spans 0 to 1."""
        return cls(affine[:2, :2], affine[:2] @ (0.5, 0.5, 1))

    @classmethod
    def plain(cls, scale: float, from_corner: bool = False, aspect: float = 1.0) -> PixelMap:
        sides = np.array([scale, scale * aspect])
        return cls(np.diag(sides), sides / 2 * from_corner)

    @property
    def matrix(self) -> tuple[float, ...]:
        return tuple(np.column_stack([self.steps, self.origin]).ravel().tolist())

    @property
    def sides(self) -> np.ndarray:
        """The width and height of a pixel."""
        return np.hypot(*self.steps)

    @property
    def scale(self) -> float:
        return float(self.sides[0])

    @property
    def flips(self) -> tuple[bool, bool]:
        """Whether columns run against x, and rows against y."""
        return bool(self.steps[0, 0] < 0), bool(self.steps[1, 1] < 0)

    @property
    def is_upright(self) -> bool:
        return not (self.steps[0, 1] or self.steps[1, 0])

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self.origin) @ np.linalg.inv(self.steps).T

    def to_cells(self, pixels: np.ndarray) -> np.ndarray:
        return pixels @ self.steps.T + self.origin

    def rescaled(self, scale: float) -> PixelMap:
        return PixelMap(self.steps * scale / self.scale, self.origin)

    def flipped(self, axis: int, shape: tuple[int, int]) -> PixelMap:
        """Mirrored where it lies. `axis` is 0 for its columns and 1 for its rows."""
        last = np.eye(2)[axis] * (shape[1 - axis] - 1)
        return PixelMap(self.steps * (1 - 2 * np.eye(2)[axis]), self.to_cells(last))


@dataclass(frozen=True)
class Placement:
    pixels: PixelMap
    fill: float
    """How much of the picture's side the cells span; 0 where they fall outside it."""
    note: str
    holds_cells: bool
    is_guess: bool = False
    """Whether no file and no person gave its scale."""

    @property
    def is_doubtful(self) -> bool:
        return self.is_guess or not self.holds_cells


def check_scale(scale: float | None) -> None:
    if scale is not None and not 0 < scale < np.inf:
        raise InputError(f"The picture's scale cannot be {scale}.", "Give a positive number.")


def place(
    picture: Picture,
    xy: np.ndarray,
    units: str,
    frame: Frame = UNSTATED,
    pixel_size: float | None = None,
    scale: float | None = None,
) -> Placement:
    """At the stated scale, or without one at the scale at which the cells fit the picture."""
    check_scale(scale)
    xy = xy[:: max(1, len(xy) // 100_000)]

    def at(scale: float, reason: str) -> Placement:
        # Cells in pixels are as stretched as the picture.
        aspect = 1.0 if scale == 1 and units != MICRONS else picture.aspect
        return _best(picture, xy, _positions(picture, frame, scale, aspect), reason)

    if frame.matrix is not None:
        pixels = PixelMap.of(frame.matrix)
        if frame.scale is None:
            return _best(picture, xy, [pixels], frame.stated_by)
        return _best(picture, xy, [pixels.rescaled(frame.scale)], "as given")
    stated, scale = pixel_size or picture.pixel_size, frame.scale or scale
    if scale is not None:
        return at(scale, "as given")
    if units == PIXELS:
        return at(1.0, "as the cells are in pixels")
    if units == MICRONS and stated:
        return at(stated, "from the pixel size")
    candidates = []
    if units != MICRONS:
        candidates.append(at(1.0, "as the cells fit the picture in pixels"))
    if size := stated or _pixel_size_from_folder(picture):
        candidates.append(at(size, "as the cells fit the picture in µm"))
    best = max(candidates, key=lambda candidate: candidate.fill, default=None)
    stretch = _stretch(picture, xy)
    if stretch and (best is None or best.fill < 0.6):
        return replace(at(stretch, "a guess from the cells' extent; check it"), is_guess=True)
    unknown = "a guess, as its pixel size is unknown; check it"
    return best or replace(at(1.0, unknown), is_guess=True)


def units_by_fit(picture: Picture, xy: np.ndarray, frame: Frame) -> tuple[str, float] | None:
    """Whether cells in unstated units are in µm or in pixels of this picture, and its pixel size.

    None unless that size is known, and the cells fill the picture in just one of the two ways.
    """
    size = picture.pixel_size or _pixel_size_from_folder(picture)
    if not size or frame.matrix is not None or frame.scale is not None:
        return None
    fills = [u for u in (MICRONS, PIXELS) if place(picture, xy, u, frame, size).fill >= FILLED]
    return (fills[0], size) if len(fills) == 1 or (fills and size == 1) else None


def share_inside(pixels: PixelMap, shape: tuple[int, int], xy: np.ndarray) -> float:
    sides = np.array(shape[::-1])
    return float(
        (np.abs(pixels.to_pixels(xy) - sides / 2) <= 0.51 * sides + 0.5).all(axis=1).mean()
    )


def _positions(picture: Picture, frame: Frame, scale: float, aspect: float) -> list[PixelMap]:
    """Where the picture may lie, likeliest first."""
    plain = PixelMap.plain(scale, frame.from_corner, aspect)
    extent = plain.sides * picture.shape[::-1]
    corners = [np.zeros(2)]
    if picture.origin is not None:
        corners.append(np.array(picture.origin))
    # inForm names each field after its centre on the slide.
    if centre := re.findall(r"_\[(\d+),(\d+)\]", picture.path.name):
        corners.append(np.array(centre[-1], float) - extent / 2)
    if frame.y_up:
        corners.append(extent * (0, -1))
    found = [PixelMap(plain.steps, plain.origin + corner) for corner in corners]
    return [pixels.flipped(1, picture.shape) for pixels in found] if frame.y_up else found


def _best(picture: Picture, xy: np.ndarray, choices: list[PixelMap], reason: str) -> Placement:
    shares = [share_inside(pixels, picture.shape, xy) for pixels in choices]
    pixels, fits = choices[int(np.argmax(shares))], max(shares) > 0.98
    low, high = np.quantile(pixels.to_pixels(xy), [0.001, 0.999], axis=0)
    sides = " x ".join(dict.fromkeys(f"{side:.4g}" for side in pixels.sides))
    note = f"{picture.path.name} is shown at {sides} a pixel, {reason}."
    if not fits:
        note += f" {1 - max(shares):.0%} of the cells lie outside it: check its scale and origin."
    fill = float(((high - low) / picture.shape[::-1]).max()) * fits
    return Placement(pixels, fill, note, fits)


def _stretch(picture: Picture, xy: np.ndarray) -> float | None:
    """The scale of a picture that the cells fill, with equal margins, along both axes."""
    low, high = np.quantile(xy, [0.0001, 0.9999], axis=0)
    if (high <= 0).any() or (np.abs(low) > 0.1 * high).any():
        return None
    along_x, along_y = (low + high) / picture.shape[::-1] / (1, picture.aspect)
    if abs(along_x / along_y - 1) > 0.03:
        return None
    exact = float(along_x + along_y) / 2
    rounded = float(f"{exact:.2g}")
    return rounded if abs(rounded / exact - 1) < 0.005 else exact


def _pixel_size_from_folder(picture: Picture) -> float | None:
    """A mask of the same size in the same folder often states what a JPEG cannot."""
    beside = sorted(picture.path.parent.iterdir())
    for path in islice((path for path in beside if path.suffix.lower() in TIFF_SUFFIXES), 20):
        with suppress(InputError):
            other = inspect_picture(path)
            if other.shape == picture.shape and other.pixel_size:
                return other.pixel_size
    return None
