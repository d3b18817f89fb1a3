"""The commands that set someone's annotation against a saved result."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from napari_pcm.base.errors import InputError
from napari_pcm.cli.flags import PATH, flags_of, from_flags, out_folder, result_argument
from napari_pcm.cli.from_cells import check_beside, tell
from napari_pcm.cli.from_result import deliver, open_result, out_table
from napari_pcm.cli.terminal import progress_monitor, tell_of
from napari_pcm.reading.units.options import DrawingUnits

PLACES_SHOWN = 3
column_flag = click.option(
    "--column", metavar="COL", help="The table's column, or the drawings' property, with the names."
)


@click.command()
@result_argument
@click.option(
    "--examples",
    "files",
    type=PATH,
    metavar="FILE",
    multiple=True,
    help="GeoJSON lines and polygons with class names, or a table of cells. Repeat the flag for "
    "each file, or give a folder.",
)
@column_flag
@flags_of(DrawingUnits)
@click.option(
    "--keep/--no-keep", default=True, help="Whether regimes that no example names stay. They do."
)
@click.option(
    "--merge", metavar="REGIME", multiple=True, help="Give it for each regime that becomes one."
)
@click.option("--split", metavar="REGIME", help="Divide this regime in two.")
@out_folder
def teach(
    result: Path,
    files: tuple[Path, ...],
    column: str | None,
    keep: bool,
    merge: tuple[str, ...],
    split: str | None,
    out: Path,
    **flags: Any,
) -> None:
    """Correct the map with examples, or merge or split regimes.

    A REGIME is a name or a number.
    """
    if bool(files) + bool(merge) + (split is not None) != 1:
        raise InputError("Give one of --examples, --merge and --split.")
    from napari_pcm.analysis.next_places import next_places
    from napari_pcm.pipeline import teaching
    from napari_pcm.pipeline.examples import annotations_for, checked, coded, with_earlier
    from napari_pcm.report.saving import save_result
    from napari_pcm.storage import folder

    check_beside(result, out)
    fit, options = folder.load(result), folder.read_options(result)
    if files:
        names, notes = annotations_for(fit, files, column, from_flags(DrawingUnits, flags), options)
        examples = checked(fit, *with_earlier(fit, *coded(names, fit.cohort)), keep)
        tell_of("Note", notes)
    with progress_monitor() as monitor:
        first, then = monitor.part(0, 0.4), monitor.part(0.4, 0.97)
        if files:
            fit = teaching.Teacher(fit, first).teach(examples, then)
        elif split is not None:
            number = teaching.regime_number(fit, split)
            fit = teaching.Teacher(fit, first).split(number, then)
        else:
            fit = teaching.merge(fit, [teaching.regime_number(fit, each) for each in merge], then)
        save_result(fit, out, options)
    tell(fit, out)
    for place in next_places(fit, PLACES_SHOWN).itertuples():
        click.echo(f"An example would help in {place.image} at x {place.x:.6g}, y {place.y:.6g}.")


@click.command()
@result_argument
@click.argument("files", metavar="ANNOTATION...", nargs=-1, required=True, type=PATH)
@column_flag
@flags_of(DrawingUnits)
@out_table
def agreement(
    result: Path, files: tuple[Path, ...], column: str | None, out: Path | None, **flags: Any
) -> None:
    """Compare the map with an annotation: a confusion table and the adjusted Rand index."""
    if out is not None and out.resolve() in [file.resolve() for file in files]:
        raise InputError(f"{out} is the annotation.", "Give --out another name.")
    fit = open_result(result, out, ".csv")
    from napari_pcm.analysis.annotation import confusion
    from napari_pcm.pipeline.examples import annotations_for
    from napari_pcm.storage.folder import read_options

    units = from_flags(DrawingUnits, flags)
    names, notes = annotations_for(fit, files, column, units, read_options(result))
    tell_of("Note", notes)
    table, ari = confusion(fit, names)
    deliver(table.reset_index(allow_duplicates=True), out)
    click.echo(f"Adjusted Rand index on {table.to_numpy().sum():,} cells: {ari:.3f}")
