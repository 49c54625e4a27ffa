"""The default on multilooked interferograms, whose small features are what their users look for."""

import dask.array as da
import numpy as np
import pytest

import mtgv
from mtgv import insar
from mtgv._estimation.propose.speckle import Speckle
from tests.support.sweeps import in_sweeps

from ..benchmarks.good_interferograms import scene
from ..benchmarks.speckle import filtered
from ..benchmarks.speckle_peers import rmse

pytestmark = pytest.mark.usefixtures("warnings_are_errors")

ROWS, COLUMNS = np.indices((96, 96))
FRINGES = 0.5 * ROWS + 0.002 * (COLUMNS - 30) ** 2


@pytest.mark.parametrize(
    ("name", "looks", "most"),
    [("bowl 8", 4, 0.69), ("bowl 8", 20, 0.83), ("fields", 20, 0.75), ("turbulence", 20, 1.25)],
)
def test_a_feature_has_at_most_this_share_of_its_error_left(name, looks, most):
    data, phase, feature, _ = scene(name, looks, seed=11, side=96)
    assert rmse(filtered(data), phase, feature) < most * rmse(np.angle(data), phase, feature)


def test_a_bowl_that_is_a_thousandth_of_the_scene_survives():
    data, phase, feature, _ = scene("bowl 5", 8, seed=12, side=288)
    assert rmse(filtered(data), phase, feature) < rmse(np.angle(data), phase, feature)


@pytest.mark.parametrize(("coherence", "looks"), [(0.7, 20), (0.9, 40), (0.8, 8)])
def test_a_bowl_on_calm_ground_is_not_cut_into_steps(coherence, looks):
    distance = np.hypot(ROWS - 40.3, COLUMNS - 57.6) / 6
    phase = 0.05 * ROWS - 4.5 * (distance < 1) * np.cos(np.pi / 2 * distance) ** 2
    data = mtgv.noise.speckle(phase, coherence, looks=looks, seed=5)
    assert rmse(filtered(data), phase, distance < 1) < rmse(np.angle(data), phase, distance < 1)


def test_a_bowl_that_the_speckle_filter_has_missed_comes_back(monkeypatch):
    def without_the_bowl(self, problem, *rest):
        outcome, weights = original(self, problem, *rest)
        if problem.inside.shape == (1, *FRINGES.shape):  # not the judge's windows
            outcome.points[0][...] = FRINGES
        return outcome, weights

    original, distance = Speckle.filtered, np.hypot(ROWS - 40, COLUMNS - 57) / 6
    monkeypatch.setattr(Speckle, "filtered", without_the_bowl)
    phase = FRINGES - 2 * (distance < 1) * np.cos(np.pi / 2 * distance) ** 2
    solution = mtgv.solve(mtgv.noise.speckle(phase, 0.65, looks=3, seed=6), "circle")
    assert solution.shares["speckle"] > 0.9
    assert rmse(np.angle(solution.u), phase, distance < 1) < 0.7 * rmse(FRINGES, phase, distance < 1)


@pytest.mark.parametrize("looks", [1, 8])
def test_bright_points_keep_their_phase_and_the_ground_is_filtered(looks):
    data, phase, points, _ = scene("scatterers", looks, seed=13, side=96)
    solution = mtgv.solve(data, "circle")
    before, after = np.angle(data), np.angle(solution.u)
    assert rmse(after, phase, points) < 1.05 * rmse(before, phase, points)
    assert rmse(after, phase, ~points) < 0.5 * rmse(before, phase, ~points)


def test_bright_points_are_kept_in_tiles_and_go_if_the_user_asks():
    data, phase, points, _ = scene("scatterers", 8, seed=14, side=64)
    assert rmse(np.angle(mtgv.denoise(da.from_array(data, 32), "circle").compute()), phase, points) < 0.05
    assert rmse(filtered(data, loss="robust"), phase, points) > 0.5


def test_poor_data_beside_good_ones_are_filtered_as_they_are_alone():
    poor, good = (
        np.angle(mtgv.noise.speckle(FRINGES, g, looks=n, seed=0)) for g, n in ((0.55, 1), (0.9, 20))
    )
    alone, right = filtered(poor), COLUMNS > 54
    beside = filtered(np.where(COLUMNS < 48, good, poor))
    assert rmse(beside, FRINGES, right) < 1.2 * rmse(alone, FRINGES, right)
    assert rmse(filtered(np.stack([good, poor]), axes=(1, 2))[1], FRINGES) < 1.1 * rmse(alone, FRINGES)


def test_a_dark_river_between_bright_banks_has_a_low_coherence():
    river = abs(COLUMNS - 47.5) < 4
    data = mtgv.noise.speckle(FRINGES, np.where(river, 0, 0.85), looks=20, seed=0) * np.where(river, 0.1, 1)
    coherence = insar.coherence(data, filtered(data))
    assert np.median(coherence[river]) < 0.4 and np.median(coherence[~river]) > 0.9


@pytest.mark.parametrize(
    ("correlation", "looks"), [(0.2, 1), (0.9, 20), *in_sweeps((0.9, 1), (0.5, 4), (0.1, 20), (0.3, 20))]
)
def test_with_the_looks_the_coherence_is_that_of_the_two_images(correlation, looks):
    data = mtgv.noise.speckle(FRINGES, correlation, looks=looks, seed=1)
    assert np.median(insar.coherence(data, filtered(data), looks)) == pytest.approx(correlation, abs=0.07)
