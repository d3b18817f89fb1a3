"""A made-up clinic: twelve patients with one image each, and their table."""

import numpy as np
import pandas as pd

from napari_pcm.base.cohort import ImageInfo
from napari_pcm.reading.options import ReadOptions
from napari_pcm.reading.subjects.metadata import Wanted, read_metadata

SHUFFLED = np.random.default_rng(0).permutation(12)


def images(subjects=None, names=None):
    subjects = [f"{n:03}" for n in range(1, 13)] if subjects is None else subjects
    names = [f"core{n}" for n in range(len(subjects))] if names is None else names
    return [ImageInfo(str(name), str(s)) for name, s in zip(names, subjects, strict=True)]


def patients(key="subject", ids=None):
    """Not in the order of the images. The patient of image n is aged 50 + n."""
    ids = [f"{n:03}" for n in range(1, 13)] if ids is None else ids
    table = pd.DataFrame(
        {
            key: list(ids),
            "arm": ["Réponse", "none"] * 6,
            "age": np.arange(50, 62),
            "months": np.arange(12) * 3.5 + 1.25,
            "died": [1, 0, 1] * 4,
        }
    )
    return table.iloc[SHUFFLED].reset_index(drop=True)


def joined(source, known=None, columns=("age",), **options):
    wanted = Wanted(columns, subject=("subject",))
    return read_metadata(source, known or images(), wanted, ReadOptions(**options))


def ages(*arguments, **options):
    """Each image's age less 50: its own number if the join is right, and None without a row."""
    found = joined(*arguments, **options).values("age")
    return [int(values[0]) - 50 if values else None for values in found]
