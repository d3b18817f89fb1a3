"""How numba kernels are compiled and cached."""

from __future__ import annotations

import hashlib
import re
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and without the GIL: parallel kernels in a worker thread can abort napari.
OPTIONS: Any = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}
HAS_KERNELS = re.compile(rb"^(@kernel|@helper|def fill)", re.MULTILINE)
_SETTING_CACHE = threading.Lock()


@cache
def cache_folder() -> Path:
    """One folder for each state of the kernels' sources.

    numba notices changes to a kernel's own file but not to the kernels that it calls. The folder
    is outside the package, so that a read-only install is cached too.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{package} {numba.__version__} {sys.version}".encode())
    for folder in ("features", "model"):
        for source in sorted((package / folder).rglob("*.py")):
            if HAS_KERNELS.search(source.read_bytes()):
                digest.update(f"{source.name} {source.stat().st_mtime_ns}".encode())
    base = numba.config.CACHE_DIR or user_cache_path("napari-pcm")  # type: ignore[attr-defined]
    return Path(base) / digest.hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile, with a cache, a function that Python calls."""
    config: Any = numba.config
    # Two threads may import kernels at once, and the setting is the whole process's.
    with _SETTING_CACHE:
        folder, previous = cache_folder(), config.CACHE_DIR
        config.CACHE_DIR = str(folder)
        try:
            return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
        except RuntimeError:  # nowhere to write: compile in each process
            return cast(Function, numba.njit(**OPTIONS)(function))
        finally:
            config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call, which needs no Python wrapper."""
    return cast(Function, numba.njit(**OPTIONS | {"no_cpython_wrapper": True})(function))
