from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

from napari_pcm import plots

from ..made_up import AWKWARD, images_of, make_fit

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

DARK = plots.Theme("#262930", "#f0f1f2")
BY_REGIME = [
    plots.pcfs,
    plots.pcf_at,
    plots.enrichment,
    plots.intensities,
    plots.subject_shares,
    plots.group_tests,
    plots.offsets,
]


def drawn(draw, *args, **options):
    figure = Figure(figsize=(3.8, 3.4))
    FigureCanvasAgg(figure)
    draw(figure, *args, **options)
    figure.canvas.draw()
    return figure


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def click(figure, x, y):
    picked = set()
    figure.canvas.mpl_connect("pick_event", lambda event: picked.add(plots.regime_of(event.artist)))
    figure.pick(MouseEvent("button_press_event", figure.canvas, x, y, 1))
    return picked


@pytest.mark.parametrize("draw", BY_REGIME)
def test_awkward_names_fit_a_dark_dock_and_one_regime_stands_out(draw):
    images = images_of(*((f"{name}{n}", name) for name in AWKWARD[2:5] for n in range(3)))
    fit = replace(make_fit(images, AWKWARD), names=("$a_$", "_first", AWKWARD[-1]))
    figure = drawn(draw, fit, theme=DARK, highlight=2)
    assert r"\$a_\$" in words(figure)
    assert "_first" in words(figure)
    assert to_hex(figure.get_facecolor()) == DARK.background
    box = figure.get_tightbbox()
    assert box.x0 >= 0 and box.x1 <= 3.8 and box.y0 >= 0 and box.y1 <= 3.4
    opacity = {
        regime: max(
            a.get_alpha() or 1
            for a in figure.findobj()
            if plots.regime_of(a) == regime and not isinstance(a, Text)
        )
        for regime in (1, 2, 3)
    }
    assert opacity[2] == 1 and opacity[1] == opacity[3] < 0.5


@pytest.mark.parametrize("draw", [*BY_REGIME, plots.traces, plots.regime_choice])
def test_one_image_one_type_and_an_empty_regime(draw):
    fit = make_fit(images_of(("s", None)), ("cell",), shares=np.array([[0.6, 0.4, 0]]))
    fit.regime_stats.pcf.g.value[2] = fit.regime_stats.pcf.g.draws[:, 2] = np.nan
    fit.regime_stats.intensities.value[2] = fit.regime_stats.intensities.draws[:, 2] = 0
    said = words(drawn(draw, replace(fit, choice=None)))
    expected = {
        plots.group_tests: "no groups",
        plots.regime_choice: "was given",
        plots.traces: "chains agree",
    }
    assert expected.get(draw, "3 Kind 3") in said


@pytest.mark.parametrize(
    ("draw", "point"),
    [
        (plots.pcfs, (0.5, 1 + 0.55 * np.exp(-0.5))),
        (plots.enrichment, (1, 2)),
        (plots.subject_shares, (3, 0.35)),
    ],
)
def test_a_click_names_the_regime_under_it(draw, point):
    figure = drawn(draw, make_fit(shares=np.tile([0.2, 0.3, 0.5], (8, 1))))
    assert click(figure, *figure.axes[0].transData.transform(point)) == {2}


def test_a_click_on_the_legend():
    figure = drawn(plots.intensities, make_fit())
    box = figure.legends[0].get_texts()[2].get_window_extent()
    assert click(figure, *box.get_points().mean(axis=0)) == {3}


def test_a_spike_at_zero_does_not_flatten_the_curves():
    fit = make_fit()
    fit.regime_stats.pcf.g.value[:, :2] = fit.regime_stats.pcf.g.draws[..., :2] = 500
    axes = drawn(plots.pcfs, fit).axes[0]
    assert 2.5 < axes.get_ylim()[1] < 5
    assert "µm" in axes.get_xlabel()


def test_the_map_lies_on_the_cells():
    fit = make_fit()
    figure = drawn(plots.regime_map, fit, 1)
    pixels = np.asarray(figure.canvas.buffer_rgba())
    regions = fit.grid.regions_of(1)
    centres = np.column_stack([fit.grid.col[regions], fit.grid.row[regions]]) * 10 + (-35, 5)
    x, y = figure.axes[0].transData.transform(centres).astype(int).T
    seen = [to_hex(colour / 255) for colour in pixels[-y, x]]
    assert seen == [fit.colours[regime - 1] for regime in fit.region_regimes[regions]]
    assert "Uncertainty" in words(drawn(plots.uncertainty_map, fit, 1))


def test_plots_of_local_curves():
    fit, r = make_fit(), np.linspace(0.01, 5, 512)
    curves = np.array([r, 3 * r, r * np.nan])
    np.testing.assert_allclose(
        drawn(plots.local_curves, r, curves).axes[0].lines[0].get_ydata(), 2 * r
    )
    assert "no curves" in words(drawn(plots.local_curves, r, curves[2:]))
    assert "no pairs" in words(drawn(plots.region_pcf, fit, 0, curves[2]))
    fpca = SimpleNamespace(components=curves[:1], explained=[0.81])
    assert "81%" in words(drawn(plots.fpca_components, r, fpca))


@pytest.mark.parametrize(("types", "regimes"), [(2, 2), (28, 2), (2, 12), (28, 12)])
def test_the_first_plot_names_each_regimes_main_type_in_a_small_dock(types, regimes):
    fit = make_fit(types=[f"CD{n}+ T" for n in range(types)], regimes=regimes)
    main = np.arange(regimes) * 2 % types
    fit.regime_stats.intensities.value[np.arange(regimes), main] *= 6
    figure = Figure((380 / 96, 230 / 96), 96)
    FigureCanvasAgg(figure)
    plots.percentages(figure, fit)
    figure.canvas.draw()
    named = {text.get_text() for text in figure.legends[0].texts}
    assert {f"CD{n}+ T" for n in fit.regime_stats.composition.argmax(axis=1)} <= named
    assert figure.axes[0].bbox.height / regimes >= 11  # Pixels; the letters are 10.7 high.
    assert figure.legends[0].get_window_extent().width <= 380


def test_a_rare_regime_has_a_scale_of_its_own():
    rare = np.linspace(0.001, 0.004, 8)
    figure = drawn(plots.group_tests, make_fit(shares=np.c_[rare, 0.6 - rare, np.full(8, 0.4)]))
    assert 0.004 < figure.axes[0].get_xlim()[1] < 0.006 < 0.6 < figure.axes[1].get_xlim()[1]


def test_long_names_of_groups_stay_apart():
    groups = [f"Neoadjuvant chemotherapy, {end}" for end in ("no response", "response")]
    fit = make_fit(images_of(*((f"{group}{n}", group) for group in groups for n in range(3))))
    rows = [text.get_text() for text in drawn(plots.group_tests, fit).axes[0].get_yticklabels()]
    assert rows == ["…no response (3)", "…response (3)"]
