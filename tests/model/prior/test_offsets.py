import numpy as np

from napari_pcm.model.prior.offsets import estimate_offsets

from ...layouts import lattice


def test_without_coupling_offsets_are_log_odds():
    neighbours, _, image = lattice(30, 30, images=2)
    counts = np.array([[450, 300, 150], [100, 200, 600]])
    labels = np.concatenate([np.repeat(np.arange(3), each) for each in counts])
    draws = estimate_offsets(np.tile(labels, (40, 1)), neighbours, image, (2, 3), 0, seed=0)
    np.testing.assert_allclose(draws.mean(axis=0), np.log(counts / counts[:, :1]), atol=0.02)
    errors = np.sqrt(1 / counts[:, 1:] + 1 / counts[:, :1])
    np.testing.assert_allclose(draws.std(axis=0)[:, 1:], errors, rtol=0.1)
