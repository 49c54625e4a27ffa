"""The parts of the speckle filter's pilot, each against plain NumPy or a known answer."""

import numpy as np
import pytest
from scipy import ndimage

import mtgv
from mtgv._estimation.propose.speckle_filter.blend import fitted_blends
from mtgv._estimation.propose.speckle_filter.cells import at_pixels, cell_means, phasors, smoothed
from mtgv._estimation.propose.speckle_filter.fringe_means import fringe_mean, fringe_steps
from mtgv._estimation.propose.speckle_filter.oversampling import oversampling as found_oversampling
from mtgv._estimation.propose.speckle_filter.pilot import Interferogram
from mtgv._estimation.propose.speckle_filter.windowed_fourier import Shrinkage, windowed_fourier
from mtgv._estimation.samples import Samples

from ..benchmarks.speckle_fit import gradients
from ..benchmarks.speckle_scenes import Case, scene

ROWS, COLUMNS = np.indices((64, 80))
EVERYWHERE = np.ones(ROWS.shape, bool)


def complex_noise(rng):
    return rng.standard_normal((64, 160), np.float32).view(np.complex64)


def patch_by_patch(z, guide, variance, size, step, half_gain, guide_boost, guide_weight):
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 1.5
    window, margin = np.outer(taper, taper), size - step
    z, guide, variance = (np.pad(image, margin) for image in (z, guide, variance))
    total = np.zeros(z.shape, complex)
    for top in range(0, z.shape[0] - size + 1, step):
        for left in range(0, z.shape[1] - size + 1, step):
            patch = np.s_[top : top + size, left : left + size]
            spectrum, threshold = np.fft.fft2(z[patch] * window), np.sum(variance[patch] * window**2)
            p, q = abs(spectrum) ** 2 / threshold, abs(np.fft.fft2(guide[patch] * window)) ** 2 / threshold
            excess = np.maximum(p * (1 + np.minimum(guide_boost * q, 1)) + guide_weight * q - 1, 0)
            total[patch] += np.fft.ifft2(spectrum * excess / (excess + half_gain)) * window
    return total[margin:-margin, margin:-margin] * step**2 / np.sum(window**2)


@pytest.mark.parametrize(("size", "step"), [(8, 4), (16, 4), (32, 8), (64, 16)])
@pytest.mark.parametrize("guided", [False, True])
def test_the_fourier_filter_is_that_of_numpy_patch_by_patch(rng, size, step, guided):
    z, guide, variance = complex_noise(rng), 0.2 * guided * complex_noise(rng), rng.uniform(1, 5, ROWS.shape)
    found = windowed_fourier([z, guide][: 1 + guided], variance, size, step, Shrinkage(0.7, 20, 3))
    np.testing.assert_allclose(found, patch_by_patch(z, guide, variance, size, step, 0.7, 20, 3), atol=1e-5)


def test_cells_keep_a_plane():
    plane = (0.3 * ROWS - 0.2 * COLUMNS).astype(np.float32)
    np.testing.assert_allclose(at_pixels(cell_means(plane))[2:-2, 2:-2], plane[2:-2, 2:-2], atol=1e-5)


@pytest.mark.parametrize("shape", [(2, 9, 14), (3, 1)])
@pytest.mark.parametrize("factor", [1, 1 + 2j])
def test_cells_are_smoothed_as_by_scipy(shape, factor, rng):
    cells = factor * rng.normal(size=shape)
    expected = ndimage.gaussian_filter(cells, 1.5, mode="constant", truncate=2.5, axes=(-2, -1))
    np.testing.assert_allclose(smoothed(cells, 6), expected, atol=1e-6)


@pytest.mark.parametrize("width", [1.5, 4])
def test_a_mean_along_fringes_has_its_width_and_their_slope(width):
    fringes = phasors(2.9 * ROWS - 1.3 * COLUMNS)
    impulse = fringes * ((ROWS == 32) & (COLUMNS == 40))
    bell = fringe_mean(impulse, fringe_steps(fringes), EVERYWHERE, width) / fringes
    assert abs(bell.imag).max() < 1e-5 and bell.real.sum() == pytest.approx(1, abs=1e-3)
    for offsets in (ROWS - 32, COLUMNS - 40):
        assert np.sum(bell.real * offsets**2) == pytest.approx(width**2, rel=0.01)


def test_a_mean_along_fringes_stops_at_a_cut(rng):
    z = complex_noise(rng) * (COLUMNS < 30)
    mean = fringe_mean(z, fringe_steps(z), COLUMNS != 35, 6)
    assert mean[:, 34].all() and not mean[:, 35:].any()


@pytest.mark.parametrize(("coherence", "looks"), [(0.5, 1), (0.9, 1), (0.6, 8)])
def test_the_information_is_that_of_the_cramer_rao_bound(coherence, looks):
    z = mtgv.noise.speckle(np.ones((160, 160), np.float32), coherence, looks=looks, seed=0)
    ifg = Interferogram.levelled(phasors(np.angle(z)), 1e9 * abs(z), z != 0, 1.0)
    information = np.median(ifg.likelihood(phasors(np.ones(z.shape))).information)
    assert information == pytest.approx(2 * looks * coherence**2 / (1 - coherence**2), rel=0.1)


def test_the_fit_of_a_blend_descends_along_the_gradient(rng):
    blend = fitted_blends()[1]._replace(lowest=-np.inf, highest=np.inf)
    blend = blend._make([*blend[:2], *(0.3 * rng.standard_normal(values.shape) for values in blend[2:])])
    features = rng.standard_normal((blend.hidden_weights.shape[1], 50))
    estimates = 100 * np.exp(0.5j * rng.standard_normal((len(blend.output_offsets), 50)))
    for values, gradient in zip(blend[2:], gradients(blend, features, estimates, 1)):
        step, losses = 1e-6 * rng.standard_normal(values.shape), []
        for change in (step, -2 * step):
            values += change
            losses.append(np.mean(np.angle(np.sum(blend.layers(features)[1] * estimates, 0)) ** 2) / 2)
        assert (losses[0] - losses[1]) / 2 == pytest.approx(np.sum(gradient * step), rel=1e-3)


@pytest.mark.parametrize(("oversampling", "expected"), [(1, 1), (1.5, 3.2), ((1.0, 2.0), 2.7)])
def test_oversampling_is_found_under_texture_and_fringes(oversampling, expected):
    """`expected` is the sum of the speckle's squared correlation over all lags, from its band."""
    data = scene(Case("ridges", 1, oversampling, seed=7)).data
    assert found_oversampling(Samples.read(data[None], mtgv.manifold("circle"))) == pytest.approx(
        expected, rel=0.25
    )


@pytest.mark.sweep
def test_the_filter_has_the_larger_share_under_speckle_alone(rng):
    def share(data):
        return mtgv.solve(data, "circle").shares.get("speckle", 0)

    clean = mtgv.datasets.interferogram((96, 96))
    white = rng.standard_normal(clean.shape)
    spikes = np.where(rng.random(clean.shape) < 0.05, rng.uniform(-3, 3, clean.shape), 0.2 * white)
    for noise in (0.3 * white, spikes, ndimage.gaussian_filter(white, 0.7)):
        assert share(np.exp(1j * (clean + noise))) < 0.2
    speckle = [mtgv.noise.speckle(clean, coherence, seed=0) for coherence in (0.6, 0.1)]
    assert min(map(share, [*speckle, np.angle(speckle[0])])) > 0.5
