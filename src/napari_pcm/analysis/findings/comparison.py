"""From a result and its metadata to the table of subjects and every test. Nothing is refitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from napari_pcm.analysis.findings import between, cautions, design, survival
from napari_pcm.analysis.findings.design import Subjects
from napari_pcm.analysis.findings.measures import SHARES, Measures, measure, subject_pcfs
from napari_pcm.analysis.findings.tables import Analysis, by_group, by_row
from napari_pcm.analysis.geometry.measurements import MapMeasurements
from napari_pcm.analysis.groups import design_cautions, out_of_reach, share_test
from napari_pcm.analysis.summaries import default_distances, g_at
from napari_pcm.base.errors import InputError
from napari_pcm.base.messages import Message, warning
from napari_pcm.base.progress import SILENT, Monitor
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.group_order import in_stated_order
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.reading.study.characteristics import SubjectMetadata, read_characteristics
from napari_pcm.result.fit import Fit

TESTS = {
    "tests": "Tests across the groups",
    "contrasts": "Pairwise contrasts",
    "pcf_tests": "Tests of whole PCFs",
    "survival_features": "Cox models of features",
    "survival_groups": "Cox models of groups",
}


@dataclass(frozen=True, eq=False)
class ComparisonSpec:
    """A checked request. Making one is quick, so bad input is refused before the long work."""

    fit: Fit
    known: SubjectMetadata
    adjust: tuple[str, ...]
    outcome: tuple[str, ...]
    distances: tuple[float, ...]
    notes: tuple[Message, ...]
    source: Path | None

    @classmethod
    def of(
        cls,
        fit: Fit,
        metadata: str | Path | pd.DataFrame | None = None,
        group: str | None = None,
        adjust: str | Sequence[str] = (),
        outcome: Sequence[str] | None = None,
        distances: Sequence[float] | None = None,
        read_options: ReadOptions = GUESS,
        group_order: Sequence[str] = (),
    ) -> ComparisonSpec:
        """Without `metadata`, columns are sought in the metadata that the run was given."""
        adjust = tuple(dict.fromkeys([adjust] if isinstance(adjust, str) else adjust))
        if outcome and (isinstance(outcome, str) or len(set(outcome)) != 2):
            raise InputError("Survival takes the names of two columns: the time and the event.")
        wanted, known = [*filter(None, [group]), *adjust, *(outcome or ())], SubjectMetadata()
        if metadata is None and set(wanted) - {"group"}:
            metadata = read_options.metadata
        if metadata is not None:
            known = read_characteristics(metadata, fit.cohort, wanted)
        elif lacking := [name for name in wanted if name != "group" or not fit.cohort.groups]:
            raise InputError(
                f"The result has no column {listed(lacking)}.",
                "Give it metadata: a table with a row for each subject or image.",
            )
        fit, notes = design.regrouped(fit, known, group), known.notes
        if group_order:
            fit = replace(fit, cohort=in_stated_order(fit.cohort, group_order))
        if "group" in adjust and "group" not in known.columns:
            known.columns["group"] = [set(filter(None, [i.group])) for i in fit.cohort.images]
        rows = Subjects.of(fit, across_groups=bool(outcome))
        for name, values in design.covariates(known, rows, adjust).items():
            kind = "a number" if values.dtype == float else f"{values.nunique()} categories"
            notes += (Message(f"Adjusted for {name!r}, as {kind}."),)
        if outcome:
            design.outcomes(known, rows, *outcome)
        if distances is None:
            distances = [min(r, fit.grid.pcf_range) for r in default_distances(fit)]
            notes += (
                Message(
                    "The distances of g(r) were picked from the data.", "For a claim, give yours."
                ),
            )
        g_at(fit, distances)
        source = Path(metadata) if isinstance(metadata, str | Path) else None
        return cls(fit, known, adjust, tuple(outcome or ()), tuple(distances), notes, source)


def compare(spec: ComparisonSpec, found: MapMeasurements, monitor: Monitor = SILENT) -> Analysis:
    fit, rows = spec.fit, Subjects.of(spec.fit)
    analysis = Analysis(fit, notes=list(spec.notes), cautions=design_cautions(fit))
    measures, curves = measure(fit, found, rows, spec.distances), subject_pcfs(found, rows)
    covariates = design.covariates(spec.known, rows, spec.adjust)
    parts = [rows.table, covariates, pd.DataFrame(measures.values, columns=measures.about.feature)]
    if spec.outcome:
        parts.insert(2, design.outcomes(spec.known, rows, *spec.outcome))
    table = pd.concat(parts, axis=1)
    absent = [", ".join(rows.table["subject"][np.isnan(own)]) for own in measures.values.T]
    pcfs = by_row(rows, {"regime": np.arange(1, fit.n_regimes + 1), "r": found.r}, g=curves)
    analysis.tables |= {
        "subject_features": table.loc[:, ~table.columns.duplicated()],
        "features": measures.about.assign(subjects_without=absent),
        "pcf_by_subject": pcfs,
        "pcf_by_group": by_group(pcfs, ["regime", "r"], "g"),
    }
    if lacking := sum(map(bool, absent)):
        analysis.notes.append(
            Message(
                f"Some subjects lack the regime or border for {counted(lacking, 'feature')}, and "
                "are left out of those tests alone. The table of features names them."
            )
        )
    bare = {image.subject for image in fit.cohort.images} - set(rows.table["subject"])
    if bare:
        analysis.cautions.append(
            warning(f"Subjects with no tissue: {listed(sorted(bare), len(bare))}.")
        )
    analysis.cautions += cautions.about_regimes(fit, spec.known)
    monitor.report("Comparing the groups", 0)
    if fit.cohort.groups:
        _test_groups(analysis, spec, found, covariates)
    else:
        analysis.notes.append(Message("The subjects have no groups, so none are compared."))
    if spec.outcome:
        _test_survival(analysis, spec, found, monitor)
    analysis.tables = {name: own for name, own in analysis.tables.items() if not own.empty}
    for name, title in TESTS.items():
        if name in analysis.tables:
            made = analysis.tables[name].groupby("family", sort=False)["p_value"].count()
            counts = ", ".join(f"{family} {count:,}" for family, count in made.items())
            analysis.notes.append(
                Message(f"{title}, with the FDR controlled in each family: {counts}.")
            )
    return analysis


def _test_groups(
    analysis: Analysis, spec: ComparisonSpec, found: MapMeasurements, covariates: pd.DataFrame
) -> None:
    fit, rows = spec.fit, Subjects.of(spec.fit)
    needed = [("group", rows.table["group"]), *covariates.items()]
    usable, missing = design.complete(rows, needed, "the group tests")
    grouping = between.Grouping(rows.table, covariates, usable, fit.settings.seed)
    measures = measure(fit, found, rows, spec.distances, blind=True)
    analysis.tables |= {
        "tests": between.feature_tests(measures, grouping),
        "contrasts": between.contrasts(measures, grouping),
        "pcf_tests": between.curve_tests(subject_pcfs(found, rows), grouping),
    }
    analysis.cautions += missing + cautions.about_covariates(grouping)
    used, model, reason = grouping.model(np.flatnonzero(usable))
    if model is not None:
        trial = share_test(rows.table.iloc[used], np.zeros((len(used), 0)), grouping.seed)
        analysis.cautions += [text.after("Permutation tests:") for text in out_of_reach(trial)]
    elif spec.adjust:
        analysis.cautions.append(warning(f"The groups are not compared. {reason}"))
    if fit.regime_stats.blind_shares is not None:
        affected = (
            "Shares are tested on one that did not; the other features are not, so their"
            if fit.regime_stats.of_the_map
            else "Run it again to be rid of that. As it is, all"
        )
        analysis.cautions.append(
            warning(f"This fit saw the run's groups. {affected} p-values may be too small.")
        )


def _test_survival(
    analysis: Analysis, spec: ComparisonSpec, found: MapMeasurements, monitor: Monitor
) -> None:
    fit, paired = spec.fit, Subjects.of(spec.fit).paired
    rows = Subjects.of(fit, across_groups=paired)
    covariates = design.covariates(spec.known, rows, spec.adjust)
    outcomes = design.outcomes(spec.known, rows, *spec.outcome)
    needed = [*zip(spec.outcome, (outcomes["time"], outcomes["event"]), strict=True)]
    usable, missing = design.complete(rows, [*needed, *covariates.items()], "the Cox models")
    if not usable.any():
        raise InputError(
            f"{spec.known.label}: no subject has all of {listed([*spec.outcome, *spec.adjust])}.",
            "Fill them in, or adjust for less.",
        )
    if paired:
        analysis.notes.append(
            Message("For survival, each subject's images are pooled over its groups.")
        )
    measures = measure(fit, found, rows, spec.distances)
    features = survival.feature_hazards(measures, outcomes, covariates, usable, monitor)
    groups = survival.group_hazards(rows.table["group"], outcomes, covariates, usable)
    shares = features[features["family"] == SHARES]
    analysis.tables |= {
        "survival": shares[["regime", *survival.RATIO, "q_value"]],
        "survival_features": features,
        "survival_groups": groups,
        "kaplan_meier": _curves(measures, rows.table["group"], outcomes, usable),
    }
    checked, events = [shares], int(outcomes["event"][usable].sum())
    if not groups.empty:
        checked.append(groups.assign(description=groups.group + " against " + groups.reference))
    terms = 1 + design.as_matrix(covariates[usable]).shape[1]
    analysis.notes.append(
        Message(f"Survival of {usable.sum():,} subjects, with {counted(events, 'event')}.")
    )
    analysis.cautions += missing + cautions.about_survival(checked, events, terms)
    for own in checked:
        failed = own[own["note"] != ""]
        analysis.cautions += [
            warning(f"{row.description}. {row.note}") for row in failed.itertuples()
        ]


def _curves(
    measures: Measures, groups: pd.Series, outcomes: pd.DataFrame, usable: np.ndarray
) -> pd.DataFrame:
    """Kaplan-Meier curves for each regime's share, and for the groups."""
    arms = {
        feature: survival.at_the_median(measures.values[usable, column])
        for column, feature in measures.about["feature"][measures.about.family == SHARES].items()
    }
    if groups[usable].notna().any():
        arms["group"] = groups[usable]
    curves = {name: survival.kaplan_meier(own, outcomes[usable]) for name, own in arms.items()}
    return pd.concat(curves, names=["feature"]).reset_index(level=0).reset_index(drop=True)
