"""Folders of earlier formats, brought to today's as they are opened. Their numbers are kept."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pcm.base.messages import Kind, Message, Severity, flags_in

Arrays = Mapping[str, np.ndarray]

# How the messages of earlier releases began. These words are fixed, whatever today's messages say.
_MESSAGE_STARTS = {
    r"[\d,]+ of [\d,]+ regions \(": (Kind.UNFAMILIAR, Severity.WARNING),
    "The new cells are .* as dense": (Kind.DENSITY, Severity.GRAVE),
    "Not converged": (Kind.UNCONVERGED, Severity.GRAVE),
    "No modelled cell lies in|The cells span under half": (Kind.WINDOW, Severity.GRAVE),
    "Unknown cell types": (Kind.UNKNOWN_TYPES, Severity.WARNING),
    r"[\d,]+ of [\d,]+ cells lie outside": (Kind.OUTSIDE, Severity.WARNING),
    "The squares hold": (Kind.SPARSE, Severity.WARNING),
    "There are rival maps": (Kind.RIVALS, Severity.WARNING),
    "Another seed may give": (Kind.SEARCHES, Severity.WARNING),
    r"Under \d+% of the|There is no PCF for": (Kind.REGIMES, Severity.WARNING),
    "The units of": (Kind.UNITS, Severity.NOTE),
    "Examples outside the tissue": (Kind.EXAMPLES, Severity.WARNING),
    r"[\d,]+ cells (\(|have the same)|The new cells all lie in": (Kind.BOOKKEEPING, Severity.NOTE),
    "Types are ": (Kind.TYPING, Severity.NOTE),
    "Renamed '|Left '": (Kind.RENAMING, Severity.NOTE),
    "": (Kind.OTHER, Severity.WARNING),
}


def message_from_text(text: str) -> Message:
    """A note or warning from a folder that holds only its words."""
    kind, severity = next(
        found for start, found in _MESSAGE_STARTS.items() if re.match(start, text)
    )
    sentences = re.split(r"(?<=\.) (?=[A-Z])", text)
    first = next((n for n, each in enumerate(sentences) if n and flags_in(each)), len(sentences))
    cause, remedy = " ".join(sentences[:first]), " ".join(sentences[first:])
    return Message(cause, remedy, kind=kind, severity=severity)


def upgraded(described: dict[str, Any], arrays: Arrays, version: int) -> Arrays:
    """Change the description of a fit in place, and return the arrays that it now refers to."""
    arrays = _from_format_1(described, arrays) if version == 1 else arrays
    if version < 3:
        described["settings"]["image_density"] = "equal"
        described["census"]["pcf"]["of_the_ground"] = False
    return arrays


def _from_format_1(fit: dict[str, Any], arrays: Arrays) -> Arrays:
    """Format 1 held posterior means over squares, and tested shares of squares, not of the map."""
    added: dict[str, np.ndarray] = {}

    def array(entry: dict[str, Any]) -> np.ndarray:
        return arrays[entry["array"]]

    def stored(values: np.ndarray) -> dict[str, Any]:
        key = f"added.{len(added)}"
        added[key] = values
        return {"array": key, "shape": list(values.shape)}

    def estimate(entry: dict[str, Any]) -> dict[str, Any]:
        mean = np.ma.masked_invalid(array(entry).astype(float)).mean(axis=0).filled(np.nan)
        return {"value": stored(mean), "draws": entry}

    draws, image, cover = fit["draws"], array(fit["grid"]["image"]), array(fit["grid"]["cover"])
    shares = array(draws["image_shares"])
    areas = np.zeros(shares.shape[1:])
    np.add.at(areas, (image, array(fit["region_probabilities"]).argmax(axis=1)), cover)
    curves = {"r": draws["r"], "g": estimate(draws["pcf"])}
    fit["census"] = {
        "shares": estimate(draws["image_shares"]),
        "intensities": estimate(draws["intensities"]),
        "pcf": curves,
        "of_the_map": False,
        "blind_shares": stored(areas / np.maximum(areas.sum(axis=1, keepdims=True), 1e-30)),
    }
    fit["rebuilt_pcf"] = curves if fit["settings"]["model"] == "paper" else None
    draws["square_shares"] = stored(np.average(shares, axis=1, weights=areas.sum(axis=1)))
    return ChainMap(added, arrays)  # type: ignore[arg-type]
