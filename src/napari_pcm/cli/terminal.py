"""Progress on standard error, and Ctrl-C."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import click

from napari_pcm.base.messages import Message
from napari_pcm.base.progress import Monitor, Progress

GRACE_SECONDS = 1.0
LOG_SECONDS = 5.0

stopping = threading.Event()


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def in_the_terminal(message: Message, command: click.Command | None = None) -> str:
    """With the remedies that this command, or else the running one, has the flags for."""
    options = (command or click.get_current_context().command).params
    flags = [flag for option in options for flag in (*option.opts, *option.secondary_opts)]
    return message.worded(dict(zip(flags, flags, strict=True)))


def tell_of(label: str, messages: Iterable[Message]) -> None:
    for message in messages:
        say(f"{label}: {in_the_terminal(message)}")


def leave_now(signal_number: int) -> None:
    """Exit without waiting for threads, which may be deep in compiled code."""
    os.write(2, b"\nStopped.\n")
    os._exit(128 + signal_number)


@contextmanager
def stop_on_signal() -> Iterator[None]:
    """Unwind on Ctrl-C or SIGTERM so that unfinished files are cleared, but never wait long."""
    received: list[int] = []

    def stop(number: int, _frame: object) -> None:
        if not received:
            received.append(number)
            stopping.set()
            threading.Timer(GRACE_SECONDS, leave_now, [number]).start()
            raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        if received:
            leave_now(received[0])
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def progress_monitor() -> Iterator[Monitor]:
    """For work that runs the model."""
    with _compile_notice(), reading_monitor() as monitor:
        yield monitor


@contextmanager
def reading_monitor() -> Iterator[Monitor]:
    """A bar in a terminal; occasional plain lines in a log."""
    if not sys.stderr.isatty():
        yield Monitor(_Log().report, stopping.is_set)
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task("", total=1)
        yield Monitor(
            lambda now: bar.update(task, description=now.stage, completed=now.fraction),
            stopping.is_set,
        )


@contextmanager
def _compile_notice() -> Iterator[None]:
    """Explain the wait, once, if numba finds a kernel missing from its cache."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                say("Compiling the model for this machine. Later runs reuse the result.")

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


class _Log:
    """Each stage once, and a reminder when one goes on for long."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._last = time.monotonic()

    def report(self, now: Progress) -> None:
        stage = "".join(letter for letter in now.stage if not letter.isdigit())
        overdue = time.monotonic() - self._last > LOG_SECONDS
        if overdue or (now.fraction > 0 and stage not in self._seen):
            self._seen.add(stage)
            self._last = time.monotonic()
            say(f"{now.fraction:4.0%} {now.stage}")
