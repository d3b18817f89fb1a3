"""An image's picture while the cells are being read."""

from __future__ import annotations

from dataclasses import dataclass

from napari_pcm.base.frame import Frame
from napari_pcm.reading.pictures.headers import Picture


@dataclass(frozen=True)
class Match:
    picture: Picture | None
    frame: Frame
    in_pixels: bool = False
    """Whether the table's positions are pixels of this picture."""

    @property
    def pixel_size(self) -> float | None:
        return self.picture.pixel_size if self.picture else None

    @property
    def raw_image(self) -> str | None:
        return str(self.picture.path.resolve()) if self.picture else None
