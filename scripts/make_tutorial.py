"""Make the pictures in docs/images from the simulated samples, by driving the real window.

python scripts/make_tutorial.py        (without a screen: xvfb-run -a -s "-screen 0 1920x1200x24")
"""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from napari_pcm.exports.figures import named_plot, save_plot
from napari_pcm.exports.maps import regime_areas
from napari_pcm.gui import app
from napari_pcm.gui.dock import GRID, Workbench
from napari_pcm.gui.state import recovery
from napari_pcm.plots.export import Size
from napari_pcm.simulate import samples

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def photograph(workbench: Workbench, name: str, whole: bool = False) -> None:
    """The canvas and the dock; with `whole`, napari's own panels too."""
    app.settle(workbench)
    picture = Image.fromarray(workbench.viewer.window.screenshot(flash=False)).convert("RGB")
    if not whole:
        width = (
            workbench.viewer.canvas.size[1] + workbench.width() + 12
        ) * workbench.devicePixelRatioF()
        picture = picture.crop(
            (picture.width - round(width), 22, picture.width, picture.height - 26)
        )
    if name.endswith(".png"):
        picture = picture.quantize(256, Image.Quantize.FASTOCTREE)
    picture.save(IMAGES / name, optimize=True, quality=80)


def save_the_map(workbench: Workbench) -> None:
    fit = workbench.session.run.fit
    with tempfile.TemporaryDirectory() as folder:
        path = save_plot(named_plot(fit, "map"), Path(folder, "map.png"), fit.cohort, Size(dpi=150))
        with Image.open(path) as picture:
            picture.convert("RGB").save(IMAGES / "map.jpg", optimize=True, quality=85)


def paint_a_rim(workbench: Workbench) -> None:
    """Brush along the inner edge of the tumour's largest nest, and then through its middle."""
    panel, fit = workbench.results_page.teach, workbench.session.run.fit
    panel.open()
    panel.new_name.setText("Tumour rim")
    panel.new_name.returnPressed.emit()
    tumour = fit.regime_stats.composition[:, fit.cohort.modelled_types.index("Tumour")].argmax() + 1
    area = regime_areas(fit, 0)[tumour]
    nest = max(shapely.get_parts(area), key=lambda part: part.area)
    edge = shapely.get_parts(nest.buffer(-fit.grid.spacing))[0].exterior
    frame = shapely.box(*fit.grid.windows[0].bounds).exterior
    layer = workbench.layers.get("strokes")
    with layer.block_history():
        for point in edge.interpolate(np.linspace(0.3, 0.6, 120), normalized=True):
            if frame.distance(point) > 3 * fit.grid.spacing:
                layer.paint(layer.world_to_data((point.y, point.x)), layer.selected_label)
    app.settle(workbench)
    cores = shapely.get_parts(area.buffer(-4 * fit.grid.spacing))
    core = max(cores, key=lambda part: part.area).exterior
    with layer.block_history():
        for point in core.interpolate(np.linspace(0, 0.5, 120), normalized=True):
            layer.paint(layer.world_to_data((point.y, point.x)), tumour)


def main() -> None:
    os.environ[recovery.VARIABLE] = "off"
    IMAGES.mkdir(parents=True, exist_ok=True)
    workbench = app.open_window()
    workbench.viewer.theme = "dark"
    workbench.viewer.window.resize(1366, 768)
    results = workbench.results_page

    workbench.controller.open([samples.FIELD_CELLS])
    photograph(workbench, "cells.jpg")
    workbench.steps.setCurrentIndex(GRID)
    workbench.grid_page.features.fold.open()
    app.settle(workbench)
    workbench.grid_page.features.feature.setCurrentText("Density of Tumour")
    photograph(workbench, "grid.jpg")
    workbench.run_bar.run_button.click()
    photograph(workbench, "workbench.png", whole=True)
    save_the_map(workbench)
    results.view.setCurrentText("Uncertainty")
    results.plots.plot.setCurrentText("Spacing of cells (PCF)")
    photograph(workbench, "uncertainty.jpg")
    results.view.setCurrentText("Regimes")
    results.plots.plot.setCurrentText("Cell types: percentages")
    paint_a_rim(workbench)
    photograph(workbench, "teaching.jpg")
    results.teach.heading.setChecked(False)

    workbench.controller.open([samples.COHORT_CELLS])
    app.settle(workbench)
    workbench.run_bar.run_button.click()
    app.settle(workbench)
    results.plots.plot.setCurrentText("Groups: shares and tests")
    photograph(workbench, "cohort.jpg")
    workbench.navigator.gallery_button.click()
    photograph(workbench, "gallery.jpg")
    workbench.shut_down()
    workbench.viewer.close()


if __name__ == "__main__":
    main()
