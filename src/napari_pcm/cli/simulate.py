"""The command that simulates a cohort."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from napari_pcm.base.errors import InputError
from napari_pcm.cli.flags import out_folder

MARK = "simulation.json"
FILES = ("cells.csv", "regions.csv", MARK)


@click.command(context_settings={"show_default": True})
@click.option("--regimes", type=int, default=3, metavar="3|5", help="How many true regimes.")
@click.option("--psi", default=1.29, metavar="P", help="How strongly neighbouring squares agree.")
@click.option("--images", default=50, metavar="N", help="Images of 10 x 12 unit squares.")
@click.option("--intensity", default="low", metavar="low|high", help="How dense the cells are.")
@click.option("--seed", default=0, metavar="S", help="The same seed gives the same cohort.")
@out_folder
def simulate(out: Path, **scenario: Any) -> None:
    """Simulate a cohort from the study of Sheng et al."""
    from napari_pcm.simulate.study import WINDOW, simulate_cohort
    from napari_pcm.storage import swap

    folder = out.expanduser().resolve()
    present = [name for name in FILES if (folder / name).exists()]
    if folder.is_file() or (present and not _is_simulation(folder)):
        raise InputError(f"{out} holds other data, so it is left alone.", "Name a new folder.")
    cells, regions = simulate_cohort(**scenario)
    with swap.staging(folder) as stage:
        cells.to_csv(stage / "cells.csv", index=False, lineterminator="\n")
        regions.to_csv(stage / "regions.csv", index=False, lineterminator="\n")
        described = {"simulated_by": "napari-pcm", "window": WINDOW, **scenario}
        (stage / MARK).write_text(json.dumps(described, indent=2, sort_keys=True) + "\n")
        swap.undo(folder)
        swap.commit(stage, folder, FILES, present)
    click.echo(f"Saved {len(cells):,} simulated cells and their true regimes in {out}")


def _is_simulation(folder: Path) -> bool:
    mark = folder / MARK
    return mark.is_file() and b'"simulated_by": "napari-pcm"' in mark.read_bytes()
