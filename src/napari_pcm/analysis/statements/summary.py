"""A result's findings in order, with each caution beside the finding that it bears on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from napari_pcm.analysis import trust
from napari_pcm.analysis.confounding import about_regimes
from napari_pcm.analysis.groups import Comparison
from napari_pcm.analysis.statements.certainty import certainty
from napari_pcm.analysis.statements.differences import differences
from napari_pcm.analysis.statements.makeup import makeup
from napari_pcm.analysis.statements.wording import Finding, Sentence
from napari_pcm.base.messages import Kind, Message, Severity, warning
from napari_pcm.result.fit import Fit

ABOUT_MAKEUP = (Kind.EMPTY, Kind.REGIMES, Kind.UNKNOWN_TYPES, Kind.OUTSIDE, Kind.SPARSE)
IN_DOUBT = warning("This rests on a map that may be wrong: see the top of the page.")


@dataclass(frozen=True)
class ReportSummary:
    grave: tuple[Message, ...]
    """To be read before any finding."""
    origin: tuple[str, ...]
    """How the map came about, where it was not simply fitted to these cells."""
    findings: tuple[Finding, ...]
    notes: tuple[Message, ...]
    """Minor cautions, which affect no finding."""


def report_summary(fit: Fit, comparison: Comparison, pairs: pd.DataFrame) -> ReportSummary:
    """`comparison` is from `groups.compare`, and `pairs` from `share_contrasts`."""
    ranked = trust.cautions(fit)
    grave, warnings, notes = (
        tuple(caution for caution in ranked if caution.severity is severity)
        for severity in (Severity.GRAVE, Severity.WARNING, Severity.NOTE)
    )
    narrow = about_regimes(fit)
    warnings = tuple(text for text in warnings if text not in (*comparison.cautions, *narrow))
    of_makeup = [text for text in warnings if text.kind in ABOUT_MAKEUP]
    of_makeup += [] if comparison.tested else narrow
    first = [IN_DOUBT] if grave else []
    findings = [_with_cautions(fit, makeup(fit), first, of_makeup)]
    if comparison.tested:
        # Where groups were compared, that is what the study asked.
        findings.insert(0, _with_cautions(fit, differences(fit, comparison, pairs), first, narrow))
    elif fit.cohort.groups or len(fit.cohort.images) > 1:
        findings.append(differences(fit, comparison, pairs))
    others = [text for text in warnings if text not in of_makeup]
    findings.append(_with_cautions(fit, certainty(fit), first, others))
    return ReportSummary(grave, _origin(fit), tuple(findings), notes)


def _with_cautions(
    fit: Fit, finding: Finding, first: list[Message], last: list[Message]
) -> Finding:
    """A caution about one regime goes to the sentence about that regime."""
    unplaced = [*first, *finding.cautions, *last]

    def with_regime_cautions(sentence: Sentence) -> Sentence:
        if sentence.regime is None:
            return sentence
        of_regime = [text for text in unplaced if text.about == fit.names[sentence.regime - 1]]
        unplaced[:] = [text for text in unplaced if text not in of_regime]
        return replace(sentence, cautions=(*of_regime, *sentence.cautions))

    sentences = tuple(map(with_regime_cautions, finding.sentences))
    return replace(finding, sentences=sentences, cautions=tuple(unplaced))


def _origin(fit: Fit) -> tuple[str, ...]:
    origin = []
    if fit.is_applied:
        origin.append(
            "A saved model was applied to these cells without refitting. It can find only the "
            "regimes that it learnt before."
        )
    if fit.corrections is not None:
        what = "It is a taught model" if fit.is_applied else "This is a taught result"
        origin.append(
            f"{what}: its regimes follow the user's choices as well as the data. "
            + fit.corrections.text
        )
    return tuple(origin)
