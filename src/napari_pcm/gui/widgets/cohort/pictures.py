"""Thumbnails in their colours, at the screen's own resolution."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QImage, QPixmap

from napari_pcm.gui.canvas.styles import FADED, UNCERTAINTY_LOOK, cell_colours
from napari_pcm.gui.state.cohort.thumbnails import CELL_TYPES, LEVELS, UNCERTAINTY, Thumbnails
from napari_pcm.gui.state.session import Session

SIDE_STEP = 32
"""Thumbnails are painted at multiples of this, so that resizing the dock seldom paints anew."""


class Pictures:
    """The pixmaps in view. Each stays until its replacement is ready, so that none flickers."""

    def __init__(self, session: Session, thumbnails: Thumbnails) -> None:
        self.session, self.thumbnails = session, thumbnails
        self.view = CELL_TYPES
        self.is_complete = False
        """Whether every picture last asked for was up to date."""
        self._held: dict[int, tuple[np.ndarray, tuple, QPixmap]] = {}

    def forget(self) -> None:
        self._held, self.is_complete = {}, False

    def of(
        self, in_view: list[int], nearby: list[int], size: QSize, ratio: float
    ) -> dict[int, QPixmap]:
        """The pixmaps that are ready, each fitted into `size`. The others are requested."""
        size = size * ratio
        side = -(-max(size.width(), size.height(), 1) // SIDE_STEP) * SIDE_STEP
        colours, held, self.is_complete = self._colours(), {}, True
        look = (colours.tobytes(), size, ratio)
        for image in in_view:
            codes, old = self.thumbnails.get(self.view, side, image), self._held.get(image)
            self.is_complete &= codes is not None
            if old is not None and (codes is None or (old[0] is codes and old[1] == look)):
                held[image] = old
            elif codes is not None:
                held[image] = codes, look, _pixmap(codes, colours, size, ratio)
        self._held = held
        self.thumbnails.want(self.view, side, in_view, nearby)
        return {image: pixmap for image, (_, _, pixmap) in held.items()}

    def _colours(self) -> np.ndarray:
        cells, run = self.session.cells, self.session.run
        assert cells is not None
        if self.view == CELL_TYPES or run is None:
            return _table(tuple(cell_colours(cells.cohort).values()), 0)
        if self.view == UNCERTAINTY:
            return uncertainty_colours()
        return _table(run.fit.colours, self.session.regime)


@lru_cache(1)
def uncertainty_colours() -> np.ndarray:
    """(codes, 4) uint8."""
    scale = colormaps[str(UNCERTAINTY_LOOK["colormap"])](np.linspace(0, 1, LEVELS), bytes=True)
    return np.pad(scale, ((1, 0), (0, 0)))


@lru_cache(4)
def _table(colours: tuple[str, ...], picked: int) -> np.ndarray:
    table = to_rgba_array(["none", *colours])
    if picked:
        table[np.arange(len(table)) != picked, 3] *= FADED
    return np.round(255 * table).astype(np.uint8)


def _pixmap(codes: np.ndarray, colours: np.ndarray, size: QSize, ratio: float) -> QPixmap:
    (height, width), pixels = codes.shape, colours.view(np.uint32)[:, 0].take(codes).tobytes()
    image = QImage(pixels, width, height, 4 * width, QImage.Format.Format_RGBA8888)
    fitted = image.size().scaled(size, Qt.AspectRatioMode.KeepAspectRatio).expandedTo(QSize(1, 1))
    # Converting copies the pixels, which the image does not own.
    image = image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied).scaled(
        fitted, Qt.AspectRatioMode.IgnoreAspectRatio, Qt.TransformationMode.SmoothTransformation
    )
    pixmap: QPixmap = QPixmap.fromImage(image)
    pixmap.setDevicePixelRatio(ratio)
    return pixmap
