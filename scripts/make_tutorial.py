"""Make the pictures in docs/images from the simulated samples, by driving the real window.

python scripts/make_tutorial.py        (without a screen: xvfb-run -a -s "-screen 0 1920x1200x24")
"""

from __future__ import annotations

from pathlib import Path

from PIL import Image

from napari_pcm.gui import app
from napari_pcm.gui.dock import CELLS, GRID, Workbench
from napari_pcm.simulate import samples

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def photograph(bench: Workbench, name: str, whole: bool = False) -> None:
    """The canvas and the dock; with `whole`, napari's own panels too."""
    app.settle(bench)
    picture = Image.fromarray(bench.viewer.window.screenshot(flash=False)).convert("RGB")
    if not whole:
        width = (bench.viewer.canvas.size[1] + bench.width() + 12) * bench.devicePixelRatioF()
        picture = picture.crop(
            (picture.width - round(width), 22, picture.width, picture.height - 26)
        )
    if name.endswith(".png"):
        picture = picture.quantize(256, Image.Quantize.FASTOCTREE)
    picture.save(IMAGES / name, optimize=True, quality=80)


def main() -> None:
    IMAGES.mkdir(parents=True, exist_ok=True)
    bench = app.open_window()
    bench.viewer.theme = "dark"
    bench.viewer.window.resize(1366, 768)
    results = bench.results_page

    bench.controller.open([samples.FIELD_CELLS])
    photograph(bench, "cells.jpg")
    bench.steps.setCurrentIndex(GRID)
    bench.grid_page.features.fold.open()
    app.settle(bench)
    bench.grid_page.features.feature.setCurrentText("Density of Tumour")
    photograph(bench, "grid.jpg")
    bench.run_bar.run_button.click()
    photograph(bench, "workbench.png", whole=True)
    results.view.setCurrentText("Uncertainty")
    results.plots.plot.setCurrentText("Cell types: enrichment")
    photograph(bench, "uncertainty.jpg")

    bench.steps.setCurrentIndex(CELLS)
    bench.controller.open([samples.COHORT_CELLS])
    app.settle(bench)
    results.view.setCurrentText("Regimes")
    results.plots.plot.setCurrentText("Groups: shares and tests")
    bench.run_bar.run_button.click()
    photograph(bench, "cohort.jpg")
    bench.viewer.close()


if __name__ == "__main__":
    main()
