"""Figures as files."""

from __future__ import annotations

from collections.abc import Callable
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure

from napari_pcm.base.errors import InputError

FORMATS = ("svg", "pdf", "png")
INCHES = (6.5, 4.5)
UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {"Software": None}}


def render(
    draw: Callable[[Figure], None], kind: str, inches: tuple[float, float] = INCHES, dpi: int = 300
) -> bytes:
    figure, buffer = Figure(figsize=inches), BytesIO()
    draw(figure)
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=UNDATED[kind])
    return buffer.getvalue()


def save_figure(
    draw: Callable[[Figure], None], path: str | Path, inches: tuple[float, float] = INCHES
) -> Path:
    """Draw on a new figure, and write it as SVG, PDF or PNG according to the suffix."""
    path = Path(path)
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in .svg, .pdf or .png.")
    picture = render(draw, kind, inches)
    try:
        path.write_bytes(picture)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
    return path
