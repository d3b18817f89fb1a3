"""Cells and regimes as napari layer data, for the workbench and the reader alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.color import ColorArray
from napari.utils.colormaps import DirectLabelColormap

from napari_pcm.base.cohort import Cohort
from napari_pcm.gui.coordinates import swapped
from napari_pcm.result.maps import RegimeMap

MAX_POINTS = 100_000
LEFT_OUT = "#80808060"
FADED = 0.12
CELL_LOOK = {
    "name": "Cells",
    "border_width": 0,
    "antialiasing": 0,
    "canvas_size_limits": (1.5, 14),
    "blending": "translucent_no_depth",
}
REGIME_LOOK = {"name": "Regimes", "opacity": 0.45, "blending": "translucent_no_depth"}
HEAT_LOOK = {"contrast_limits": (0, 1), "opacity": 0.75, "blending": "translucent_no_depth"}
UNCERTAINTY_LOOK = HEAT_LOOK | {"name": "Uncertainty", "colormap": "magma"}


def shown_cells(cohort: Cohort, image: int) -> np.ndarray:
    """One image's cells, or a fixed random subset where they would slow the viewer."""
    cells = cohort.cells_by_image[image]
    if len(cells) <= MAX_POINTS:
        return cells
    return cells[np.sort(np.random.default_rng(0).choice(len(cells), MAX_POINTS, replace=False))]


def cell_colours(cohort: Cohort) -> dict[str, str]:
    colours = zip(cohort.cell_types, cohort.type_colours, strict=True)
    return {name: LEFT_OUT if name in cohort.left_out else colour for name, colour in colours}


def cell_points(cohort: Cohort, cells: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    xy, types = cohort.xy[cells], cohort.type_index[cells]
    width, height = np.diff(np.percentile(xy, [1, 99], axis=0), axis=0)[0] if len(xy) else (0, 0)
    features = {"cell_type": pd.Categorical.from_codes(types, pd.Index(cohort.cell_types))}
    if cohort.cell_ids is not None:
        features["cell_id"] = cohort.cell_ids[cells]
    colours = ColorArray(list(cell_colours(cohort).values()))[types]
    return swapped(xy), {
        "features": pd.DataFrame(features),
        "size": 0.4 * float(np.sqrt(width * height / max(len(xy), 1))) or 1.0,
        "face_color": colours,
        # Zoomed out, napari draws a point as little but its border, however thin that is.
        "border_color": colours,
    }


def on_tissue(painted: RegimeMap, values: np.ndarray) -> np.ndarray:
    """NaN on bare glass, which napari leaves clear."""
    return np.where(painted.regimes > 0, values, np.nan).astype(np.float32)


def regime_style(names: Sequence[str], colours: Sequence[str], picked: int = 0) -> dict[str, Any]:
    """A colour map that fades all but the picked regime, and names for the status bar."""
    rgba = np.array(ColorArray(list(colours)))
    if picked:
        rgba[np.arange(len(rgba)) != picked - 1, 3] = FADED
    lookup: dict[int | None, Any] = {
        None: "transparent",
        0: "transparent",
        **dict(enumerate(rgba, 1)),
    }
    return {
        "colormap": DirectLabelColormap(color_dict=lookup),
        "features": pd.DataFrame({"index": range(len(names) + 1), "regime": ["", *names]}),
    }
