"""What the window calls each option, and messages in those words."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Controls, Message, as_flag
from napari_pcm.base.settings import Settings
from napari_pcm.reading.options import ReadOptions

LABELS = {
    "x": "x",
    "y": "y",
    "type": "Cell type",
    "units": "Positions are in",
    "pixel_size": "Their pixel, in µm",
    "grid": "Rows, columns",
    "grid_size": "Side",
    "cells_per_region": "Cells a square",
    "image_density": "Images' density",
    "refine": "Follow the cells",
    "burn_in": "Burn-in",
    "psi": "Smoothing (psi)",
    "max_regimes": "Most regimes",
    "regime_rule": "Rule for choosing",
    "workers": "Threads",
    "scheduler": "Cluster",
}
DRAWING_LABELS = {"drawing_units": "Drawings are in", "pixel_size": "Drawings' pixel, in µm"}
GROW_LABEL = "Grow nuclei by"
NEW_IMAGES_TITLE = "How to read the new images"

READ_OPTIONS = [name for name in ReadOptions.model_fields if name not in ("rename", "leave_out")]
"""Those with a labelled control. Types are renamed and left out in their legend."""
CLUSTER_OPTIONS = ("clusters", "scale_within")
APPLY_OPTIONS = [name for name in READ_OPTIONS if name not in CLUSTER_OPTIONS]
"""Those that new images may have. Their clusters are the model's."""
RUN_OPTIONS = [*(n for n in Settings.model_fields if n != "grid_offset"), "workers", "scheduler"]


def label_for(option: str, labels: Mapping[str, str] = LABELS) -> str:
    return labels.get(option, option.replace("_", " ").capitalize())


def controls_for(options: Iterable[str], labels: Mapping[str, str] = LABELS) -> dict[str, str]:
    return {as_flag(option): f"“{label_for(option, labels)}”" for option in options}


@dataclass(frozen=True)
class Place:
    """The controls with which a message's remedies can be followed. Other remedies are dropped."""

    controls: Controls
    directions: str = ""
    """Where to find them. It is added when a remedy names one."""

    def worded(self, *messages: Message, between: str = " ") -> str:
        texts = [message.worded(self.controls) for message in messages]
        names_a_control = texts != [message.worded({}) for message in messages]
        return between.join(texts + [self.directions] * bool(self.directions and names_a_control))

    def explained(self, error: BaseException) -> str:
        if isinstance(error, InputError):
            return self.worded(error.message)
        if isinstance(error, MemoryError):
            return "The computer ran out of memory. Use larger squares, or fewer images at a time."
        if isinstance(error, OSError):
            return f"A file could not be read or written: {error}"
        logging.getLogger("napari_pcm").error("Unexpected error", exc_info=error)
        return (
            f"Something went wrong ({type(error).__name__}: {error}). Your cells and earlier "
            "results are untouched. The details are in napari's log."
        )


WITH_FILES = Place(controls_for([*READ_OPTIONS, *RUN_OPTIONS]))
WITHOUT_FILES = Place(
    controls_for([*CLUSTER_OPTIONS, "grow", *RUN_OPTIONS], LABELS | {"grow": GROW_LABEL})
)
"""For cells from a layer or a saved result, the controls for reading tables are hidden."""
NEW_IMAGES = Place(controls_for(APPLY_OPTIONS), f"Look under “{NEW_IMAGES_TITLE}”, in 5 Keep.")
ANNOTATIONS = Place(
    controls_for(DRAWING_LABELS, DRAWING_LABELS), "To be asked for that, choose the file again."
)
READER = Place(WITH_FILES.controls, "For that, open the file with Plugins > Spatial regimes.")
"""For napari's File > Open, which has no options."""
NO_CONTROLS = Place({})
"""For napari's own notifications, and dialogs without options."""
