"""The list of commands, and how their failures reach the user."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence

import click

from napari_pcm import __version__
from napari_pcm.base.errors import InputError
from napari_pcm.cli import (
    figure,
    findings,
    from_cells,
    from_result,
    levels,
    simulate,
    teaching,
    viewer,
)
from napari_pcm.cli.flags import expand_paths
from napari_pcm.cli.terminal import in_the_terminal, say, stop_on_signal

BAD_INPUT = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order of use, not of the alphabet."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> int | None:
        try:
            return super().invoke(ctx)
        except InputError as error:
            command = self.commands[ctx.invoked_subcommand or ""]
            say(f"Error: {in_the_terminal(error.message, command)}")
            return BAD_INPUT


app = _Commands(
    "napari-pcm",
    help="Find the spatial regimes of multiplex tissue images.",
    epilog="Run 'napari-pcm COMMAND --help' for a command's options.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    commands=[
        viewer.demo,
        viewer.view,
        from_cells.inspect,
        from_cells.segment,
        levels.level,
        from_cells.apply,
        teaching.teach,
        teaching.agreement,
        findings.compare,
        findings.borders,
        from_result.report,
        figure.figure,
        from_result.export,
        from_result.pcf,
        from_result.sensitivity,
        from_result.baselines,
        simulate.simulate,
    ],
)
click.version_option(__version__, message="%(prog)s %(version)s")(app)
for _command in app.commands.values():
    expand_paths(_command)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that lacks µ, or a letter of a type's name, must not end the run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with stop_on_signal():
            status = app.main(
                arguments, "napari-pcm", standalone_mode=False, windows_expand_args=False
            )
            return status or 0
    except click.exceptions.NoArgsIsHelpError as error:
        say(error.format_message())
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "napari-pcm"
        say(f"Error: {error.format_message()} See '{command} --help'.")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"Error: {place}{error.strerror or error}.")
    except MemoryError:
        say("Error: out of memory. Use larger squares, or fit on fewer images and apply to all.")
        return 1
    return BAD_INPUT
