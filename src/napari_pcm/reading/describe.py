"""How an input was read, for `inspect` and the widget's preview."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_pcm.base.cohort import UNKNOWN_UNITS
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.files import Paths
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.read import Reading, read

_MOST_TYPES = 40


def describe(
    paths: Paths, options: ReadOptions = GUESS, monitor: Monitor = SILENT
) -> dict[str, Any]:
    return summarise(read(paths, options, monitor))


def summarise(reading: Reading) -> dict[str, Any]:
    """Plain values only, ready for JSON."""
    cohort = reading.cohort
    counts = np.bincount(cohort.type_index, minlength=len(cohort.cell_types)).tolist()
    x, y = cohort.xy.T
    return {
        "cells": len(cohort),
        "images": len(cohort.images),
        "cell_types": dict(zip(cohort.cell_types, counts, strict=True)),
        "x_range": [float(x.min()), float(x.max())],
        "y_range": [float(y.min()), float(y.max())],
        "units": cohort.units,
        "pixel_size": cohort.pixel_size,
        "format": reading.format,
        "columns": reading.columns,
        "markers": list(reading.markers),
        "intensities": list(cohort.intensities.markers) if cohort.intensities else [],
        "available_columns": list(reading.available_columns),
        "image_names": [image.name for image in cohort.images],
        "subjects": len({image.subject for image in cohort.images}),
        "groups": {
            group: len({image.subject for image in cohort.images if image.group == group})
            for group in cohort.groups
        },
        "left_out": list(cohort.left_out),
        "raw_images": {i.name: i.raw_image for i in cohort.images if i.raw_image is not None},
        "files": list(cohort.sources),
        "notes": list(map(str, cohort.notes)),
    }


def as_text(summary: dict[str, Any]) -> str:
    """Plain text, not markup."""
    units = "(units not stated)" if summary["units"] == UNKNOWN_UNITS else summary["units"]
    spans = (f"{a} {summary[f'{a}_range'][0]:g} to {summary[f'{a}_range'][1]:g}" for a in "xy")
    columns = (
        f"{role.replace('_', ' ')}: {name}" for role, name in summary["columns"].items() if name
    )
    groups = (f"{name} ({counted(count, 'subject')})" for name, count in summary["groups"].items())
    files = len(summary["files"])
    facts = {
        "Format": summary["format"] + f", {counted(files, 'file')}" * bool(files),
        "Cells": f"{summary['cells']:,}",
        "Images": f"{summary['images']:,}: {listed(summary['image_names'], 4)}",
        "Subjects": f"{summary['subjects']:,}" * (summary["subjects"] != summary["images"]),
        "Groups": ", ".join(groups),
        "Extent": f"{', '.join(spans)} {units}",
        "Pixel": f"{summary['pixel_size']:.4g} µm" if summary["pixel_size"] else "",
        "Columns": "; ".join(columns),
        "Markers": listed(summary["intensities"]),
    }
    lines = [f"{name:<9}{value}" for name, value in facts.items() if value]
    types = sorted(summary["cell_types"].items(), key=lambda item: -item[1])
    lines.append(f"{'Types':<9}{len(types)}")
    for name, count in types[:_MOST_TYPES]:
        lines.append(f"{count:>11,}  {name}" + " (left out)" * (name in summary["left_out"]))
    if len(types) > _MOST_TYPES:
        lines.append(f"{'':>11}  and {len(types) - _MOST_TYPES} rarer types")
    if summary["notes"]:
        lines += ["Notes", *(f"  - {note}" for note in summary["notes"])]
    return "\n".join(lines)
