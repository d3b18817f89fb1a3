"""The user's examples: from names to regimes, with the checks that they must pass."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Kind, Message, warning
from napari_pcm.base.palette import regime_colours
from napari_pcm.base.settings import MAX_REGIMES
from napari_pcm.base.text import counted, listed, natural_order
from napari_pcm.reading.annotations.read import read_annotations
from napari_pcm.reading.files import Paths
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.units.options import DrawingUnits
from napari_pcm.result.fit import Fit


@dataclass(frozen=True, eq=False)
class Examples:
    regimes: np.ndarray
    """(cells,) uint8 into `names`, from 1; 0 for none."""
    names: tuple[str, ...]
    """Of the taught result: those that stay in their old order, then the new ones sorted."""
    colours: tuple[str, ...]
    stays_as: np.ndarray
    """(old regimes,) each one's new index from 0, or -1 if it is dropped."""
    notes: tuple[Message, ...]


def coded(values: Any, cohort: Cohort, what: str = "examples") -> tuple[np.ndarray, list[str]]:
    """Encode a name or None per cell, or per input row, as cell codes from 1 and their names."""
    if isinstance(values, str | bytes | Mapping | pd.DataFrame) or not hasattr(values, "__len__"):
        raise InputError(
            f"The {what} cannot be a {type(values).__name__}.",
            "Give a list with a name or None for each cell.",
        )
    rows = len(cohort) if cohort.listed_rows is None else len(cohort.listed_rows)
    if len(values) not in (rows, len(cohort)) or getattr(values, "ndim", 1) != 1:
        raise InputError(
            f"There are {len(values):,} {what} for {counted(len(cohort), 'cell')}"
            + f" on {rows:,} rows" * (rows != len(cohort))
            + ".",
            "Give one for each cell, in input order, with None where there is none.",
        )
    codes, distinct = pd.factorize(np.asarray(values, object))
    names = [str(int(n)) if isinstance(n, float) and n.is_integer() else str(n) for n in distinct]
    unique = [name for name in dict.fromkeys(names) if name.strip()]
    position = {name: number for number, name in enumerate(unique, 1)}
    codes = np.array([*(position.get(name, 0) for name in names), 0])[codes]
    return (codes if len(codes) == len(cohort) else _of_cells(codes, unique, cohort, what)), unique


def _of_cells(of_rows: np.ndarray, names: list[str], cohort: Cohort, what: str) -> np.ndarray:
    """Codes per cell from codes per row. A cell listed twice may be named on either row."""
    named = np.flatnonzero(of_rows)
    cells, codes = cohort.by_row(np.arange(len(cohort)))[named], np.zeros(len(cohort), int)
    codes[cells] = of_rows[named]
    if len(clashes := np.flatnonzero(codes[cells] != of_rows[named])):
        row, cell = named[clashes[0]], cells[clashes[0]]
        both = names[of_rows[row] - 1], names[codes[cell] - 1]
        raise InputError(
            f"The {what} give two names to {counted(len(set(cells[clashes])), 'cell')} that the "
            f"table lists twice, such as {listed(both)} to the one at position {row:,}.",
            "Give each cell one name, or None on the rows that result.cells marks as is_repeat.",
        )
    return codes


def annotations_for(
    fit: Fit, paths: Paths, column: str | None, units: DrawingUnits, options: ReadOptions
) -> tuple[np.ndarray, list[Message]]:
    """A name or None for each cell, and notes."""
    return read_annotations(paths, fit.cohort, fit.grid.spacing, column, units, options)


def with_earlier(fit: Fit, codes: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """Add the examples of earlier corrections, except on cells that now have another label."""
    if fit.corrections is None:
        return codes, names
    names = [*names, *(name for name in fit.names if name not in names)]
    earlier = np.array([0, *(names.index(name) + 1 for name in fit.names)])[
        fit.corrections.examples
    ]
    return np.where(codes > 0, codes, earlier), names


def checked(
    fit: Fit,
    codes: np.ndarray,
    names: list[str],
    keep: bool,
    colours: Mapping[str, str] | None = None,
) -> Examples:
    """`codes` index `names` from 1. `colours` are the preferred colours of new regimes."""
    inside = fit.grid.cell_region >= 0
    given, usable = (
        np.bincount(some, minlength=len(names) + 1)[1:] for some in (codes, codes[inside])
    )
    named = [name for name, count in zip(names, usable, strict=True) if count]
    if not given.any():
        raise InputError("There are no examples.", "Paint some cells, or name a regime for some.")
    if lost := [
        name for name, count in zip(names, given, strict=True) if count and name not in named
    ]:
        raise InputError(
            f"Every example of {listed(lost)} lies outside the tissue, where cells have no regime.",
            "Give examples inside it, or run again with a wider outline.",
        )
    if not keep and len(named) < 2:
        raise InputError(
            f"The examples name only {listed(named)}, and a map needs two regimes.",
            "Add examples of another, or keep the other regimes.",
        )
    staying = [name for name in fit.names if keep or name in named]
    final = staying + sorted((name for name in named if name not in staying), key=natural_order)
    if len(final) > MAX_REGIMES:
        raise InputError(
            f"The examples would make {len(final):,} regimes, and the limit is {MAX_REGIMES}.",
            "Check that they name kinds of tissue, not single cells or structures.",
        )
    lookup = np.array([0, *(final.index(n) + 1 if n in final else 0 for n in names)], np.uint8)
    preferred = dict(colours or {}) | dict(zip(fit.names, fit.colours, strict=True))
    outside = int(given.sum() - usable.sum())
    unused = warning(f"Examples outside the tissue were not used: {outside:,}.", kind=Kind.EXAMPLES)
    return Examples(
        regimes=lookup[codes] * inside,
        names=tuple(final),
        colours=with_free_colours([preferred.get(name) for name in final]),
        stays_as=np.array([staying.index(name) if name in staying else -1 for name in fit.names]),
        notes=(unused,) if outside else (),
    )


def with_free_colours(colours: list[str | None]) -> tuple[str, ...]:
    """Each None becomes the first colour that no other regime has."""
    free = (each for each in regime_colours(3 * MAX_REGIMES) if each not in colours)
    return tuple(colour or next(free, "#808080") for colour in colours)
