"""Made-up patients for a simulated cohort."""

from __future__ import annotations

import numpy as np
import pandas as pd

HAZARD_RATIO = 1 / 3
"""For one SD of arcsin √(the share of cells that lie in lymphoid tissue)."""
USUAL_MONTHS, SHAPE = 45, 2
FOLLOW_UP = (60, 96)


def simulate_outcomes(cells: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """subject, group, age, batch, months, died. Age and batch have no effect."""
    lymphoid = (cells["true_regime"] == "lymphoid").groupby([cells["subject"], cells["group"]])
    shares = np.arcsin(np.sqrt(lymphoid.mean()))
    scores, count = ((shares - shares.mean()) / shares.std()).to_numpy(), len(shares)
    death = USUAL_MONTHS * rng.weibull(SHAPE, count) / HAZARD_RATIO ** (scores / SHAPE)
    last_seen = rng.uniform(*FOLLOW_UP, count)
    return shares.index.to_frame(index=False).assign(
        age=rng.integers(45, 80, count),
        batch=np.resize(["A", "B"], count),
        months=np.minimum(death, last_seen).round(1),
        died=(death <= last_seen).astype(int),
    )
