"""Whether a result can be trusted: its worst warning in view, and the rest folded away."""

from __future__ import annotations

import re

from qtpy.QtWidgets import QWidget

from napari_pcm.analysis import trust
from napari_pcm.base.messages import Severity
from napari_pcm.base.text import counted
from napari_pcm.gui.state.wording import Place
from napari_pcm.gui.widgets.common.parts import Fold, Note, stack
from napari_pcm.result.fit import Fit

IN_VIEW = 170
"""Characters. A longer warning shows the sentences that fit."""


class VerdictPanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.worst, self.details = Note(), Note()
        self.fold = Fold("", "Whether the result can be trusted, and why.", self.details)
        stack(self, self.fold, self.worst)
        self._worst = ("", "")
        self.fold.heading.toggled.connect(lambda _: self._show_worst())

    def display(self, fit: Fit, place: Place) -> None:
        (title, verdict), cautions = trust.verdict(fit), trust.cautions(fit)
        warnings = [each for each in cautions if each.severity > Severity.NOTE]
        notes = cautions[len(warnings) :]
        is_grave = bool(warnings) and warnings[0].severity is Severity.GRAVE
        counts = [
            counted(len(found), noun) for found, noun in ((warnings, "warning"), (notes, "note"))
        ]
        counts = [count for count in counts if not count.startswith("0")]
        self.fold.set_title(" · ".join(["⚠ " * is_grave + title, *counts]))
        texts = [f"⚠ {place.worded(each)}" for each in warnings]
        texts += [verdict] * all(verdict != each for each in warnings)
        texts += [fit.choice.reason] if fit.choice else []
        self.details.say("\n\n".join([*texts, *map(place.worded, notes)]))
        text = _first_sentences(place.worded(warnings[0])) if warnings else ""
        self._worst = text, "error" if is_grave else "warning"
        self._show_worst()

    def _show_worst(self) -> None:
        self.worst.say("" if self.fold.is_open else self._worst[0], self._worst[1])


def _first_sentences(text: str) -> str:
    if len(text) <= IN_VIEW:
        return text
    ends = [end.end() for end in re.finditer(r"\.(?= [A-Z])", text[:IN_VIEW])]
    return f"{text[: ends[-1]]} …" if ends else f"{text[:IN_VIEW].rpartition(' ')[0]} …"
