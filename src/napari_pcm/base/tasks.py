"""Running pure tasks on any executor, with progress and cancellation."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from threading import Event
from typing import Any, TypeVar

from napari_pcm.base.progress import SILENT, Monitor

Outcome = TypeVar("Outcome")
POLL_SECONDS = 0.1


@contextmanager
def executor_or_threads(executor: Executor | None) -> Iterator[Executor]:
    if executor is not None:
        yield executor
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = ThreadPoolExecutor(cores, thread_name_prefix="napari-pcm")
    try:
        yield threads
    finally:
        threads.shutdown(wait=False)  # Cancel must not wait for a kernel that is compiling


def run_tasks(
    executor: Executor,
    task: Callable[..., Outcome],
    arguments: Sequence[tuple[Any, ...]],
    monitor: Monitor,
    stage: str | None = None,
) -> list[Outcome]:
    """Each `task(*arguments, monitor)`, in order. Tasks on this machine's threads stop early."""
    abandoned = Event()
    local = isinstance(executor, ThreadPoolExecutor)
    inner = Monitor(is_cancelled=abandoned.is_set) if local else SILENT
    futures = [executor.submit(task, *each, inner) for each in arguments]
    try:
        pending = set(futures)
        while pending:
            monitor.check()
            if stage is not None:
                monitor.report(stage, 1 - len(pending) / len(futures))
            done, pending = wait(pending, POLL_SECONDS, FIRST_COMPLETED)
            for future in done:
                future.result()
        return [future.result() for future in futures]
    finally:
        abandoned.set()
        for future in futures:
            future.cancel()
