"""Where a run's tasks go: threads on this machine, or a dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

from napari_pcm.base.errors import InputError

CONNECT_SECONDS = 10
WORKER_SECONDS = 60


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """None, with neither given, leaves the choice to the pipeline."""
    if workers is not None and scheduler is not None:
        raise InputError(
            "The work can run on this machine or on a cluster, not both.",
            "Leave out --workers.",
            "Leave out --scheduler.",
        )
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif workers is not None:
        threads = ThreadPoolExecutor(workers)
        try:
            yield threads
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
    else:
        yield None


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs dask.", 'Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a dask scheduler at {address!r} ({error}).",
            "Start one with 'dask scheduler', and give the address that it prints.",
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has had no worker for {WORKER_SECONDS} s.",
                f"Start some with: dask worker {address}",
            ) from None
        yield client.get_executor(pure=False)
