"""The noise of an interferogram as the speckle filter's residual, the amplitude and the residues show it.

Spectra read too low where speckle wraps or is oversampled, and miss noisy parcels that are small.
"""

import math

import numpy as np

from ..._grids.boxes import Box
from ..._grids.neighbours import least_near, local_sum, most_near
from ..._solvers import Problem
from ..lattice import Lattice, quantile
from ..phase_quality import residue_mask
from ..samples import Samples

_PARCEL = 6  # passes of sums of three, for a mean over about 50 pixels


def speckle_fraction(windows: Samples, squares: np.ndarray) -> tuple[float, np.ndarray]:
    """The fraction of a residual's variance that is speckle, and that variance at each known pixel.

    The variance of a speckled phase is inverse to the pixel's amplitude, and that of lost detail is not. So
    the residual's `squares`, over their local mean, are regressed on how much darker than its surroundings
    each pixel is.
    """
    known = windows.known
    if windows.amplitude is None:
        return 0.0, 0 * squares
    on_grid = np.zeros(known.shape)
    on_grid[known] = squares
    amplitude = windows.amplitude / windows.amplitude[known].max()
    planes = np.array([on_grid, amplitude * known, known])
    local_square, brightness, count = local_sum(planes, known, 4)[:, known]
    darkness = np.clip(brightness / count / np.maximum(amplitude[known], 1e-30), 0.4, 2.5)
    relative, spread = np.minimum(squares * count / (local_square + 1e-30), 16), darkness - darkness.mean()
    if spread.std() < 1e-3 or not relative.any():
        return 0.0, 0 * squares
    slope, error = (spread @ relative) / (spread @ spread), relative.std() / np.linalg.norm(spread)
    share = float(np.clip((slope - 2 * error) * darkness.mean() / relative.mean(), 0, 1))
    return share, share * local_square / count


def speckle_levels(
    problem: Problem,
    amplitude: np.ndarray | None,
    residuals: np.ndarray,
    levels: np.ndarray,
    oversampling: float,
    fraction: float,
    lattice: Lattice,
) -> np.ndarray:
    """Each pixel's noise, from the filter's `residuals` in radians and the `levels` that spectra show.

    The residuals hold lost detail too, so they are capped at a multiple of the levels. The cap rises with
    the `fraction`, and where residues all around show that the noise wraps.
    """
    known = problem.weights > 0
    residues = residue_mask(problem.data[0], known)

    def usual(values: np.ndarray, counted: np.ndarray, reach: int, share: float) -> np.ndarray:
        cells = quantile(lattice.around(lattice.means(values, counted), reach), share)
        return np.nan_to_num(cells).astype(np.float32)

    scatter = np.sqrt(usual(np.square(residuals), known, 2, 0.5))
    allowed = 40 * usual(residues, known, 1, 0) + max(4 * fraction - 2, 0)
    whole = least_near(np.pad(known, [(0, 0), (1, 1), (1, 1)]), 1)[:, 1:-1, 1:-1]

    def local_means(box: Box) -> np.ndarray:
        """The density of residues, the phase's `_roughness`, and the square of the log amplitude's."""
        planes = [np.ones_like(residuals[box]), residues[box], _roughness(problem.data[0][box], True)]
        if amplitude is not None:
            logs = np.log(np.where(known[box] & (amplitude[box] > 0), amplitude[box], 1))
            planes.append(_roughness(logs, False))
        count, *sums = local_sum(np.array(planes, np.float32) * whole[box], problem.inside[box], _PARCEL)
        means = np.array([*sums, 0 * count][:3]) / np.maximum(count, 1)
        means[2] **= 2
        return means

    means = lattice.fill(np.empty((3, *known.shape), "f4"), local_means, _PARCEL + 1)
    density, of_phase, of_amplitude = means
    texture = usual(of_amplitude, whole, 2, 0.4)

    def in_box(box: Box) -> np.ndarray:
        most = 2 * oversampling * levels[box] + lattice.spread(allowed, box)
        wide = np.clip(lattice.interpolate(scatter, box), levels[box], most)
        # Edges and steep bowls make the phase rough too. But only speckle makes the amplitude as rough, or
        # fills a place with residues.
        speckled = np.sqrt(np.maximum(of_amplitude[box] - lattice.spread(texture, box), 0))
        parcel = np.minimum(of_phase[box], np.maximum(speckled, 8 * density[box]))
        # The wrapped differences of pure noise show no more than 0.74.
        parcel = np.interp(parcel, (0.2, 0.35, 0.5, 0.7), (0, 0.35, 0.55, 1.1)).astype(wide.dtype)
        # Where the levels already have a step, these means would only carry it into the quiet side.
        is_even = np.clip(2.5 - 0.5 * most_near(wide, _PARCEL) / wide, 0, 1)
        return wide + (parcel - wide) * is_even * np.clip(4 * parcel / wide - 4.6, 0, 1)

    return lattice.fill(np.empty_like(residuals), in_box, _PARCEL)


def _roughness(values: np.ndarray, wrapped: bool) -> np.ndarray:
    """Second differences along both axes, whose mean is the level of white noise (Immerkaer, 1996)."""
    twists = np.diff(np.diff(values.astype(np.float32), axis=1), axis=2)
    if wrapped:
        twists -= np.float32(math.tau) * np.rint(twists / np.float32(math.tau))
    bends = np.pad(np.diff(np.diff(twists, axis=1), axis=2), [(0, 0), (1, 1), (1, 1)])
    return np.abs(bends) * np.float32(math.sqrt(math.pi / 2) / 6)
