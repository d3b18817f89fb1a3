import numpy as np
import pytest
import shapely

from napari_pcm import pipeline
from napari_pcm.base.cohort import ImageInfo
from napari_pcm.base.errors import InputError
from napari_pcm.base.settings import Settings

from ..layouts import cohort_of


def grid_of(cohort, **options):
    return pipeline.extract(cohort, Settings(**options)).grid


def scattered(n, seed=0):
    return np.random.default_rng(seed).random((n, 2)) * 100


@pytest.mark.parametrize("seed", range(6))
def test_each_cell_lies_in_its_square_and_neighbours_touch(seed):
    rng = np.random.default_rng(seed)
    image = rng.integers(3, size=2000)
    xy = rng.random((2000, 2)) * rng.uniform(50, 200, (3, 2))[image] + rng.normal(0, 1e6, 2)
    grid = grid_of(cohort_of(xy, image=image), grid_offset=tuple(rng.random(2)))
    region = grid.cell_region
    assert (grid.image[region] == image).all()
    low = grid.origins[image] + np.column_stack([grid.col, grid.row])[region] * grid.size
    assert ((xy >= low - 1e-6) & (xy <= low + grid.size + 1e-6)).all()
    squares = {key: i for i, key in enumerate(zip(grid.image, grid.row, grid.col, strict=True))}
    steps = ((0, -1), (0, 1), (-1, 0), (1, 0))
    expected = [[squares.get((i, r + a, c + b), -1) for a, b in steps] for i, r, c in squares]
    assert grid.neighbours().tolist() == expected


def test_cells_per_region_are_counted_over_tissue_not_glass():
    xy = scattered(20_000)
    radius = np.hypot(*(xy - 50).T)
    ring = xy[(radius < 50) & (radius > 20)]
    grid = grid_of(cohort_of(ring))
    assert grid.windows[0].area == pytest.approx(np.pi * (50**2 - 20**2), rel=0.03)
    assert grid.n_cells[grid.whole].mean() == pytest.approx(20, rel=0.04)
    assert not grid.windows[0].contains(np.array([[50.0, 50], [3, 3]])).any()


def test_a_full_field_is_inferred_as_its_rectangle():
    grid = grid_of(cohort_of(scattered(5000)), grid=(4, 5))
    assert grid.shapes.tolist() == [[4, 5]]
    np.testing.assert_allclose(grid.cover, 1)


def test_squares_over_the_edge_are_missing_for_the_papers_model_only():
    grid = grid_of(cohort_of(scattered(3000)), grid_size=30, window=(0, 0, 100, 90))
    assert grid.raster(0, grid.observed("paper")).tolist() == [[True, True, True, False]] * 3
    np.testing.assert_allclose(grid.cover[3::4], 1 / 3)
    assert grid.observed("counts").all()


def test_cover_of_a_polygon_with_an_excluded_area_matches_shapely():
    outline, hole = (
        shapely.Polygon([(0, 0), (100, 10), (40, 100)]),
        shapely.Point(45, 35).buffer(12),
    )
    xy = scattered(3000)
    cohort = cohort_of(xy, images=(ImageInfo("a", "a", window=outline, excluded=hole),))
    grid, tissue = grid_of(cohort, grid_size=10), outline.difference(hole)
    squares = shapely.box(grid.col * 10, grid.row * 10, grid.col * 10 + 10, grid.row * 10 + 10)
    np.testing.assert_allclose(grid.cover, shapely.area(squares & tissue) / 100, atol=0.005)
    assert ((grid.cell_region >= 0) == shapely.intersects_xy(tissue, *xy.T)).all()


def test_a_stray_cell_does_not_stretch_the_grid():
    grid = grid_of(cohort_of(np.vstack([scattered(2000), [[1e9, -1e9]]])))
    assert len(grid) < 130
    assert np.flatnonzero(grid.cell_region < 0).tolist() == [2000]


@pytest.mark.parametrize(
    ("xy", "options", "message"),
    [
        (np.ones((50, 2)), {}, "one spot"),
        (np.arange(100.0).reshape(50, 2), {}, "one line"),
        (scattered(50), {"grid_size": 1e-3}, "larger squares"),
        (scattered(50), {"grid_size": 1e-300}, "larger squares"),
        (scattered(50), {"window": (500, 500, 600, 600)}, "no cell lies inside"),
        (scattered(30_000), {"grid": (1, 1)}, "smaller squares"),
    ],
)
def test_unusable_layouts_are_explained(xy, options, message):
    with pytest.raises(InputError, match=f"cells.csv.*{message}"):
        grid_of(cohort_of(xy, sources=("cells.csv",)), **options)
