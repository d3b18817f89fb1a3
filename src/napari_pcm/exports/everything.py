"""Every export of a result, in one new folder."""

from __future__ import annotations

import re
from pathlib import Path

from napari_pcm.analysis.markers import by_cell
from napari_pcm.analysis.summaries import by_row
from napari_pcm.base.cohort import MICRONS
from napari_pcm.base.errors import InputError
from napari_pcm.exports.annotated import write_shapes
from napari_pcm.exports.maps import write_label_image, write_outlines, write_uncertainty_image
from napari_pcm.exports.new_file import new_file
from napari_pcm.exports.tables import input_format, tables_with_regimes, write_tables
from napari_pcm.reading.options import GUESS, ReadOptions
from napari_pcm.result.fit import Fit
from napari_pcm.storage.csv_files import write_csv


def export_all(fit: Fit, folder: str | Path, options: ReadOptions = GUESS) -> list[Path]:
    """Each input table with its regimes, and each image's outlines and maps, in a new folder."""
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use.", "Export to a new or empty folder.")
    tables = tables_with_regimes(fit, options) if fit.cohort.sources else []
    written = []
    taken: set[str] = set()
    for table in tables:
        suffix = input_format(table.source)
        written.append(folder / f"{_file_name(table.source.stem, taken)}_regimes{suffix}")
        write_tables(fit, [table], written[-1])
    taken.clear()
    cohort = fit.cohort
    if not tables and any(image.frame.system for image in cohort.images):
        written.append(folder / "regimes.zarr")
        write_shapes(fit, written[-1])
    if not tables and cohort.intensities:
        written.append(folder / "intensities.csv")
        with new_file(written[-1], cohort) as draft:
            write_csv(by_row(by_cell(cohort), cohort), draft)
    in_microns = cohort.units == MICRONS or options.units == "um"
    scale = options.pixel_size if in_microns else None
    for image, info in enumerate(fit.cohort.images):
        name = _file_name(info.name, taken)
        unscaled = in_microns and not (scale or cohort.pixel_size or info.raw_image)
        for write, ending in (
            (write_outlines, "regimes_in_microns.geojson" if unscaled else "regimes.geojson"),
            (write_label_image, "regimes.ome.tif"),
            (write_uncertainty_image, "uncertainty.ome.tif"),
        ):
            written.append(folder / f"{name}_{ending}")
            write(fit, image, written[-1], scale)
    return written


def _file_name(name: str, taken: set[str]) -> str:
    """A file name that is safe on any system, and not in `taken` even if case is ignored."""
    base = unique = re.sub(r"[^\w\[\],+-]+", "_", name).strip("_-+")[:50] or "image"
    number = 1
    while unique.casefold() in taken:
        number += 1
        unique = f"{base}_{number}"
    taken.add(unique.casefold())
    return unique
