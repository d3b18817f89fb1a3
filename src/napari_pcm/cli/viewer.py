"""The commands that open napari."""

from __future__ import annotations

import os
import sys
from pathlib import Path

import click

from napari_pcm.base.errors import InputError
from napari_pcm.cli.flags import PATH


@click.command()
@click.option("--screenshot", type=PATH, metavar="PNG", help="Save a picture of it, then close.")
@click.option("--out", type=PATH, metavar="DIR", help="With --screenshot, save the result too.")
def demo(screenshot: Path | None, out: Path | None) -> None:
    """Open the simulated sample, segment it and show the result."""
    if screenshot is None and out is not None:
        raise InputError("--out goes with --screenshot. In the window, use Save.")
    if screenshot is not None and (screenshot.suffix.lower() != ".png" or screenshot.is_dir()):
        raise InputError(
            f"{screenshot} is not the name of a PNG file.", "Give one such as demo.png."
        )
    if out is not None:
        from napari_pcm.storage.folder import check_target

        check_target(out)
    _need_display()
    if screenshot is not None:
        screenshot.parent.mkdir(parents=True, exist_ok=True)
    from napari_pcm.gui import app

    app.demo(screenshot, out)
    for what, path in (("screenshot", screenshot), ("result", out)):
        if path is not None:
            click.echo(f"Saved the {what}: {path.resolve()}")


@click.command()
@click.argument("files", metavar="[FILE... | RESULT]", nargs=-1, type=PATH)
def view(files: tuple[Path, ...]) -> None:
    """Open napari with the plugin docked."""
    if missing := [path for path in files if not path.exists()]:
        raise InputError(f"There is no file or folder {missing[0]}.", "Check the path.")
    _need_display()
    from napari_pcm.gui import app

    app.view(files)


def _need_display() -> None:
    """Without a display Qt aborts the process, and explains little."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise InputError(
            "There is no display for napari's window. Without a screen, use 'napari-pcm segment', "
            "or: xvfb-run -a napari-pcm demo --screenshot demo.png"
        )
