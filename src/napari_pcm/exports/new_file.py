"""Write one file, whole or not at all, and never over an input."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_pcm.base.cohort import Cohort
from napari_pcm.base.errors import InputError


@contextmanager
def new_file(path: str | Path, cohort: Cohort) -> Iterator[Path]:
    """Yields a place to write to. What is there takes the name `path` once it is complete."""
    path = Path(path)
    inputs = [*cohort.sources, *(image.raw_image for image in cohort.images if image.raw_image)]
    if path.exists() and any(Path(own).exists() and path.samefile(own) for own in inputs):
        raise InputError(f"{path} is one of the inputs. Export to a new file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export-", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            yield draft
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} could not be written ({error.strerror or error}). Choose another place."
        ) from error
