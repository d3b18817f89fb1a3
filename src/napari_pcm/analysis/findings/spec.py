"""What a comparison is to be made of: its groups, covariates and outcome, read and checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from napari_pcm.analysis.subjects import Subjects
from napari_pcm.analysis.summaries import default_distances, g_at
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.group_order import in_stated_order
from napari_pcm.reading.options import GUESS, NO_COLUMN, ReadOptions
from napari_pcm.reading.subjects.design import regrouped
from napari_pcm.reading.subjects.metadata import (
    BATCH,
    MetadataSource,
    SubjectMetadata,
    Wanted,
    read_beside_cells,
)
from napari_pcm.reading.subjects.outcomes import Outcome, read_outcome
from napari_pcm.result.fit import Fit

RUNS_GROUP = "group"
"""As a column's name, this stands for the run's groups where the metadata has none so called."""


def _outcome(survival: Sequence[str] | None, event: object, since: str | None) -> Outcome | None:
    """From the options as users give them. `event` is one value or several."""
    values = event if isinstance(event, list | tuple | set) else [] if event is None else [event]
    if not survival:
        if values or since:
            raise InputError("No columns of survival are named.", "Give --survival TIME EVENT.")
        return None
    if isinstance(survival, str) or len(survival) != 2 or survival[0] == survival[1]:
        raise InputError("Survival takes the names of two columns: the time and the event.")
    return Outcome(survival[0], survival[1], tuple(map(str, values)), since)


def metadata_of(fit: Fit, read_options: ReadOptions) -> Path | None:
    """The table that the run was read with."""
    paths = [Path(path) for path in (fit.cohort.metadata, read_options.metadata) if path]
    return next(filter(Path.exists, paths), paths[0] if paths else None)


@dataclass(frozen=True, eq=False)
class ComparisonSpec:
    """Making one is quick, so bad input is refused before the long work."""

    fit: Fit
    """With the subjects and groups that are to be compared."""
    known: SubjectMetadata | None
    adjust: tuple[str, ...]
    outcome: Outcome | None
    distances: tuple[float, ...]
    source: Path | None
    reading_notes: tuple[Message, ...]
    """How the metadata was read and joined."""
    notes: list[Message] = field(default_factory=list)
    """How covariates, outcome and distances were taken."""

    @classmethod
    def of(
        cls,
        fit: Fit,
        metadata: MetadataSource | None = None,
        group: str | None = None,
        adjust: str | Sequence[str] = (),
        survival: Sequence[str] | None = None,
        distances: Sequence[float] | None = None,
        read_options: ReadOptions = GUESS,
        group_order: Sequence[str] = (),
        *,
        event: object = None,
        since: str | None = None,
        table_options: ReadOptions = GUESS,
    ) -> ComparisonSpec:
        """`read_options` are the run's, and `table_options` the metadata's key and dialect.

        Without `metadata`, columns are sought in the run's.
        """
        outcome = _outcome(survival, event, since)
        adjust = tuple(dict.fromkeys([adjust] if isinstance(adjust, str) else adjust))
        columns = (*filter(None, [group]), *adjust, *(outcome.columns if outcome else ()))
        needed = [name for name in columns if name != RUNS_GROUP or not fit.cohort.groups]
        of_the_run, known, read = metadata_of(fit, read_options), None, list[Message]()
        if metadata is None and (needed := [*needed, *filter(None, [table_options.key])]):
            if of_the_run is None:
                raise InputError(
                    f"The result has no column {listed(dict.fromkeys(needed))}.",
                    "Give --metadata a table with a row for each subject or image.",
                )
            metadata = of_the_run
        source = Path(metadata) if isinstance(metadata, str | Path) else None
        cohort = fit.cohort
        if metadata is not None:
            is_the_runs = source and of_the_run and source.resolve() == of_the_run.resolve()
            known = _read(
                metadata, fit, columns, read_options if is_the_runs else GUESS, table_options
            )
            read += known.notes
            has_no_subjects = is_the_runs and read_options.subject == NO_COLUMN
            cohort = regrouped(cohort, known, group, read, takes_subjects=not has_no_subjects)
        fit = replace(fit, cohort=in_stated_order(cohort, group_order))

        at = default_distances(fit) if distances is None else distances
        g_at(fit, at)
        spec = cls(fit, known, adjust, outcome, tuple(at), source, tuple(read))
        subjects = Subjects.of(fit, across_groups=bool(outcome))
        for name, values in spec.covariates(subjects).items():
            kind = "a number" if values.dtype == float else f"{values.nunique()} categories"
            spec.notes.append(Message(f"Adjusted for {name!r}, as {kind}."))
        if outcome:
            spec.outcomes(subjects, spec.notes)
        if distances is None:
            picked = "The distances of g(r) were picked from the data."
            spec.notes.append(Message(picked, "For a claim, give yours."))
        return spec

    def covariates(self, subjects: Subjects) -> pd.DataFrame:
        """Numbers as floats and the rest as text. Batches are categories even when numbered."""
        table = pd.DataFrame(index=subjects.table.index)
        for name in self.adjust:
            text = self._text(subjects, name).reset_index(drop=True)
            if self.known is None or not self.known.find(name) or _is_a_batch(name, text):
                table[name] = text
                continue
            numbers = self.known.numbers(name, text)
            words = text[text.notna() & numbers.isna()]
            if 0 < 2 * len(words) <= text.count():
                raise InputError(
                    f"{self.known.label}: {name!r} holds numbers, but also "
                    f"{listed(words.unique())}.",
                    "Leave missing values blank.",
                    "Write every value as a word if these are categories.",
                    about=name,
                )
            table[name] = text if len(words) else numbers
        return table

    def outcomes(self, subjects: Subjects, notes: list[Message] | None = None) -> pd.DataFrame:
        assert self.outcome is not None and self.known is not None
        text_of = partial(self._text, subjects)
        return read_outcome(self.outcome, self.known, text_of, [] if notes is None else notes)

    def _text(self, subjects: Subjects, name: str) -> pd.Series:
        """Each subject's one value, or None."""
        if self.known is None or (
            name == RUNS_GROUP and not self.known.find(name) and self.fit.cohort.groups
        ):
            label = "The result"
            of_images = [[image.group] if image.group else [] for image in self.fit.cohort.images]
        else:
            label, of_images = self.known.label, self.known.values(name)
        values = [
            {v for i in np.flatnonzero(row) for v in of_images[i]} for row in subjects.members
        ]
        if (varies := np.array([len(set(map(_as_compared, found))) > 1 for found in values])).any():
            names = subjects.table["subject"][varies].unique()
            raise InputError(
                f"{label}: {name!r} varies within {counted(len(names), 'subject')} "
                f"({listed(names)}), and the subject is the unit.",
                "Give each subject one value.",
                "Leave this column out.",
                "Make it the group, to compare its values within subjects.",
                about=name,
            )
        return pd.Series([min(v, default=None) for v in values], subjects.table["subject"], object)


def _read(
    metadata: MetadataSource,
    fit: Fit,
    columns: tuple[str, ...],
    run: ReadOptions,
    given: ReadOptions,
) -> SubjectMetadata:
    """The run's own table is read as it was then, but for what is `given` now."""
    wanted = Wanted(columns, subject=(run.subject or "subject",), group=(run.group or "group",))
    return read_beside_cells(metadata, fit.cohort.images, wanted, run, fit.cohort.sources, given)


def _is_a_batch(name: str, text: pd.Series) -> bool:
    """Subjects share batches, unlike a 'size at primary site'."""
    return bool(BATCH.search(name)) and 2 * text.nunique() <= text.count()


def _as_compared(value: str) -> str | float:
    """61 and 61.0 are one value."""
    try:
        return float(value.replace(",", "."))
    except ValueError:
        return value
