"""Silencing a library in one thread, for the length of one call.

The standard context manager swaps the whole process's warning filters, and later puts back what it
saw. If two threads overlap, the one that ends last restores the other's "ignore" for good. Here
each call adds a filter that matches in its thread alone, and takes just that one out again.
"""

from __future__ import annotations

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, cast

_NOTHING = re.compile("(?!)")
_CHANGING_LOGGERS = threading.Lock()


class _ThreadPattern(threading.local):
    """Stands for a filter's regular expression. It matches nothing until a thread sets `match`."""

    # Not a Python method: threads must not switch while the interpreter walks the filters.
    match: Any = _NOTHING.match
    # scikit-learn copies the filters to its workers, by their patterns and by pickling.
    pattern = _NOTHING.pattern

    def __reduce__(self) -> tuple[Any, ...]:
        return re.compile, (self.pattern,)


@contextmanager
def quietly(message: str = "", *, logger: str | None = None) -> Iterator[None]:
    """Drop this thread's warnings that start with the pattern `message`, and its log records."""
    with ExitStack() as stack:
        stack.enter_context(_without_warnings(message))
        if logger is not None:
            stack.enter_context(_without_records(logging.getLogger(logger)))
        yield


@contextmanager
def _without_warnings(message: str) -> Iterator[None]:
    pattern = _ThreadPattern()
    pattern.match = re.compile(message).match
    entry = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        # A library in another thread may have swapped the list for a copy, and may keep others.
        del pattern.match
        for held in (filters, cast(Any, warnings.filters)):
            with suppress(ValueError):
                held.remove(entry)


@contextmanager
def _without_records(logger: logging.Logger) -> Iterator[None]:
    thread = threading.get_ident()

    def is_from_elsewhere(_: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    # New lists, as another thread may be walking the old one.
    with _CHANGING_LOGGERS:
        logger.filters = [*logger.filters, is_from_elsewhere]
    try:
        yield
    finally:
        with _CHANGING_LOGGERS:
            logger.filters = [kept for kept in logger.filters if kept is not is_from_elsewhere]
