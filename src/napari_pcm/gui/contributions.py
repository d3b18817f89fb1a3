"""The reader, writer and samples that napari.yaml names. Heavy imports wait until one is used."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_pcm.gui.layer_data import LayerData


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    from napari_pcm.gui.layer_data import can_read

    return _read if all(map(can_read, _paths(path))) else None


def write_cells(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """A Points layer as a cell table, in world coordinates and with all of its features."""
    from napari_pcm.gui.layer_data import write_points

    write_points(Path(path), data, meta)
    return [path]


def sample_field() -> list[LayerData]:
    from napari_pcm.simulate.samples import FIELD_CELLS

    return _read(str(FIELD_CELLS))


def sample_cohort() -> list[LayerData]:
    from napari_pcm.simulate.samples import COHORT_CELLS

    return _read(str(COHORT_CELLS))


def _read(path: str | list[str]) -> list[LayerData]:
    from napari_pcm.base.errors import InputError
    from napari_pcm.gui.layer_data import read_layers
    from napari_pcm.gui.state.wording import READER

    try:
        return read_layers(_paths(path))
    except InputError as error:
        raise InputError(READER.explained(error)) from None


def _paths(path: str | list[str]) -> list[Path]:
    return [Path(each).absolute() for each in (path if isinstance(path, list) else [path])]
