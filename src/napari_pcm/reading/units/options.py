"""The options for drawings. The command makes flags of them, so nothing slow is imported."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class DrawingUnits(BaseModel):
    """What the user says of GeoJSON drawings."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    drawing_units: Literal["px", "um"] | None = Field(
        default=None,
        description="What the drawings are in. Without it: pixels, as QuPath exports them.",
    )
    pixel_size: float | None = Field(
        default=None,
        ge=1e-6,
        le=1e6,
        description="Microns per pixel of the image that was drawn on. Without it: that of the "
        "result or its picture.",
    )


UNSTATED = DrawingUnits()
