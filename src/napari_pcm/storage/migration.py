"""Folders of earlier formats, brought to today's as they are opened. Their numbers are kept."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np

Arrays = Mapping[str, np.ndarray]


def upgraded(described: dict[str, Any], arrays: Arrays, version: int) -> Arrays:
    """Change the description of a fit in place, and return the arrays that it now refers to."""
    return _from_format_1(described, arrays) if version == 1 else arrays


def _from_format_1(fit: dict[str, Any], arrays: Arrays) -> Arrays:
    """Its figures were posterior means on the squares, and its tests counted squares."""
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
