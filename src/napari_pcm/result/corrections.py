"""How a result was taught, as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Step:
    """One change to the map. Applying a taught result repeats its steps in order."""

    kind: Literal["examples", "merge", "split"]
    learnt: dict[str, np.ndarray]
    text: str
    """What was done, as sentences for the methods."""


@dataclass(frozen=True, eq=False)
class Corrections:
    steps: tuple[Step, ...]
    basis: dict[str, np.ndarray]
    """`Context.basis`, which describes each cell's surroundings. Empty until a step needs it."""
    examples: np.ndarray
    """(cells,) uint8: the regime that the user gave each cell, from 1; 0 for none."""
    held_out: float | None = None
    """The share of the examples that are labelled as painted when their stroke is left out."""

    @property
    def text(self) -> str:
        return " ".join(step.text for step in self.steps)
