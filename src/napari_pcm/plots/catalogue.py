"""The plots that can be asked for by name, and what each needs of a result."""

from __future__ import annotations

from collections.abc import Callable

from napari_pcm.plots import (
    checks,
    composition,
    curves,
    effects,
    findings,
    groups,
    maps,
    markers,
    tree,
)
from napari_pcm.result.fit import Fit

Plot = Callable[..., None]

BY_NAME: dict[str, Plot] = {
    "map": maps.regime_map,
    "uncertainty": maps.uncertainty_map,
    "composition": composition.percentages,
    "enrichment": composition.enrichment,
    "density": composition.intensities,
    "markers": markers.marker_levels,
    "pcf": curves.pcfs,
    "pcf-at": curves.pcf_at,
    "rebuilt-pcf": curves.rebuilt_pcfs,
    "subjects": groups.subject_shares,
    "groups": groups.group_tests,
    "offsets": groups.offsets,
    "tree": tree.regime_tree,
    "regime-count": checks.regime_choice,
    "convergence": checks.traces,
}


def applies(plot: Plot, fit: Fit) -> bool:
    """Whether it can show anything of this result. Metadata may yet bring groups or survival."""
    cohort, is_applied = fit.cohort, fit.is_applied
    is_own_fit = not is_applied and fit.corrections is None
    has_subjects = len({(image.subject, image.group) for image in cohort.images}) > 1
    return {
        markers.marker_levels: cohort.intensities is not None,
        curves.cross_pcfs: len(cohort.cell_types) > 1,
        curves.rebuilt_pcfs: fit.rebuilt_pcf is not None,
        groups.subject_shares: has_subjects,
        groups.group_tests: bool(cohort.groups),
        groups.offsets: bool(cohort.groups) and not is_applied,
        findings.group_pcfs: has_subjects,
        effects.contrasts: has_subjects,
        effects.hazard_ratios: has_subjects,
        effects.kaplan_meier: has_subjects,
        checks.regime_choice: fit.choice is not None and fit.tree is None,
        tree.regime_tree: fit.tree is not None,
        checks.traces: is_own_fit,
        checks.sensitivity: is_own_fit,
    }.get(plot, True)
