"""What a reader of a result should be told, in plain words."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_pcm.base.messages import Kind, Message, Severity, warning
from napari_pcm.base.text import listed
from napari_pcm.features.regional import Features
from napari_pcm.model.sampling.relabel import TINY_SHARE
from napari_pcm.pipeline.verdict import about_firmness
from napari_pcm.result.diagnostics import Diagnostics
from napari_pcm.result.fit import Fit
from napari_pcm.result.regime_stats import RegimeStats

SPARSE_GRID = 8
STABLE = 0.9
OF_THE_MAP = (Kind.UNCONVERGED, Kind.RIVALS, Kind.REGIMES)


def with_cautions(fit: Fit) -> Fit:
    """The fit with the warnings about its map made afresh. Those about its input stay."""
    notes = []
    if fit.corrections is None and not fit.is_applied:
        notes = [] if fit.diagnostics.converged else [unconverged(fit.diagnostics)]
        notes += about_firmness(fit.diagnostics.halves)
    if fit.corrections is not None or not fit.is_applied:
        halves = fit.diagnostics.halves
        is_told = fit.corrections is None and halves is not None and halves.collapsed
        notes += _about_small_regimes(fit.regime_stats, fit.grid.cover_by_image, is_told)
    kept = [each for each in fit.warnings if each.kind not in OF_THE_MAP]
    return replace(fit, warnings=(*notes, *kept))


def about_cells(features: Features, observed: np.ndarray) -> list[Message]:
    cohort, grid, notes = features.cohort, features.grid, _about_windows(features)
    outside = np.count_nonzero(grid.cell_region < 0)
    if outside:
        notes.append(
            warning(
                f"{outside:,} of {len(cohort):,} cells lie outside the window, in an area that is "
                "left out, or far from all the others. They have regime 0.",
                kind=Kind.OUTSIDE,
            )
        )
    unused = int(grid.n_cells[~observed].sum())
    if unused:
        notes.append(
            Message(
                f"{unused:,} cells ({unused / grid.n_cells.sum():.1%}) lie in squares that cross "
                "the tissue's edge. Those squares take their regime from their neighbours.",
                kind=Kind.BOOKKEEPING,
            )
        )
    repeated = features.cells.repeated()
    if repeated:
        notes.append(
            Message(
                f"{repeated:,} cells have the same coordinates as another. They count as cells, "
                "but not as pairs at distance 0.",
                kind=Kind.BOOKKEEPING,
            )
        )
    if grid.mean_cells < SPARSE_GRID:
        notes.append(
            warning(
                f"The squares hold {grid.mean_cells:.1f} cells on average, too few for a reliable "
                "PCF. About 20 works well.",
                kind=Kind.SPARSE,
            )
        )
    return notes


def unconverged(diagnostics: Diagnostics) -> Message:
    return Message(diagnostics.verdict, kind=Kind.UNCONVERGED, severity=Severity.GRAVE)


def about_searches(diagnostics: Diagnostics) -> list[Message]:
    found, tried = diagnostics.searches_agreeing, diagnostics.searches
    if found < tried:
        cause = f"only {found} of {tried} independent searches found this one, which fits best"
    elif diagnostics.stability < STABLE:
        cause = f"independent searches agree with it at an ARI of only {diagnostics.stability:.2f}"
    else:
        return []
    return [warning(f"Another seed may give a different map: {cause}.", kind=Kind.SEARCHES)]


def _about_small_regimes(
    regime_stats: RegimeStats, image_areas: np.ndarray, is_told: bool
) -> list[Message]:
    """`is_told`: the verdict already says that one regime took all."""
    shares, notes = np.average(regime_stats.shares.value, axis=0, weights=image_areas), []
    tiny = [
        f"regime {regime + 1} " + (f"holds {shares[regime]:.2%}" if shares[regime] else "is empty")
        for regime in np.flatnonzero(shares < TINY_SHARE)
    ]
    if tiny and not is_told:
        notes.append(
            warning(
                f"Under {TINY_SHARE:.0%} of the tissue: {', '.join(tiny)}. Fewer regimes may "
                "describe it as well.",
                kind=Kind.REGIMES,
            )
        )
    blank = np.flatnonzero((shares > 0) & np.isnan(regime_stats.pcf.g.value).all(axis=1)) + 1
    if len(blank):
        notes.append(
            warning(
                f"There is no PCF for regime {', '.join(map(str, blank))}: no image has a patch "
                "of it with enough cells.",
                "Ask for fewer regimes, or merge it with another.",
                kind=Kind.REGIMES,
            )
        )
    return notes


def _about_windows(features: Features) -> list[Message]:
    cohort, grid, notes = features.cohort, features.grid, []
    counted = (grid.cell_region >= 0) & (cohort.modelled_type_index >= 0)
    empty, loose = [], []
    for image, window, cells in zip(
        cohort.images, grid.windows, cohort.cells_by_image, strict=True
    ):
        xy = cohort.xy[cells[counted[cells]]]
        if len(xy) == 0:
            empty.append(image.name)
        elif not window.inferred and np.ptp(xy, axis=0).prod() < window.area / 2:
            loose.append(image.name)
    if empty:
        notes.append(
            Message(
                f"No modelled cell lies in the window of image {listed(empty)}: its regimes mean "
                "nothing.",
                "Check the window and the types that are left out, or remove the image.",
                kind=Kind.WINDOW,
                severity=Severity.GRAVE,
            )
        )
    if loose:
        notes.append(
            Message(
                f"The cells span under half of the given window in image {listed(loose)}, and "
                "empty ground may form a regime.",
                f"Check that the window is in {cohort.units}, or let it be inferred.",
                kind=Kind.WINDOW,
                severity=Severity.GRAVE,
            )
        )
    return notes
