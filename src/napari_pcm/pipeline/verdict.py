"""Whether the default model's map can be trusted, and which of its regimes, in plain words."""

from __future__ import annotations

from collections.abc import Sequence

from napari_pcm.base.messages import Kind, Message, warning
from napari_pcm.base.settings import Settings
from napari_pcm.result.diagnostics import FIRM, HALVES_ARI, Diagnostics, SplitHalfAgreement


def from_halves(
    diagnostics: Diagnostics, halves: SplitHalfAgreement, n_regimes: int, settings: Settings
) -> Diagnostics:
    """The diagnostics, with a verdict from the split-half agreement in place of R-hat and ESS."""
    halves = halves.model_copy(
        update={name: getattr(halves, name)[:n_regimes] for name in ("by_regime", "trades_with")}
    )
    grids = ", each on another grid," if settings.refines else ""
    compared = (
        f"two halves of {diagnostics.searches} independent runs{grids} give "
        f"{halves.same_cells:.0%} of the cells the same regime (ARI {halves.ari:.2f})"
    )
    firm = [m for m, share in enumerate(halves.by_regime, 1) if share >= FIRM]
    if len(firm) == n_regimes:
        regimes = "Every regime is firm."
    else:
        regimes = f"{_regimes(firm)} firm." if firm else "No regime is firm."
    if halves.collapsed:
        verdict = (
            "Not converged: all the squares fell into one regime. The tissue may be uniform. If it "
            "is not, check the cell types, or use smaller squares."
        )
    elif halves.agree:
        verdict = f"Converged: {compared}. {regimes}"
    else:
        remedy = "Use more chains" if settings.iterations is None else "Leave the iterations unset"
        verdict = (
            f"Not converged: another seed may give another map. Here {compared}, where "
            f"{HALVES_ARI} is needed. {regimes} {remedy}, or try another number of regimes."
        )
    update = {"converged": halves.agree, "verdict": verdict, "halves": halves}
    return diagnostics.model_copy(update=update)


def about_firmness(halves: SplitHalfAgreement | None) -> list[Message]:
    if halves is None or halves.collapsed:
        return []
    loose = {
        regime: f"{1 - share:.0%} of regime {regime}"
        + (f" (mostly to regime {other})" if other <= len(halves.by_regime) else "")
        for regime, (share, other) in enumerate(
            zip(halves.by_regime, halves.trades_with, strict=True), 1
        )
        if share < FIRM
    }
    if not loose:
        return []
    return [
        warning(
            f"{_regimes(list(loose))} not firm: the tissue can be divided there in more than one "
            f"way. Another seed could move up to about {', '.join(loose.values())}. Let no finding "
            "rest on that alone.",
            kind=Kind.RIVALS,
        )
    ]


def about_empty(asked: int, found: int, halves: SplitHalfAgreement | None) -> list[Message]:
    if found == asked or (halves and halves.collapsed):
        return []
    return [
        warning(
            f"You asked for {asked} regimes, but the tissue has only {found} that this model can "
            f"tell apart. The rest stayed empty, so the result has {found}.",
            kind=Kind.EMPTY,
        )
    ]


def _regimes(numbers: Sequence[int]) -> str:
    *first, last = map(str, numbers)
    return f"Regimes {', '.join(first)} and {last} are" if first else f"Regime {last} is"
