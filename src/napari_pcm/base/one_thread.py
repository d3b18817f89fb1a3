"""Linear algebra and k-means on one thread, so that sums keep their order on any machine."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

_LOCK = threading.RLock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Callers take turns, as BLAS has one limit for the whole process.

    If they overlapped, the first to end would lift the other's limit, and with an older
    threadpoolctl the last would leave it at 1 for good.
    """
    with _LOCK, threadpool_limits(1):
        yield
