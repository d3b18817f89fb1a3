"""How many regimes: search with one more at a time, until a rule says stop."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from napari_pcm.base.progress import Monitor
from napari_pcm.base.settings import Settings
from napari_pcm.model.sampling.chain import Problem
from napari_pcm.model.sampling.relabel import TINY_SHARE
from napari_pcm.model.search.modes import Searches, run_searches
from napari_pcm.result.diagnostics import Candidate, RegimeChoice

CLEAR_GAIN = 0.02
"""A further regime must add this share of what the regimes before it gained over a single one."""


def choose_regimes(
    problem: Problem, most: int, settings: Settings, executor: Executor, monitor: Monitor
) -> tuple[dict[int, Searches], RegimeChoice]:
    """The searches for each number that was tried, and the choice among them."""
    found: dict[int, Searches] = {}
    tried: list[Candidate] = []
    for n in range(1, most + 1):
        part = monitor.part(1 - 0.8 ** (n - 1), 1 - 0.8**n, f"M = {n}: ")
        found[n] = run_searches(problem, n, settings.seed, executor, part)
        size = n * problem.emission.parameters_per_regime + (n - 1) * problem.n_groups
        tried.append(
            Candidate(
                regimes=n,
                criterion=-2 * found[n].score + size * np.log(len(problem)),
                stability=found[n].stability,
                smallest_share=float(found[n].shares.min()),
            )
        )
        reason = _reason_to_stop(tried, settings.regime_rule) if n > 1 else None
        if reason is not None:
            suggested = max(n - 1, 2)
            if n == 2:
                reason += " The tissue may be uniform; 2 is the fewest regimes that can be fitted."
            break
    else:
        suggested = most
        reason = f"The rule had not stopped at {most}, the most that were tried. More may exist."
    choice = RegimeChoice(
        rule=settings.regime_rule,
        suggested=suggested,
        reason=f"{suggested} regimes are suggested. {reason}",
        candidates=tried[1:],
    )
    return found, choice


def _reason_to_stop(tried: list[Candidate], rule: str) -> str | None:
    last, before = tried[-1], tried[-2]
    if last.smallest_share < TINY_SHARE:
        return (
            f"With {last.regimes}, the smallest holds {last.smallest_share:.2%} of the squares, "
            f"under {TINY_SHARE:.0%}."
        )
    if rule == "paper":
        return None
    gain, earlier = before.criterion - last.criterion, tried[0].criterion - before.criterion
    if gain <= 0:
        return f"With {last.regimes}, the fit does not improve enough to pay for the parameters."
    if gain < CLEAR_GAIN * earlier:
        return (
            f"With {last.regimes}, the fit improves by only {gain / earlier:.1%} of what the first "
            f"{before.regimes} gained; a further regime must add {CLEAR_GAIN:.0%}."
        )
    return None
