"""The command that saves another level of a tree."""

from __future__ import annotations

from pathlib import Path

import click

from napari_pcm.cli.flags import out_folder, result_argument
from napari_pcm.cli.from_cells import check_beside, tell
from napari_pcm.cli.terminal import progress_monitor


@click.command()
@result_argument
@click.option("--regimes", required=True, type=int, metavar="N", help="How many the level has.")
@out_folder
def level(result: Path, regimes: int, out: Path) -> None:
    """Save another level of a result's tree, without refitting.

    RESULT comes from 'segment --regimes auto'. Its levels.csv lists the levels.
    """
    from napari_pcm.pipeline.levels import at_level
    from napari_pcm.report.saving import save_result
    from napari_pcm.storage import folder

    check_beside(result, out)
    fit, options = folder.load(result), folder.read_options(result)
    with progress_monitor() as monitor:
        fit = at_level(fit, regimes, monitor.part(0, 0.7))
        monitor.report("Saving", 0.7)
        save_result(fit, out, options)
    tell(fit, out)
