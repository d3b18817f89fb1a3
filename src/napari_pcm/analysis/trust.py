"""How far a result can be trusted: its verdict, and its cautions with the worst first."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from napari_pcm.analysis.groups import design_cautions
from napari_pcm.pipeline.cautions import about_searches
from napari_pcm.pipeline.transfer import usually_unfamiliar
from napari_pcm.result.fit import Fit
from napari_pcm.result.warning_kinds import Kind, kind_of

MANY, FEW = 0.25, 0.02
"""Shares of the tissue: so much casts doubt on the whole map, and so little on none of it."""


class Severity(IntEnum):
    NOTE = 0
    WARNING = 1
    GRAVE = 2
    """The map as a whole may be wrong."""


@dataclass(frozen=True)
class Caution:
    text: str
    severity: Severity


def verdict(fit: Fit) -> tuple[str, str]:
    """A word or two, and the sentences behind it. No result borrows the verdict of another."""
    own = fit.diagnostics.verdict
    if fit.is_applied:
        return "Applied", f"A saved model labelled these cells. On the cells that made it: {own}"
    if fit.corrections is not None:
        return "Taught", f"{fit.corrections.text} Before teaching: {own}"
    return "Converged" if fit.diagnostics.converged else "Not converged", own


def cautions(fit: Fit) -> list[Caution]:
    """Every warning of the run and of the groups' design, the worst first."""
    texts = [text for text in fit.warnings if kind_of(text) is not Kind.UNCONVERGED]
    if any(kind_of(text) is Kind.SEARCHES for text in texts):
        # Format 1 worded this so that it could contradict itself.
        texts = [text for text in texts if kind_of(text) is not Kind.SEARCHES]
        texts += about_searches(fit.diagnostics)
    ranked = [(Caution(text, _severity(fit, kind_of(text))), kind_of(text)) for text in texts]
    if not fit.diagnostics.converged:
        ranked.append((_unconverged(fit), Kind.UNCONVERGED))
    ranked += [(Caution(text, Severity.WARNING), Kind.OTHER) for text in design_cautions(fit)]
    ranked.sort(key=lambda pair: (-pair[0].severity, list(Kind).index(pair[1])))
    return [caution for caution, _ in ranked]


def _unconverged(fit: Fit) -> Caution:
    if fit.corrections is not None:
        return Caution("The fit that was taught had not converged.", Severity.WARNING)
    whose = "The saved model's own run: " if fit.is_applied else ""
    return Caution(whose + fit.diagnostics.verdict, Severity.GRAVE)


def _severity(fit: Fit, kind: Kind) -> Severity:
    if kind is Kind.UNFAMILIAR and fit.unfamiliar is not None:
        usual = usually_unfamiliar(fit)
        chance = 2 * np.sqrt(usual * (1 - usual) / len(fit.unfamiliar))
        return _by_share(fit.unfamiliar.mean() - usual - chance)
    if kind is Kind.OUTSIDE:
        chosen = any(image.window or image.excluded for image in fit.cohort.images)
        severity = _by_share(np.mean(fit.grid.cell_region < 0))
        return min(severity, Severity.WARNING) if chosen or fit.settings.window else severity
    if kind in (Kind.DENSITY, Kind.WINDOW):
        return Severity.GRAVE
    return Severity.NOTE if kind in (Kind.BOOKKEEPING, Kind.UNITS) else Severity.WARNING


def _by_share(share: float | np.floating) -> Severity:
    return Severity.GRAVE if share > MANY else Severity.WARNING if share > FEW else Severity.NOTE
