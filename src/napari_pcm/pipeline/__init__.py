"""Cohort in, result out. The window, the command line and the API all come here."""

from napari_pcm.pipeline.segment import extract, kernels_are_cached, run, warm_up
from napari_pcm.pipeline.transfer import apply

__all__ = ["apply", "extract", "kernels_are_cached", "run", "warm_up"]
