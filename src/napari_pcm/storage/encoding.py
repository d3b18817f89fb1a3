"""A whole `Fit` as JSON and plain arrays, and back.

The type annotations drive both directions, so a file never names a class or code to run, and a
field that is added later opens with its default.
"""

from __future__ import annotations

import json
import os
from collections import ChainMap
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa
import shapely
from matplotlib.colors import is_color_like
from pydantic import BaseModel, TypeAdapter

from napari_pcm.base.messages import Kind, Message, Severity
from napari_pcm.result.fit import Fit
from napari_pcm.storage.migration import message_from_text, upgraded

T = TypeVar("T")

MESSAGES = "messages"
"""Notes and warnings are stored as their text. Under this key are the fields of each text."""
STORED_AS = {"regime_stats": "census", "corrections": "lesson"}
"""Fields whose key in the files is not their name."""


def write_model(fit: Fit, description: Path, arrays: Path) -> None:
    write_data(fit, description, arrays, "fit")


def read_model(description: Path, arrays: Path, version: int) -> Fit:
    fit = read_data(Fit, description, arrays, partial(upgraded, version=version))
    _check_agreement(fit)
    return fit


def write_data(value: object, description: Path, arrays: Path, key: str = "data") -> None:
    """Any dataclass of the kinds of field that a `Fit` has."""
    store: dict[str, Any] = {}
    described = _encode(value, key, store) | {MESSAGES: store.pop(MESSAGES, {})}
    text = json.dumps(described, indent=1, default=os.fspath)
    description.write_text(text, encoding="utf-8")
    with arrays.open("wb") as file:
        np.savez(file, **store)


def read_data(
    kind: type[T],
    description: Path,
    arrays: Path,
    upgrade: Callable[[Any, Any], Any] = lambda _, store: store,
) -> T:
    described = json.loads(description.read_text(encoding="utf-8-sig"))
    with arrays.open("rb") as file, np.load(file, allow_pickle=False) as store:
        messages = {MESSAGES: described.get(MESSAGES, {})}
        return _decode(described, kind, ChainMap(messages, upgrade(described, store)))


def _encode(value: Any, key: str, store: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        return _encode_array(value, key, store)
    if isinstance(value, Message):
        names = {"kind": value.kind.name, "severity": value.severity.name}
        store.setdefault(MESSAGES, {})[str(value)] = vars(value) | names
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, shapely.Geometry):
        return shapely.to_wkb(value, hex=True)
    if is_dataclass(value):
        value = {STORED_AS.get(f.name, f.name): getattr(value, f.name) for f in fields(value)}
    if isinstance(value, dict):
        return {name: _encode(item, f"{key}.{name}", store) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [_encode(item, f"{key}.{index}", store) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, kind: Any, store: Any) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType and NoneType in parts:
        return None if value is None else _decode(value, parts[0], store)
    if kind is np.ndarray:
        return _decode_array(value, store)
    if kind is Message:
        return _decode_message(value, store[MESSAGES].get(value))
    if kind is shapely.Geometry:
        return shapely.from_wkb(value)
    if origin is tuple:
        kinds = [parts[0]] * len(value) if parts[-1] is Ellipsis else parts
        return tuple(_decode(item, part, store) for item, part in zip(value, kinds, strict=True))
    if origin is dict:
        return {name: _decode(item, parts[1], store) for name, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind, localns={"Geometry": shapely.Geometry})
        keys = {name: key for name in hints if (key := STORED_AS.get(name, name)) in value}
        return kind(**{name: _decode(value[key], hints[name], store) for name, key in keys.items()})
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return kind(**{name: value[name] for name in kind.model_fields.keys() & value.keys()})
    if kind in (str, bool, int, float) and type(value) is kind:
        return value
    return TypeAdapter(kind).validate_python(value)


def _decode_message(text: str, stored: dict[str, Any] | None) -> Message:
    if stored is None:
        return message_from_text(text)
    return Message(
        stored["cause"],
        *stored["remedies"],
        kind=Kind.__members__.get(stored["kind"], Kind.OTHER),
        severity=Severity[stored["severity"]],
        about=stored["about"],
    )


def _encode_array(array: np.ndarray, key: str, store: dict[str, Any]) -> dict[str, Any]:
    entry = {"array": key, "shape": list(array.shape)}
    if array.dtype.kind not in "OT":
        store[key] = array
        return entry
    # NumPy would pickle these, so they go as UTF-8 bytes and the place where each text starts.
    texts = pa.array(array.ravel().astype(object, copy=False), pa.large_string(), from_pandas=True)
    _, starts, data = texts.fill_null("").buffers()
    store[key] = np.frombuffer(data or b"", np.uint8)
    store[f"{key}.starts"] = np.frombuffer(starts, np.int64, len(texts) + 1)
    return entry | {"text_starts": f"{key}.starts"}


def _decode_array(entry: dict[str, Any], store: Any) -> np.ndarray:
    array = store[entry["array"]]
    if "text_starts" in entry:
        starts = store[entry["text_starts"]]
        texts = pa.LargeStringArray.from_buffers(
            len(starts) - 1, pa.py_buffer(starts), pa.py_buffer(array)
        )
        texts.validate(full=True)
        array = texts.to_numpy(zero_copy_only=False).reshape(entry["shape"])
    if list(array.shape) != entry["shape"]:
        raise ValueError(f"{entry['array']} belongs to another result")
    return array


def _check_agreement(fit: Fit) -> None:
    """The JSON can be edited, and then may no longer match the arrays."""
    cohort = fit.cohort
    checks = {
        "regime names": len(fit.names) == fit.n_regimes,
        "colours": len(fit.colours) == fit.n_regimes and all(map(is_color_like, fit.colours)),
        "images": len(cohort.images) == len(fit.grid.windows) == len(fit.regime_stats.shares.value),
        "cell types": cohort.type_index.max() < len(cohort.cell_types),
    }
    for name, holds in checks.items():
        if not holds:
            raise ValueError(f"its {name} do not match its arrays")
