"""Whether the default model's map can be trusted, and where its runs differ, in plain words."""

from __future__ import annotations

import numpy as np

from napari_pcm.base.messages import Kind, Message, warning
from napari_pcm.base.text import listed
from napari_pcm.features.regional import Features
from napari_pcm.model.averaging.consensus import Consensus
from napari_pcm.result.fit import HALVES_ARI, HALVES_GAP, Diagnostics, SplitHalfAgreement

NOTABLE_RIVALS = 0.25
NAMED_IMAGES = 3


def from_halves(
    diagnostics: Diagnostics, halves: SplitHalfAgreement, could_run_longer: bool
) -> Diagnostics:
    """The diagnostics, with a verdict from the split-half agreement in place of R-hat and ESS."""
    compared = (
        f"two independent halves of the work give {halves.same_cells:.0%} of the cells the same "
        f"regime (ARI {halves.ari:.2f}), and shares within {100 * halves.share_gap:.1f} points"
    )
    if halves.collapsed:
        verdict = (
            "Not converged: all the tissue fell into one regime. It may be uniform. If it is not, "
            "check the cell types, or use smaller squares."
        )
    elif halves.agree:
        verdict = f"Converged: {compared}."
    else:
        remedy = "Leave the iterations unset" if could_run_longer else "Use less Detail"
        verdict = (
            f"Not converged: {compared}. That should be an ARI of {HALVES_ARI} and "
            f"{100 * HALVES_GAP:.0f} points. The Uncertainty map shows where they differ. "
            f"{remedy}, or use fewer regimes."
        )
    update = {"converged": halves.agree, "verdict": verdict, "halves": halves}
    return diagnostics.model_copy(update=update)


def about_rivals(consensus: Consensus, order: np.ndarray, features: Features) -> list[Message]:
    """`order` lists the consensus's regimes as the user sees them numbered."""
    is_rival, cohort, grid = consensus.is_rival, features.cohort, features.grid
    if is_rival.mean() < NOTABLE_RIVALS:
        return []
    regimes = np.flatnonzero(consensus.disputed[is_rival].any(axis=0)[order]) + 1
    maps = np.array([run.fits[0].probabilities for run in consensus.runs])
    gaps = np.abs(maps[is_rival].mean(axis=0) - maps[~is_rival].mean(axis=0)).sum(axis=1)
    by_image = np.bincount(grid.image, gaps * grid.cover, len(cohort.images))
    worst = np.argsort(-by_image, kind="stable")[: min(NAMED_IMAGES, len(by_image) // 2)]
    where = f", most of all in {listed(cohort.images[n].name for n in worst)}" if len(worst) else ""
    return [
        warning(
            f"There are rival maps: {is_rival.sum()} of {len(is_rival)} runs fit about as well "
            f"with regime{'s' * (len(regimes) > 1)} {', '.join(map(str, regimes))} placed "
            f"otherwise{where}. The map follows the majority, and the rivals show as uncertainty "
            "and wider intervals.",
            kind=Kind.RIVALS,
        )
    ]
