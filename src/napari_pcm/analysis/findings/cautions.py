"""Warnings about a comparison: confounding, missing data and the Cox models' assumptions."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from napari_pcm.analysis.grouping import Grouping, on_the_test_scale
from napari_pcm.analysis.groups import ALPHA
from napari_pcm.analysis.linear import as_matrix
from napari_pcm.analysis.subjects import Subjects
from napari_pcm.analysis.summaries import image_areas
from napari_pcm.base.messages import Message, warning
from napari_pcm.base.text import counted, listed
from napari_pcm.reading.subjects.metadata import SubjectMetadata
from napari_pcm.result.fit import Fit

DOMINANT_SHARE = 0.8
CONFOUNDED_R_SQUARED = 0.5
"""The adjusted R squared from which a batch or covariate is reported as a confounder."""
EVENTS_PER_TERM = 10
FEWEST_TO_JUDGE = 5


def about_regimes(fit: Fit, known: SubjectMetadata | None = None) -> list[Message]:
    """Warn of regimes that come mostly from one or two subjects, or are confounded with a batch."""
    subjects, areas, cautions = Subjects.of(fit, across_groups=True), image_areas(fit), []
    shares = np.nan_to_num(fit.regime_stats.shares.value).clip(0, 1)
    pooled = subjects.pooled(shares, areas)
    for name, share in zip(fit.names, pooled.T, strict=True):
        largest = np.argsort(-share, kind="stable")
        needed = int(np.searchsorted(share[largest].cumsum(), DOMINANT_SHARE * share.sum())) + 1
        if len(share) >= FEWEST_TO_JUDGE and share.any() and needed <= 2:
            part = share[largest[:needed]].sum() / share.sum()
            cautions.append(
                warning(
                    f"{name!r} comes mostly ({part:.0%}) from "
                    f"{listed(subjects.table['subject'][largest[:needed]])}, so its tests say "
                    "little about other subjects.",
                    about=name,
                )
            )
    for column, of_images in (
        {name: known.values(name) for name in known.batches}.items() if known else ()
    ):
        batches = pd.Series([of_image[0] if len(of_image) == 1 else None for of_image in of_images])
        used = batches.notna().to_numpy() & (areas > 0)
        # A subject counts once in each batch, however many images it has there.
        image_subjects = np.array([image.subject for image in fit.cohort.images])
        table = pd.DataFrame(on_the_test_scale(shares))[used]
        table = table.groupby([batches[used], image_subjects[used]]).mean()
        terms = as_matrix(pd.DataFrame({"batch": table.index.get_level_values(0)}))
        for name, (_, values) in zip(fit.names, table.items(), strict=True):
            part, p = _adjusted_r_squared(values.to_numpy(), terms)
            if part >= CONFOUNDED_R_SQUARED and p < ALPHA:
                cautions.append(
                    warning(
                        f"{name!r} follows {column!r}, which explains {part:.0%} of the variance "
                        "of its share. It may be an artefact of staining or imaging.",
                        about=name,
                    )
                )
    return cautions


def about_missing(
    subjects: Subjects, columns: Iterable[tuple[str, pd.Series]], what: str
) -> list[Message]:
    return [
        warning(
            f"Left out of {what}, as {name!r} is missing: {subjects.named(missing)}.", about=name
        )
        for name, values in columns
        if (missing := values.isna().to_numpy()).any()
    ]


def about_covariates(grouping: Grouping) -> list[Message]:
    groups, cautions = grouping.subjects["group"][grouping.usable], []
    for name in grouping.covariates if groups.nunique() > 1 else ():
        terms = as_matrix(grouping.covariates.loc[grouping.usable, [name]])
        part = max(
            _adjusted_r_squared((groups == g).to_numpy(float), terms)[0] for g in grouping.groups
        )
        if part >= CONFOUNDED_R_SQUARED:
            cautions.append(
                warning(
                    f"{name!r} coincides with the group (it explains {part:.0%} of who is in "
                    "one), so their effects can hardly be told apart."
                )
            )
    return cautions


def about_survival(tables: list[pd.DataFrame], events: int, terms: int) -> list[Message]:
    """Each table has `description` and `proportional_p`."""
    cautions = []
    if events < EVENTS_PER_TERM * terms:
        cautions.append(
            warning(
                f"Too few events: {events} for {counted(terms, 'term')} in each Cox model, where "
                f"{EVENTS_PER_TERM} a term is the usual least. The hazard ratios are unstable."
            )
        )
    table = pd.concat([each[["description", "proportional_p"]] for each in tables])
    if drifting := table["description"][table["proportional_p"] < ALPHA].tolist():
        cautions.append(
            warning(
                f"Hazards may not be proportional (p < {ALPHA}) for {listed(drifting)}. Such a "
                "ratio is an average over time: look at the Kaplan-Meier curves."
            )
        )
    return cautions


def _adjusted_r_squared(values: np.ndarray, terms: np.ndarray) -> tuple[float, float]:
    """Adjusted R squared, and the p-value of its F test."""
    count, freedom = terms.shape[1], len(values) - terms.shape[1] - 1
    if not count or freedom < 1 or np.ptp(values) == 0:
        return 0.0, 1.0
    centred = values - values.mean()
    residuals = centred - terms @ np.linalg.lstsq(terms, centred)[0]
    unexplained = np.clip(residuals @ residuals / (centred @ centred), 1e-12, 1)
    f_ratio = (1 / unexplained - 1) * freedom / count
    return 1 - unexplained * (len(values) - 1) / freedom, float(fdtrc(count, freedom, f_ratio))
