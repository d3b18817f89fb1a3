"""Figures as the bytes of a file."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pydantic import BaseModel, ConfigDict, Field

from napari_pcm.plots.record import record_of

MM = 25.4
WIDTHS, HEIGHTS, RESOLUTIONS = (60, 600), (40, 600), (50, 1200)
UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {"Software": None}}
EDITABLE: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42}
_WRITING = threading.Lock()

Inches = tuple[float, float | None]
"""Width and height. Without a height, the plot chooses its own."""


class Size(BaseModel):
    """The size of a saved figure. Its text is 8 pt at any size."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    width: float = Field(default=170, ge=WIDTHS[0], le=WIDTHS[1], description="It is in mm.")
    height: float | None = Field(
        default=None, ge=HEIGHTS[0], le=HEIGHTS[1], description="It is in mm."
    )
    dpi: int = Field(default=300, ge=RESOLUTIONS[0], le=RESOLUTIONS[1])

    @property
    def inches(self) -> Inches:
        return self.width / MM, None if self.height is None else self.height / MM


PAGE = Size()


def drawn(
    draw: Callable[[Figure], None], inches: Inches, dpi: float, may_grow: bool = False
) -> Figure:
    width, height = inches
    figure = Figure((width, height or min(max(0.6 * width, 2.6), width)), dpi)
    FigureCanvasAgg(figure)
    record_of(figure).height = "free" if not height else "at least" if may_grow else "fixed"
    draw(figure)
    return figure


def encoded(figure: Figure, kind: str) -> bytes:
    buffer = BytesIO()
    with nullcontext() if kind == "png" else _editable_text():
        figure.savefig(buffer, format=kind, dpi=figure.dpi, metadata=UNDATED[kind])
    return buffer.getvalue()


@contextmanager
def _editable_text() -> Iterator[None]:
    """These exist only as rcParams, which threads share. `rc_context` would reset all others."""
    with _WRITING:
        before = {name: matplotlib.rcParams[name] for name in EDITABLE}
        matplotlib.rcParams.update(EDITABLE)
        try:
            yield
        finally:
            matplotlib.rcParams.update(before)
