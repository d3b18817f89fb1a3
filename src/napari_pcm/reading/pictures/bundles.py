"""Pictures whose place an instrument's own files state: CosMx's fields and MERSCOPE's mosaic."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_pcm.base.errors import InputError
from napari_pcm.base.frame import Frame, Tile
from napari_pcm.reading.cells.cell_file import CellFile
from napari_pcm.reading.cells.header import Header
from napari_pcm.reading.files import reading
from napari_pcm.reading.pictures.headers import inspect_picture
from napari_pcm.reading.pictures.match import Match
from napari_pcm.reading.pictures.pixels import mosaic_shape
from napari_pcm.reading.pictures.placement import PixelMap
from napari_pcm.reading.tables.numbers import NumberColumn, decimal_mark

PicturesIn = Callable[[Path], list[Path]]

_MOSAIC = re.compile(r"mosaic_(.+)_z(\d+)\.tif")
_TRANSFORM = "micron_to_mosaic_pixel_transform.csv"
_FIELD = re.compile(r"(?i).*_F(?:OV)?(\d+)")
_FIELD_FOLDERS = tuple(
    Path(parent, name)
    for name in ("CellComposite", "Morphology2D")
    for parent in (".", "CellStatsDir", "..", "../CellStatsDir")
)


def merscope_mosaic(folder: Path, pictures_in: PicturesIn, frame: Frame) -> Match | None:
    """DAPI at the middle depth, placed for cells in µm by the transform that lies beside it."""
    for images in (folder / "images", folder, folder.parent / "images"):
        named = [(p, m) for p in pictures_in(images) if (m := _MOSAIC.fullmatch(p.name))]
        places = (images / _TRANSFORM, folder / _TRANSFORM)
        if named and (stated := list(filter(Path.is_file, places))):
            break
    else:
        return None
    depths = sorted({int(name[2]) for _, name in named})
    middle = [(path, name) for path, name in named if int(name[2]) == depths[len(depths) // 2]]
    picture = inspect_picture(min(middle, key=lambda found: found[1][1] != "DAPI")[0])
    with reading(stated[0]):
        numbers = re.split(r"[\s,;]+", stated[0].read_text("utf-8-sig").strip())
        pixels = PixelMap.from_corner(np.linalg.inv(np.array(numbers, float).reshape(3, 3)))
    frame = replace(frame, matrix=pixels.matrix, stated_by=f"as {_TRANSFORM} states")
    return Match(replace(picture, pixel_size=pixels.scale), frame)


@dataclass(frozen=True)
class CosMxFields:
    """Each field's picture, placed by its cells, which have both local and global positions."""

    paths: list[Path]
    origins: np.ndarray
    """(fields, 2) x and y of each first pixel, in the columns that were read."""
    steps: np.ndarray
    """x and y from one pixel to the next."""
    centres: np.ndarray
    """(fields, 2) the mean x and y of each field's cells."""

    def match(self, xy: np.ndarray, frame: Frame) -> Match:
        """The field that these cells are, or else all those that they lie in."""
        shape = inspect_picture(self.paths[0]).shape
        chosen = np.isclose(self.centres, xy.mean(axis=0), rtol=1e-9).all(axis=1)
        if not chosen.any():
            sides = self.steps * shape[::-1]
            reach = (np.ptp(xy, axis=0) + np.abs(sides)) / 2
            middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
            chosen = (np.abs(self.origins + sides / 2 - middle) < reach).all(axis=1)
        paths = [path for path, wanted in zip(self.paths, chosen, strict=True) if wanted]
        corners = self.origins[chosen] / self.steps
        offsets = np.rint(corners - corners.min(axis=0, initial=np.inf)).astype(int).tolist()
        # Fields that share their coordinates, as those of two slides may, make no one picture.
        if len({tuple(offset) for offset in offsets}) != len(paths) or not paths:
            return Match(None, frame)
        pixels = PixelMap(np.diag(self.steps), corners.min(axis=0) * self.steps)
        frame = replace(frame, matrix=pixels.matrix, stated_by="where its cells' fields lie")
        picture = inspect_picture(paths[0])
        if len(paths) > 1:
            tiles = tuple(Tile(p.name, y, x) for p, (x, y) in zip(paths, offsets, strict=True))
            picture = replace(picture, path=paths[0].parent, shape=mosaic_shape(tiles, shape))
            frame = replace(frame, tiles=tiles)
        return Match(picture, frame)


def cosmx_fields(file: CellFile, folder: Path, pictures_in: PicturesIn) -> CosMxFields | None:
    header = Header(file.table.names)
    local = [header.first_of(name) for name in ("fov", "centerxlocal", "centerylocal")]
    if not all(local):
        return None
    for name in _FIELD_FOLDERS:
        paths = {
            int(m[1]): p for p in pictures_in(folder / name) if (m := _FIELD.fullmatch(p.stem))
        }
        if paths:
            break
    else:
        return None
    import pandas as pd

    slide_y = header.first_of("centeryglobal yslide") or local[2]
    columns = [*local, slide_y, file.layout.x[0], file.layout.y[0]]
    cells = pd.DataFrame(
        _numbers(file, columns), columns=["fov", "u", "v", "up", "x", "y"]
    ).dropna()
    fields = cells.groupby("fov")
    means, within = fields.mean(), cells - fields.transform("mean")
    across, down, upward = (
        float(within[a] @ within[b]) / (float(within[b] @ within[b]) or np.nan)
        for a, b in (("x", "u"), ("y", "v"), ("up", "v"))
    )
    # Where two slides number their fields alike, no one line fits.
    if not np.abs(within["x"] - across * within["u"]).max() < 2 * abs(across):
        raise InputError(
            f"The pictures in {folder / name} are not shown: the local and global positions of "
            f"{file.table.label} do not place each field once.",
            "Give each slide its own table.",
        )
    means = means[means.index.isin(list(paths))]
    if means.empty:
        return None
    field_paths = [paths[int(number)] for number in means.index]
    rows = means["v"]
    # The slide's y points up. Older exports count the local y upwards too; AtoMx counts rows.
    if upward > 0 and slide_y != local[2]:
        rows, down = inspect_picture(field_paths[0]).shape[0] - rows, -down
    steps, centres = np.array([across, down]), means[["x", "y"]].to_numpy()
    origins = centres - steps * np.column_stack([means["u"], rows])
    return CosMxFields(field_paths, origins, steps, centres)


def _numbers(file: CellFile, names: list[str | None]) -> np.ndarray:
    columns = {name: NumberColumn(None) for name in names if name}
    for batch in file.table.batches(list(columns)):
        for column, values in zip(columns.values(), batch, strict=True):
            column.add(values)
    decimal = decimal_mark(list(columns.values()), file.table)
    ordered = [columns[name] for name in names if name]
    rows = sum(map(len, ordered[0].batches))
    return np.column_stack([column.add_to(np.zeros(rows), decimal) for column in ordered])
