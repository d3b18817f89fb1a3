import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from napari_pcm import pipeline
from napari_pcm.analysis.baseline_names import REGION_KMEANS
from napari_pcm.analysis.baselines import agreement, neighbour_kmeans, region_kmeans
from napari_pcm.base.cohort import Cohort, ImageInfo
from napari_pcm.base.settings import Settings


def cohort_of(xy, types, images, left_out=()):
    infos = tuple(ImageInfo(str(n), str(n)) for n in range(images.max() + 1))
    types, images = types.astype(np.int32), images.astype(np.int32)
    return Cohort(xy, types, images, ("a", "b", "c"), infos, left_out=left_out)


def test_neighbours_stay_within_an_image_and_skip_left_out_types():
    rng = np.random.default_rng(0)
    xy, images = rng.random((4000, 2)), rng.integers(2, size=4000)
    # The images mirror each other, so neighbours from both would show no pattern.
    side = (xy[:, 0] > 0.5) ^ images
    types = np.where(xy[:, 1] > 0.5, np.where(rng.random(4000) < 0.7, 2, side), side)
    labels = neighbour_kmeans(cohort_of(xy, types, images, left_out=("c",)), 2)
    assert set(labels) == {1, 2}
    assert adjusted_rand_score(side, labels) > 0.9


def test_an_image_may_have_fewer_cells_than_neighbours():
    xy = np.random.default_rng(0).random((6, 2))
    images = np.array([0, 0, 0, 0, 0, 1])
    labels = neighbour_kmeans(cohort_of(xy, images, images), 2)
    assert adjusted_rand_score(images, labels) == 1


@pytest.mark.parametrize("method", REGION_KMEANS)
def test_region_kmeans_tells_clumps_from_an_even_spread(method):
    rng = np.random.default_rng(1)
    image, row, col = np.indices((2, 6, 6)).reshape(3, -1)
    clumped = rng.random(len(image)) < 0.5
    spread = np.where(clumped, 0.3, 1)[:, None, None]
    xy = np.stack([col, row], axis=1)[:, None] + rng.random((len(image), 80, 2)) * spread
    cohort = cohort_of(xy.reshape(-1, 2), clumped.repeat(80), image.repeat(80))
    features = pipeline.extract(cohort, Settings(grid_size=1, window=(0, 0, 6, 6)))
    assert agreement(method, region_kmeans(features, 2, method), clumped, image) == 1


def test_methods_for_single_images_are_scored_image_by_image():
    truth, swapped, image = np.array([[1, 2, 1, 2] * 2, [1, 2, 2, 1] * 2, [0, 0, 1, 1] * 2])
    assert agreement("fpca-s", swapped, truth, image) == 1
    assert agreement("fpca-g", swapped, truth, image) < 0
