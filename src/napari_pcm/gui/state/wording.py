"""What the window calls each option, and errors in those words."""

from __future__ import annotations

import logging

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message, as_flag
from napari_pcm.base.settings import Settings
from napari_pcm.reading.options import ReadOptions

LABELS = {
    "x": "x",
    "y": "y",
    "type": "Cell type",
    "units": "Positions are in",
    "pixel_size": "Their pixel, in µm",
    "drawing_units": "Drawing units",
    "grid": "Rows, columns",
    "grid_size": "Side",
    "cells_per_region": "Cells a square",
    "refine": "Follow the cells",
    "burn_in": "Burn-in",
    "psi": "Smoothing (psi)",
    "max_regimes": "Most regimes",
    "regime_rule": "Rule for choosing",
    "workers": "Threads",
    "scheduler": "Cluster",
}


def label_for(option: str) -> str:
    return LABELS.get(option, option.replace("_", " ").capitalize())


CONTROLS = {
    as_flag(option): f"“{label_for(option)}”"
    for option in (*LABELS, *ReadOptions.model_fields, *Settings.model_fields)
}


def in_the_window(*messages: Message, between: str = " ") -> str:
    """With labelled controls in place of the command's flags."""
    return between.join(message.worded(CONTROLS) for message in messages)


def in_plain_words(error: BaseException) -> str:
    if isinstance(error, InputError):
        return in_the_window(error.message)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Use larger squares, or fewer images at a time."
    if isinstance(error, OSError):
        return f"A file could not be read or written: {error}"
    logging.getLogger("napari_pcm").error("Unexpected error", exc_info=error)
    return (
        f"Something went wrong ({type(error).__name__}: {error}). Your cells and earlier results "
        "are untouched. The details are in napari's log."
    )
