import dask.array as da
import numpy as np
import pytest
import xarray as xr

import mtgv
from mtgv import insar

ROWS, COLUMNS = np.indices((96, 120))
FRINGES = 1.9 * COLUMNS + 0.004 * ROWS**2


def single_look(correlation, seed=0):
    a, b = np.random.default_rng(seed).standard_normal((2, *FRINGES.shape, 2)).view(complex)[..., 0]
    return a * np.conj(correlation * a + np.sqrt(1 - correlation**2) * b) * np.exp(1j * FRINGES)


@pytest.mark.parametrize("correlation", [0.5, 0.7, 0.95])
def test_coherence_is_the_correlation_however_dense_the_fringes(correlation):
    assert insar.coherence(single_look(correlation), FRINGES).mean() == pytest.approx(correlation, abs=0.025)
    multilooked = mtgv.noise.speckle(FRINGES, correlation, looks=9, seed=0)
    assert insar.coherence(multilooked, FRINGES, 9).mean() == pytest.approx(correlation, abs=0.025)


def test_noise_that_the_filter_left_has_no_coherence():
    noise = single_look(0)
    assert insar.coherence(noise, noise).mean() < 0.15


def test_coherence_is_low_in_pure_noise_and_ignores_the_unit():
    noise = single_look(0).astype(np.complex64)
    found = insar.coherence(noise, FRINGES)
    assert found.dtype == np.float32 and found.mean() < 0.07
    np.testing.assert_allclose(insar.coherence(noise * np.float32(2.0**90), FRINGES), found, atol=1e-6)


def test_pixels_without_data_have_no_coherence_and_do_not_lower_their_neighbours():
    ifg = np.ma.masked_array(np.exp(1j * FRINGES), ROWS == 50)
    ifg[10:20, 10:20], ifg[70, 70] = 0, np.nan
    known = np.abs(ifg.filled(0)) > 0
    np.testing.assert_allclose(insar.coherence(ifg, FRINGES), known, atol=1e-6)


def test_a_lazy_labelled_stack_has_the_coherence_of_its_images():
    stack = np.stack([single_look(0.4), single_look(0.8)])
    labelled = xr.DataArray(da.from_array(stack, (1, 40, 50)), {"pair": [3, 5]}, ("pair", "y", "x"))
    filtered = xr.DataArray(np.stack([FRINGES] * 2), dims=labelled.dims).transpose("x", "pair", "y")
    found = insar.coherence(labelled, filtered)
    assert found.chunks and list(found.pair) == [3, 5]
    np.testing.assert_allclose(found, [insar.coherence(image, FRINGES) for image in stack], atol=1e-6)


def test_residues_are_the_sums_of_wrapped_steps_around_each_cell():
    z = single_look(0.5)
    path = [z[:-1, :-1], z[:-1, 1:], z[1:, 1:], z[1:, :-1]]
    turns = sum(np.angle(path[(k + 1) % 4] / path[k]) for k in range(4)) / (2 * np.pi)
    assert np.abs(turns).sum() > 1000
    for phase in (z, np.angle(z), np.angle(z) % (2 * np.pi)):
        np.testing.assert_array_equal(insar.residues(phase), np.rint(turns))


def test_a_cell_beside_a_hole_has_no_residue():
    vortex = (COLUMNS - 30.5) + 1j * (ROWS - 20.5)
    assert np.argwhere(insar.residues(vortex) == 1).tolist() == [[20, 30]]
    for nothing in (0, np.nan):
        vortex[20, 30] = nothing
        assert not insar.residues(vortex).any()


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="rows and columns"):
        insar.residues(np.zeros(5))
    with pytest.raises(ValueError, match="shape"):
        insar.coherence(FRINGES, FRINGES[1:])
    with pytest.raises(ValueError, match="at least 1"):
        insar.coherence(FRINGES, FRINGES, looks=0.5)
    with pytest.raises(TypeError, match="radians"):
        insar.residues(FRINGES > 0)
