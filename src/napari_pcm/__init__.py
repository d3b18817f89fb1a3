"""Spatial regimes of multiplex tissue images. These names are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from napari_pcm.base.errors import InputError

if TYPE_CHECKING:
    from napari_pcm.api import Result, load, sample_path, segment
    from napari_pcm.simulate.study import simulate_cohort

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "load", "sample_path", "segment", "simulate_cohort"]

if not TYPE_CHECKING:
    # Imported on first use, so that napari and --help start quickly.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = "simulate.study" if name == "simulate_cohort" else "api"
        return getattr(import_module(f"{__name__}.{home}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
