"""Types from a threshold for each marker."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import median_abs_deviation

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.intensities import Gate, Intensities
from napari_pcm.base.text import key, listed
from napari_pcm.reading.cells.cell_types import MAX_TYPES
from napari_pcm.reading.cells.markers import ALL_NEGATIVE
from napari_pcm.reading.tables.labels import Labels

CONTRAST = 2
"""The two sides of one peak are both background, unless one is this many times as bright."""
NOISE_SDS = 3
_SPELLED = re.compile(r"(.+?)\s*>\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?:@(.+))?")


def suggest(values: np.ndarray) -> float:
    """Otsu's threshold on the square roots, which evens out the noise of dim and bright cells."""
    from skimage.filters import threshold_otsu

    values = values[np.isfinite(values)].astype(float)
    if len(values) == 0 or values.min() == values.max():
        return float(values.max(initial=0))
    # A few specks of dirt must not become the positive class.
    low, high = np.quantile(values, [0.001, 0.999])
    if low == high:
        low, high = values.min(), values.max()
    floor = min(low, 0)
    counts, edges = np.histogram(np.sqrt(np.clip(values, low, high) - floor), 256)
    below = int(threshold_otsu(hist=(counts, np.arange(len(counts)))))
    # Any cut within an empty gap is as good. Its middle is the safest for new images.
    above = below + 1 + int(np.argmax(counts[below + 1 :] > 0))
    threshold = ((edges[below + 1] + edges[above]) / 2) ** 2 + floor
    density = gaussian_filter1d(counts.astype(float), 8)
    dim, bright = values[values <= threshold] - floor, values[values > threshold] - floor
    if density[below] > density.max() / 2 and np.median(bright) < CONTRAST * np.median(dim):
        # Otsu's cut halves the background where hardly a cell is positive.
        roots = np.sqrt(np.maximum(values - floor, 0))
        end = np.median(roots) + NOISE_SDS * median_abs_deviation(roots, scale="normal")
        threshold = max(threshold, end**2 + floor)
    return rounded(threshold, high - low)


def rounded(threshold: float, span: float) -> float:
    """With no more digits than a person would type."""
    scale = min(span, abs(threshold)) or 1.0
    return round(float(threshold), 2 - int(np.floor(np.log10(scale))))


def choose_gates(
    texts: Sequence[str], cohort: Cohort, saved: Sequence[Gate] = ()
) -> tuple[Gate, ...]:
    """From 'CD8' for the suggested threshold, 'CD8>12', and 'CD8>15@image' for one image."""
    known = cohort.intensities
    assert known is not None
    gates, images = {gate.marker: gate for gate in saved}, [image.name for image in cohort.images]
    for text in texts:
        parts = None if text in known.markers else _SPELLED.fullmatch(text)
        name, threshold, image = parts.groups() if parts else (text, None, None)
        marker = _marker_named(name, known, cohort.described)
        short = known.short_names[known.markers.index(marker)]
        gate = gates.get(marker) or Gate(marker, short, suggest(known.column(marker)))
        if image is not None and image not in (*images, *gate.by_image):
            raise InputError(
                f"{cohort.described} has no image {image!r} for the gate {text!r}.",
                f"Name one of {listed(images)}.",
            )
        if image is not None:
            gate = replace(gate, by_image=gate.by_image | {image: float(threshold or 0)})
        elif threshold is not None:
            gate = replace(gate, threshold=float(threshold))
        gates[marker] = gate
    return tuple(gates.values())


def spelled(gates: Sequence[Gate]) -> tuple[str, ...]:
    """The texts from which `choose_gates` makes these again."""
    return tuple(
        f"{gate.marker}>{threshold!r}{where}"
        for gate in gates
        for where, threshold in (
            ("", gate.threshold),
            *((f"@{image}", value) for image, value in gate.by_image.items()),
        )
    )


def positive(gate: Gate, cohort: Cohort) -> np.ndarray:
    assert cohort.intensities is not None
    thresholds = np.array([gate.threshold_in(image.name) for image in cohort.images], np.float32)
    return cohort.intensities.column(gate.marker) > thresholds[cohort.image_index]


def gated_types(gates: Sequence[Gate], cohort: Cohort) -> Labels:
    """Each combination of positives is a type."""
    types = Labels.constant("", len(cohort))
    for gate in gates:
        calls = Labels(positive(gate, cohort).astype(np.int32), ("", f"{gate.name}+"))
        types = types.paired(calls).used()
        if len(types.names) > MAX_TYPES:
            raise InputError(
                f"{cohort.described}: {len(gates)} gates combine into over {MAX_TYPES} types.",
                "Gate only the few markers that define cell types, or cluster them all.",
            )
    return types.renamed(lambda name: name or ALL_NEGATIVE)


def _marker_named(name: str, known: Intensities, label: str) -> str:
    if name in known.markers:
        return name
    for names in (known.markers, known.short_names):
        for marker, spelling in zip(known.markers, names, strict=True):
            if key(spelling) == key(name) and ">" not in name:
                return marker
    raise InputError(
        f"{label} has no marker {name!r} to gate.",
        f"Give --markers one of {listed(known.markers, 20)}, alone or with a threshold, as in "
        f"'{known.markers[0]}>0.5'.",
    )
