"""Make the pictures in docs/images from the simulated samples, by driving the real window.

python scripts/make_tutorial.py        (without a screen: xvfb-run -a -s "-screen 0 1920x1200x24")
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from napari_pcm.exports.maps import regime_areas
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


def paint_a_rim(bench: Workbench) -> None:
    """Brush along the inner edge of the tumour's largest nest."""
    panel, fit = bench.results_page.teach, bench.session.run.fit
    panel.open()
    panel.new_name.setText("Tumour rim")
    panel.new_name.returnPressed.emit()
    tumour = fit.census.composition[:, fit.cohort.modelled_types.index("Tumour")].argmax() + 1
    area = regime_areas(fit, 0)[tumour]
    nest = max(shapely.get_parts(area), key=lambda part: part.area)
    edge = shapely.get_parts(nest.buffer(-fit.grid.spacing))[0].exterior
    frame = shapely.box(*fit.grid.windows[0].bounds).exterior
    layer = bench.layers.get("strokes")
    with layer.block_history():
        for point in edge.interpolate(np.linspace(0.3, 0.6, 120), normalized=True):
            if frame.distance(point) > 3 * fit.grid.spacing:
                layer.paint(layer.world_to_data((point.y, point.x)), layer.selected_label)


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
    results.view.setCurrentText("Regimes")
    results.plots.plot.setCurrentText("Cell types: percentages")
    paint_a_rim(bench)
    photograph(bench, "teaching.jpg")
    results.teach.heading.setChecked(False)

    bench.steps.setCurrentIndex(CELLS)
    bench.controller.open([samples.COHORT_CELLS])
    app.settle(bench)
    results.view.setCurrentText("Regimes")
    results.plots.plot.setCurrentText("Groups: shares and tests")
    bench.run_bar.run_button.click()
    photograph(bench, "cohort.jpg")
    bench.shut_down()
    bench.viewer.close()


if __name__ == "__main__":
    main()
