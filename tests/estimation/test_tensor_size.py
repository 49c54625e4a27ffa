import numpy as np
import pytest
from scipy.linalg import expm

import mtgv
from mtgv.manifolds import SpdGeometry, additive_share, restore_size

GRID = (1, 64, 64)
EVERYWHERE = np.ones(GRID, bool)
TRUTH = np.broadcast_to(np.diag([1.4, 0.9, 0.7]), (*GRID, 3, 3))
NOISE = np.random.default_rng(0).normal(0, 0.07, TRUTH.shape)
NOISE = NOISE + NOISE.mT
ADDED, TANGENT = TRUTH + NOISE, np.sqrt(TRUTH) @ expm(NOISE) @ np.sqrt(TRUTH)
CHANGE = np.array([[2, 0.3, 0], [-1, 1, 0.5], [0.2, 0, 30]])


def planes(tensors):
    return np.moveaxis(np.linalg.cholesky(tensors)[..., *np.tril_indices(3)], -1, 0).copy()


@pytest.mark.parametrize("change", [np.eye(3), CHANGE])
def test_noise_that_adds_to_the_entries_is_told_from_noise_in_the_tangent_space(change):
    added, tangent, truth = (planes(change @ field @ change.T) for field in (ADDED, TANGENT, TRUTH))
    shares = [additive_share(SpdGeometry(3), data, truth, EVERYWHERE) for data in (added, tangent, truth)]
    assert shares[0] > 0.5 and shares[1:] == [0, 0]


def test_the_remedy_commutes_with_a_change_of_coordinates_and_leaves_an_exact_result():
    def factors(data, result):
        points = [planes(result)]
        restore_size(planes(data), points, EVERYWHERE, EVERYWHERE, 1.0)
        return (points[0][0] / planes(result)[0]) ** 2

    plain = factors(ADDED, 0.9 * TRUTH)
    assert plain.mean() == pytest.approx(1 / 0.9, rel=0.005)
    np.testing.assert_allclose(factors(*(CHANGE @ x @ CHANGE.T for x in (ADDED, 0.9 * TRUTH))), plain)
    np.testing.assert_allclose(factors(ADDED, ADDED), 1)


def test_adapt_keeps_the_mean_diffusivity():
    released, adapted = (mtgv.denoise(ADDED[0], "spd", adapt=adapt, workers=1) for adapt in (False, True))
    biases = [np.trace((result - ADDED[0]).mean(axis=(0, 1))) / 3 for result in (released, adapted)]
    assert biases[0] < -0.01 and abs(biases[1]) < abs(biases[0]) / 5
