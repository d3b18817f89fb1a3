"""The chosen result, or the map so far, over the image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from napari.layers import Image

from napari_pcm.base.palette import regime_colours
from napari_pcm.features.grid import Grid
from napari_pcm.gui.canvas.distances import DISTANCE_LOOK, distance_layer
from napari_pcm.gui.canvas.grid_lines import square_vectors
from napari_pcm.gui.canvas.owned import OwnedLayers
from napari_pcm.gui.canvas.styles import (
    HEAT_LOOK,
    REGIME_LOOK,
    UNCERTAINTY_LOOK,
    on_tissue,
    regime_style,
)
from napari_pcm.gui.canvas.tissue_view import GRID_LOOK
from napari_pcm.gui.coordinates import placement
from napari_pcm.gui.jobs import Jobs
from napari_pcm.gui.state.session import Session, region_at
from napari_pcm.result import maps
from napari_pcm.result.fit import Fit

FILLED, OUTLINES, SQUARES, UNCERTAINTY, PROBABILITY, DISTANCE = VIEWS = (
    "Regimes",
    "Outlines",
    "Regimes by square",
    "Uncertainty",
    "Probability of the picked regime",
    "Distance to the picked regime's border",
)
SCALES = {
    UNCERTAINTY: "From 0, sure, to 1, no idea.",
    PROBABILITY: "Click a regime in the legend to see its probability.",
    DISTANCE: "Negative (red) is inside the regime.",
}
"""What the colour bar of a view means."""
ROLES = {UNCERTAINTY: "uncertainty", PROBABILITY: "probability", DISTANCE: "distance"}
Place = dict[str, np.ndarray]


@dataclass(frozen=True)
class Painting:
    """A map's arrays, computed in a worker so that the GUI thread need not."""

    map: maps.RegimeMap
    regimes: np.ndarray
    uncertainty: np.ndarray

    @classmethod
    def of(cls, fit: Fit, image: int, smooth: bool | None) -> Painting:
        painted = maps.paint(fit, image, smooth)
        return cls(painted, painted.regimes, on_tissue(painted, painted.uncertainty))

    @property
    def place(self) -> Place:
        return placement(self.map.origin, self.map.pixel)


class ResultView:
    def __init__(self, session: Session, jobs: Jobs, layers: OwnedLayers) -> None:
        self.session, self.jobs, self.layers = session, jobs, layers
        self.view = FILLED
        self._painting: Painting | None = None
        self._preview: tuple[Grid, np.ndarray] | None = None
        self._styled: object = None
        self._faded: object = None
        self._wanted: str | None = None
        self._aside = False
        session.cells_changed.connect(self._reserve_layers)
        session.run_changed.connect(self._show_result)
        session.image_changed.connect(self._change_image)
        session.previewed.connect(self._show_preview)
        session.teaching_previewed.connect(self._show_teaching_preview)
        session.level_previewed.connect(self._show_level_preview)
        session.style_changed.connect(self._colour)
        session.regime_picked.connect(self._colour)
        session.regime_picked.connect(self._draw_probability)
        session.regime_picked.connect(self._draw_distance)
        session.spot_picked.connect(self._draw_square)
        session.pointed.connect(self._draw_square)

    def set_view(self, view: str) -> None:
        self.view = view
        self._show_result()

    def set_aside(self, aside: bool) -> None:
        """Hide the result, but not a preview, while the cells or the grid are being looked at."""
        if aside != self._aside:
            self._aside = aside
            self._reveal(self._wanted)
            self._draw_square()

    def drop_preview(self) -> None:
        if self._preview is not None:
            self._show_result()

    def _reserve_layers(self) -> None:
        """Adding a layer stalls napari for a moment, so that is done now and not mid-run."""
        assert self.session.cells is not None
        x0, y0, x1, y1 = self.session.cells.tissue.windows[self.session.image].bounds
        place = placement((x0, y0), ((x1 - x0) / 2, (y1 - y0) / 2))
        for role, kind, dtype, look in (
            ("regimes", "labels", np.uint8, REGIME_LOOK | regime_style(["1"], regime_colours(1))),
            ("uncertainty", "image", np.float32, UNCERTAINTY_LOOK),
        ):
            self.layers.put(role, kind, np.zeros((2, 2), dtype), look | {"visible": False}, **place)

    def _show_result(self) -> None:
        self._preview = self._painting = None
        self._draw_square()
        shown, smooth = self.session.shown, False if self.view == SQUARES else None
        if shown is None:
            self.jobs.cancel("map")
            self._reveal(None)
        elif self.session.coming_level is None:
            self.jobs.start("map", lambda _: Painting.of(*shown, smooth), self._show_painting)

    def _change_image(self) -> None:
        self._reveal(None)
        if self._preview is None:
            self._show_result()
        else:
            self._draw_square()
            self._show_preview(*self._preview)

    def _show_painting(self, painting: Painting) -> None:
        self._painting, values, place = painting, painting.uncertainty, painting.place
        self.jobs.in_steps(
            "map",
            partial(self.layers.put, "uncertainty", "image", values, UNCERTAINTY_LOOK, **place),
            partial(self._draw_regimes, painting.regimes, place, self.view == OUTLINES),
            self._colour,
            self._draw_probability,
            self._draw_distance,
            partial(self._reveal, ROLES.get(self.view, "regimes")),
        )

    def _show_preview(self, grid: Grid | None, probabilities: np.ndarray) -> None:
        image = self.session.image
        if grid is None or image >= len(grid.origins):
            self._show_result()
            return
        self._preview, self._painting = (grid, probabilities), None

        def show(painted: maps.RegimeMap) -> None:
            place = placement(painted.origin, painted.pixel)
            draw = partial(self._draw_regimes, painted.regimes, place, False)
            self.jobs.in_steps("map", draw, self._colour, partial(self._reveal, "regimes"))

        self.jobs.start("map", lambda _: maps.paint_squares(grid, probabilities, image), show)

    def _show_teaching_preview(self, painted: maps.RegimeMap, names: tuple, colours: tuple) -> None:
        self._preview = None
        place = placement(painted.origin, painted.pixel)
        self._draw_regimes(painted.regimes, place, self.view == OUTLINES)
        reveal = partial(self._reveal, ROLES.get(self.view, "regimes"))
        self.jobs.in_steps("map", partial(self._restyle, (names, colours, 0)), reveal)

    def _show_level_preview(self, painted: maps.RegimeMap, names: tuple, colours: tuple) -> None:
        """In one step, as the regimes' numbers change. Other views wait for the whole result."""
        self._preview = self._painting = None
        place = placement(painted.origin, painted.pixel)
        self._draw_regimes(painted.regimes, place, self.view == OUTLINES)
        self._restyle((names, colours, 0))
        self._reveal("regimes")

    def _draw_regimes(self, regimes: np.ndarray, place: Place, outlined: bool) -> None:
        if outlined:
            # napari draws no outline along the edge of an array.
            regimes = np.pad(regimes, 1)
            place = place | {"translate": place["translate"] - place["scale"]}
        layer = self.layers.put("regimes", "labels", regimes.copy(), REGIME_LOOK, **place)
        if outlined != bool(layer.contour):
            layer.contour = max(1, max(regimes.shape) // 400) if outlined else 0
        over_picture = self.layers.picture or any(
            image.visible for image in self.layers.user_layers((Image,))
        )
        opacity = 1.0 if outlined else REGIME_LOOK["opacity"] if over_picture else 0.8
        if (layer, opacity) != self._faded:
            self._faded, layer.opacity = (layer, opacity), opacity

    def _colour(self) -> None:
        run = self.session.run
        if self._preview is not None:
            count = self._preview[1].shape[1]
            self._restyle((("not final",) * count, regime_colours(count), 0))
        elif run is not None and self.session.coming_level is None:
            self._restyle((run.fit.names, run.fit.colours, self.session.regime))

    def _restyle(self, style: tuple[tuple, tuple, int]) -> None:
        layer = self.layers.get("regimes")
        if layer is not None and (layer, style) != self._styled:
            self._styled = (layer, style)
            for name, value in regime_style(*style).items():
                setattr(layer, name, value)

    def _draw_probability(self) -> None:
        painting, regime = self._painting, max(self.session.regime, 1)
        if self.view == PROBABILITY and painting is not None:
            self.layers.put(
                "probability",
                "image",
                on_tissue(painting.map, painting.map.probabilities[..., regime - 1]),
                HEAT_LOOK | {"colormap": "viridis"},
                name=f"Probability of regime {regime}",
                **painting.place,
            )

    def _draw_distance(self) -> None:
        shown, regime = self.session.shown, max(self.session.regime, 1)
        if self.view != DISTANCE or shown is None or self._painting is None:
            return self.jobs.cancel("distance")

        def done(layer: tuple[np.ndarray, dict]) -> None:
            self.layers.put("distance", "image", layer[0], DISTANCE_LOOK, **layer[1])
            self._reveal(self._wanted)

        self.jobs.start("distance", lambda _: distance_layer(*shown, regime), done)

    def _reveal(self, wanted: str | None) -> None:
        self._wanted, hidden = wanted, self._aside and self._preview is None
        for role in ("regimes", *ROLES.values()):
            self.layers.show(role, role == wanted and not hidden)

    def _draw_square(self) -> None:
        shown = None if self._aside else self.session.shown
        region = None if shown is None else region_at(shown[0].grid, shown[1], self.session.spot)
        if shown is not None and region is not None:
            grid = shown[0].grid
            look = GRID_LOOK | {"name": "Picked square", "edge_color": "#ff4059", "opacity": 1.0}
            sides, width = square_vectors(grid, region), float(grid.size.min()) / 14
            self.layers.put("square", "vectors", sides, look, edge_width=width)
        self.layers.show("square", region is not None)
