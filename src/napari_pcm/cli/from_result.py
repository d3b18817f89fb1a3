"""The commands that start from a saved result."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from napari_pcm.analysis.baseline_names import BASELINES
from napari_pcm.base.errors import InputError
from napari_pcm.base.executors import open_executor
from napari_pcm.cli.flags import (
    PATH,
    executor_flags,
    flags_of,
    from_flags,
    out_folder,
    result_argument,
)
from napari_pcm.cli.terminal import progress_monitor
from napari_pcm.reading.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from napari_pcm.result.fit import Fit

out_table = click.option("--out", type=PATH, metavar="CSV", help="Save the table here.")


@click.command()
@result_argument
@click.option("--out", type=PATH, metavar="HTML", help="[default: report.html in RESULT]")
@click.option("--sensitivity", "refit", is_flag=True, help="Include the grid check, which refits.")
@executor_flags
def report(
    result: Path, out: Path | None, refit: bool, workers: int | None, scheduler: str | None
) -> None:
    """Write one self-contained HTML report."""
    out = out or (result.parent if result.is_file() else result) / "report.html"
    fit = open_result(result, out, ".html")
    from napari_pcm.report.page import write_report

    table = _grid_check(fit, workers, scheduler) if refit else None
    click.echo(f"Saved {write_report(fit, out, table)}")


@click.command()
@result_argument
@out_folder
@flags_of(ReadOptions)
def export(result: Path, out: Path, **flags: Any) -> None:
    """Write your tables with regimes added, outlines and maps.

    The input files are read again, as they were at first unless an option says otherwise.
    """
    given = from_flags(ReadOptions, flags)
    from napari_pcm.exports.everything import export_all
    from napari_pcm.storage.folder import read_options

    options = read_options(result).overridden_by(given)
    click.echo(f"Saved {len(export_all(open_result(result), out, options))} files in {out}")


@click.command()
@result_argument
@click.option("--at", metavar="R,R,...", help="Distances at which to give the posterior of g(r).")
@click.option("--between", nargs=2, metavar="TYPE TYPE", help="The PCF between these two types.")
@out_table
def pcf(result: Path, at: str | None, between: tuple[str, str] | None, out: Path | None) -> None:
    """Give g(r) at chosen distances, or between two cell types."""
    if at is not None and between:
        raise InputError("Give --at or --between, not both. --between gives the whole curve.")
    distances = distances_in(at)
    fit = open_result(result, out, ".csv")
    from napari_pcm.analysis.cross_pcf import cross_pcf
    from napari_pcm.analysis.summaries import default_distances, pcf_at

    table = (
        cross_pcf(fit, between[0], between[1])
        if between
        else pcf_at(fit, distances or default_distances(fit))
    )
    deliver(table, out)


@click.command()
@result_argument
@out_table
@executor_flags
def sensitivity(result: Path, out: Path | None, workers: int | None, scheduler: str | None) -> None:
    """Check how the result depends on the grid's size and origin."""
    table = _grid_check(open_result(result, out, ".csv"), workers, scheduler)
    from napari_pcm.analysis.sensitivity import verdict

    deliver(table, out)
    click.echo(verdict(table))


@click.command()
@result_argument
@click.option(
    "--method",
    "methods",
    type=click.Choice(BASELINES, case_sensitive=False),
    multiple=True,
    help="Repeat the flag for each. Without it: all.",
)
@click.option("--out", type=PATH, metavar="CSV", help="Save each cell's labels here.")
def baselines(result: Path, methods: tuple[str, ...], out: Path | None) -> None:
    """Compare the result with simpler methods."""
    fit = open_result(result, out, ".csv")
    from napari_pcm.analysis.baselines import agreement, cell_labels
    from napari_pcm.storage.result_tables import cells

    with progress_monitor() as monitor:
        labels = cell_labels(fit, methods, monitor)
    inside = fit.cell_regimes > 0
    ours, image = fit.cell_regimes[inside], fit.cohort.image_index[inside]
    click.echo("Agreement with the result's cells (adjusted Rand index; 1 is identical):")
    for method, found in labels.items():
        click.echo(f"  {method:<12}{agreement(method, found[inside], ours, image):5.2f}")
    if out is not None:
        deliver(cells(fit, **labels), out)


def distances_in(at: str | None) -> list[float] | None:
    try:
        return None if at is None else [float(part) for part in at.split(",")]
    except ValueError:
        raise InputError(f"--at takes numbers with commas between them, not {at!r}.") from None


def open_result(result: Path, out: Path | None = None, suffix: str = "") -> Fit:
    """Load a result, and refuse before any long work an `out` that is unusable or precious."""
    from napari_pcm.storage import folder

    fit = folder.load(result)
    if out is None:
        return fit
    if out.is_dir() or not out.suffix.lower().startswith(suffix[:4]):
        raise InputError(f"{out} is not the name of a {suffix} file.", "Give --out one.")
    nearest = next(place for place in out.resolve().parents if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{out} cannot be written in {nearest}.", "Give --out another place.")
    is_input = out.resolve() in [Path(source).resolve() for source in fit.cohort.sources]
    is_table = out.name in folder.EVERY_TABLE and folder.is_result(out.parent)
    if is_input or is_table:
        raise InputError(f"{out} is part of a result or its input.", "Give --out another name.")
    return fit


def _grid_check(fit: Fit, workers: int | None, scheduler: str | None) -> pd.DataFrame:
    from napari_pcm.analysis.sensitivity import grid_sensitivity

    with open_executor(workers, scheduler) as executor, progress_monitor() as monitor:
        return grid_sensitivity(fit, monitor, executor)


def deliver(table: pd.DataFrame, out: Path | None) -> None:
    """Print the table, or save it whole or not at all."""
    from napari_pcm.storage.csv_files import write_csv
    from napari_pcm.storage.swap import draft_of

    if out is None:
        click.echo(table.to_string(index=False, float_format="{:.4g}".format))
        return
    with draft_of(out) as draft:
        write_csv(table, draft)
    click.echo(f"Saved {out}")
