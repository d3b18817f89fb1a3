"""Write the tiny results in format_1/, one for each model, from simulated cells.

    python tests/storage/make_format_1.py

They stand for the folders that users hold. Once format 1 is released, never write them again:
if their test fails, mend the code that opens them.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_pcm import pipeline
from napari_pcm.base.settings import Settings
from napari_pcm.reading.read import cohort_from_frame
from napari_pcm.storage import folder

HOME = Path(__file__).with_name("format_1")
MODELS = ("counts", "paper")


def simulated_cohort():
    """Two images, with one type on the left and another on the right."""
    x, y = np.random.default_rng(1).uniform(0, 40, (2, 400)).round(1)
    second = np.arange(len(x)) % 2 == 1
    cells = {
        "cell_id": [f"{number:03}" for number in range(len(x))],
        "x": x,
        "y": y,
        "cell_type": np.where(x < 20, "NA", "CD8+"),
        "image": np.where(second, "simulated 2", "simulated 1"),
        "group": np.where(second, "b", "a"),
    }
    return cohort_from_frame(pd.DataFrame(cells))


if __name__ == "__main__":
    for model in MODELS:
        settings = Settings(
            regimes=2, model=model, grid_size=10, window=(0, 0, 40, 40), chains=1, iterations=20
        )
        folder.save(pipeline.run(simulated_cohort(), settings), HOME / model)
