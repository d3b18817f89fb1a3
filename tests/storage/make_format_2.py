"""Write the tiny results in format_2/, from simulated cells.

    python tests/storage/make_format_2.py

They stand for the folders that users hold. Once format 2 is released, never write them again:
if their test fails, mend the code that opens them.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import napari_pcm

HOME = Path(__file__).with_name("format_2")
KINDS = ("counts", "paper", "taught")


def simulated_cells():
    """Two images, with one type on the left and another on the right."""
    x, y = np.random.default_rng(2).uniform(0, 40, (2, 300)).round(1)
    second = np.arange(len(x)) % 2 == 1
    cells = {"x": x, "y": y, "cell_type": np.where(x < 20, "NA", "CD8+")}
    return pd.DataFrame(cells | {"image": second + 1, "group": np.where(second, "b", "a")})


if __name__ == "__main__":
    cells = simulated_cells()
    options = {"regimes": 2, "grid_size": 10, "window": (0, 0, 40, 40), "chains": 1}
    for model in ("paper", "counts"):
        result = napari_pcm.segment(cells, model=model, iterations=20, **options)
        result.save(HOME / model)
    examples = np.where(cells.x.between(17, 23), "Border", None)
    result.teach(examples).split(1).merge(1, 4).save(HOME / "taught")
