"""What the model will see, before fitting: heat maps, local curves and FPCA components."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtWidgets import QWidget

from napari_pcm import plots
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.canvas.styles import HEAT_LOOK
from napari_pcm.gui.coordinates import placement
from napari_pcm.gui.state.controller import Controller
from napari_pcm.gui.widgets.common.figure_view import FigureView
from napari_pcm.gui.widgets.common.parts import (
    Choice,
    Fold,
    Note,
    after_a_pause,
    labelled,
    row,
    stack,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from napari_pcm.features.regional import Features

NO_MAP = "none"
CURVES, COMPONENTS = "Local PCFs", "FPCA components"
MOST_CURVES = 60


class FeaturePanel(QWidget):
    def __init__(self, controller: Controller, layers: OwnedLayers) -> None:
        super().__init__()
        self.controller, self.session, self.layers = controller, controller.session, layers
        self.feature = Choice(
            "Colour each square by the density of one cell type, or by a PCF score: "
            "one number for how clumped or evenly spaced its cells are.",
            self._draw_map,
            [NO_MAP],
        )
        self.range = Note(tone="quiet")
        self.plot = Choice(
            "The spacing curves of this image's squares, or the main ways in which they differ.",
            self._draw_plot,
            [CURVES, COMPONENTS],
        )
        self.figure = FigureView(
            controller, "feature plot", "Above 1 cells clump; below 1 they repel."
        )
        self.fold = Fold(
            "What the squares hold",
            "See densities and spacing before you run.",
            labelled({"Heat map": self.feature}),
            self.range,
            row(self.plot, self.figure.enlarge_button, self.figure.save_button),
            self.figure,
        )
        stack(self, self.fold)
        self._measure = after_a_pause(self, 250, self._refresh)
        self.fold.heading.toggled.connect(lambda _: self._refresh())
        self.session.grid_changed.connect(self._outdate)
        self.session.features_changed.connect(self._refresh)
        self.session.image_changed.connect(self._refresh)

    def showEvent(self, event: Any) -> None:
        self._measure.start()

    def hideEvent(self, event: Any) -> None:
        self.layers.show("feature", False)

    @property
    def _wanted(self) -> bool:
        return self.fold.is_open and self.isVisible()

    def _outdate(self) -> None:
        self.layers.show("feature", False)
        self._measure.start()

    def _refresh(self) -> None:
        features = self.session.features
        if not self._wanted:
            self.layers.show("feature", False)
        elif features is None:
            self.controller.extract()
        else:
            # The FPCA is lazy, and must not be worked out on the GUI thread.
            self.controller.jobs.start(
                "features", lambda _: features.fpca, self._list_features, "Measuring spacing"
            )

    def _list_features(self, fpca: Any) -> None:
        if (features := self.session.features) is not None:
            densities = [f"Density of {name}" for name in features.cohort.modelled_types]
            scores = [f"PCF score {k + 1}" for k in range(fpca.scores.shape[1])]
            self.feature.fill([NO_MAP, *densities, *scores])
            self._draw_map()
            self._draw_plot()

    def _draw_map(self) -> None:
        features, index, image = (
            self.session.features,
            self.feature.currentIndex(),
            self.session.image,
        )
        self.range.say("")
        if features is None or index < 1:
            self.layers.show("feature", False)
            return
        types, grid = features.intensities.shape[1], features.grid
        if index <= types:
            values, unit = features.intensities[:, index - 1] * grid.region_area, " cells a square"
        else:
            values, unit = features.fpca.scores[:, index - 1 - types], ""
        known = values[np.isfinite(values)]
        low, high = np.percentile(known, [1, 99]) if len(known) else (0, 1)
        high = high if high > low else max(known.max(initial=low), low + 1)
        layer = self.layers.put(
            "feature",
            "image",
            grid.raster(image, values.astype(np.float32), np.nan),
            HEAT_LOOK | {"colormap": "viridis"},
            name=self.feature.currentText(),
            visible=True,
            **placement(grid.origins[image], grid.size),
        )
        layer.contrast_limits_range = layer.contrast_limits = (float(low), float(high))
        self.range.say(f"Purple {low:.3g} to yellow {high:.3g}{unit}")

    def _draw_plot(self) -> None:
        features = self.session.features
        if features is None:
            self.figure.display(None)
        elif self.plot.currentText() == CURVES:
            self.figure.display(partial(_local_curves, features, self.session.image))
        else:
            self.figure.display(partial(_components, features))


def _local_curves(features: Features, image: int, figure: Figure, **theme: Any) -> None:
    regions = features.grid.regions_of(image)
    step = (regions.stop - regions.start) // MOST_CURVES + 1
    curves = features.local_pcfs(np.arange(regions.start, regions.stop, step))
    plots.local_curves(figure, features.r, curves, units=features.cohort.units, **theme)


def _components(features: Features, figure: Figure, **theme: Any) -> None:
    plots.fpca_components(figure, features.r, features.fpca, units=features.cohort.units, **theme)
