"""Progress reports and cancellation, through plain callbacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from napari_pcm.base.errors import Cancelled

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class Progress:
    """One report. `fraction` covers the whole run, from 0 to 1."""

    stage: str
    fraction: float
    preview: np.ndarray | None = None
    """Region probabilities so far, (regions, regimes), while the chains run."""


@dataclass(frozen=True)
class Monitor:
    """Carries a caller's callbacks through a run. Both may be called from any thread."""

    on_progress: Callable[[Progress], None] | None = None
    is_cancelled: Callable[[], bool] | None = None
    start: float = 0.0
    stop: float = 1.0
    prefix: str = ""

    def check(self) -> None:
        if self.is_cancelled is not None and self.is_cancelled():
            raise Cancelled

    def report(self, stage: str, fraction: float, preview: np.ndarray | None = None) -> None:
        self.check()
        if self.on_progress is not None:
            self.on_progress(Progress(self.prefix + stage, self._overall(fraction), preview))

    def part(self, start: float, stop: float, prefix: str = "") -> Monitor:
        """A monitor whose 0 to 1 covers this share of the present one."""
        return replace(
            self, start=self._overall(start), stop=self._overall(stop), prefix=self.prefix + prefix
        )

    def _overall(self, fraction: float) -> float:
        return self.start + (self.stop - self.start) * min(max(fraction, 0.0), 1.0)


SILENT = Monitor()
