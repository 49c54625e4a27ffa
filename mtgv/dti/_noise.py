"""The noise of a scan's signals: its local variance, and a simulation of how neighbours share it.

Reconstruction spreads noise over a slice's neighbouring pixels, and motion between the images adds noise at
edges. Both are independent from image to image, so that the residuals of the fit show them.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from .._estimation.measure.noise import NoiseModel
from .._models import Model
from .._solvers import Problem, thread_map
from ..manifolds import FlatGeometry
from ._coordinates import ANISOTROPY, NARROW, WIDE, Region, apply, flattenings, squared
from ._voxels import Voxels

# The fraction of the anatomy's variance, at fine and middle scales, that lies along the `flattenings`. For
# white noise it is 0.4. Both are on the high side, so that weak noise is rather under- than overestimated.
FINE_FLATTENING, MIDDLE_FLATTENING = 0.18, 0.22
_LEAST_VARIANCE = float(np.finfo(np.float32).eps) ** 2  # that of rounding, for signals near 1


@dataclass(frozen=True)
class Noise:
    """`sample` has six independent fields of variance 1, each correlated in space as the scan's noise is.

    At most `thermal_share` of the variance comes from the receiver.
    """

    variance: np.ndarray
    sample: np.ndarray
    thermal_share: float = 1.0


def levels(noise: Noise, given: np.ndarray, core: np.ndarray, freedom: float) -> np.ndarray:
    """Three variances: the measured one, a capped one for the anisotropy, and the thermal one.

    A `given` noise replaces all three. Motion and misfit raise the variance in places but cause no Rician
    bias, so the thermal one is capped at the lower quartile. The cap for the anisotropy is tighter the fewer
    residuals a voxel has, since a high variance is then more likely anatomy.
    """
    own, quiet = noise.variance, float(np.quantile(noise.variance[core], 0.25))
    capped = np.minimum(own, quiet * (1 + freedom**0.5 / 2)) if freedom > 0.5 else own
    found = own, capped, noise.thermal_share * np.minimum(own, quiet)
    return np.maximum(np.where(np.isnan(given), found, given**2), _LEAST_VARIANCE)


def upper_bound(unweighted: np.ndarray, voxels: Voxels, region: Region) -> float:
    """The most that the typical variance can be, by three measures to which anatomy can only add."""
    core, count = region.core(), unweighted.shape[-1]
    # Noise makes a voxel's own tensor oval across its main axis, however much its neighbours differ.
    own, spread = voxels.coordinates[:, ANISOTROPY], voxels.covariance[:, ANISOTROPY, ANISOTROPY]
    across = flattenings(own)
    ovals = squared(apply(across, own)) / np.einsum("...ij,...ij", across @ spread, across)
    bounds = [np.median(ovals[squared(own) >= np.median(squared(own))]) / np.log(2)]
    if count > 1 and len(repeats := unweighted[core & (unweighted > 0).all(axis=-1)]):
        bounds.append(np.median(repeats.var(axis=-1)) * count / scipy.special.chdtri(count - 1, 0.5))
    image, model = unweighted[region.window(core)][None, ..., 0], Model("tgv", len(region.axes), 1)
    known = image[0] > 0
    problem = Problem(FlatGeometry(1), model, image, known.astype("f4"), known, 1, 1, region.spacing, 1, 1, 1)
    with thread_map(1) as run:
        found = NoiseModel.fit(problem, None, run)
    if found and found[0].uncertainty < 0.15:  # the image's spectrum has a clear floor
        bounds.append(found[0].level ** 2)
    return float(min(bounds))


def from_residuals(residuals: np.ndarray, freedom: np.ndarray, region: Region) -> Noise:
    """For scans with more than six directions. A local variance averages 200 residuals, for 10% of error."""
    count = 200 / max(float(np.mean(freedom[region.inside])), 1.0)
    # A Gaussian mean of width w is as precise as a plain one over (2 sqrt(pi) w)^ndim samples.
    width = (count * np.prod(region.spacing)) ** (1 / len(region.axes)) / (2 * np.sqrt(np.pi))
    variance = _local_ratio(squared(residuals), freedom, region, width)
    power = np.full(freedom.shape[1:], np.finfo(np.float32).tiny)
    for image in np.moveaxis(residuals, -1, 0):
        power += np.mean(np.abs(scipy.fft.fftn(image / np.sqrt(variance), axes=region.axes)) ** 2, axis=0)
    spectrum = scipy.fft.fftn(white(freedom.shape), axes=region.axes)
    spectrum *= np.sqrt(power / power.mean())[..., None]
    return Noise(variance, scipy.fft.ifftn(spectrum, axes=region.axes).real)


def from_flattening(
    anisotropy: np.ndarray,
    covariance: np.ndarray,
    flattenings: np.ndarray,
    fibrous: np.ndarray,
    region: Region,
) -> Noise:
    """For scans without residuals: from the detail along the `flattenings`, which is mostly noise.

    The noise is taken to be a sum of kinds: white, and blurred along some axes. Their variances are those
    under which simulated noise flattens as much as the scan does, less the anatomy's share, at fine and at
    middle scales. Only the `fibrous` voxels are used for that.
    """
    total = region.mean(np.einsum("...ii", covariance), NARROW)
    precision = region.inside / np.maximum(total, _LEAST_VARIANCE)
    detail = apply(flattenings, anisotropy - region.mean(anisotropy, NARROW))
    expected = np.einsum("...ij,...ij", flattenings @ covariance, flattenings)
    pattern = _local_ratio(precision * squared(detail), precision * expected, region, width=3.0)

    box = region.window(fibrous)
    part, across = region.cropped(box), flattenings[box]
    weights = (precision / pattern * fibrous)[box]
    spread = np.linalg.cholesky((covariance * pattern[..., None, None])[box] + _LEAST_VARIANCE * np.eye(5))

    def simulated(axes: tuple[int, ...]) -> np.ndarray:
        return apply(spread, _blurred(part.inside.shape, axes)[..., :5]).astype(np.float32)

    def bends(field: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        for axis in axes:
            field = scipy.ndimage.correlate1d(field, [-1, 2, -1], axis, mode="mirror")
        return field

    def flattening(field: np.ndarray) -> np.ndarray:
        """The flattening beyond the anatomy's share, along each axis and between NARROW and WIDE."""
        details = [(bends(field, (axis,)), FINE_FLATTENING) for axis in part.axes]
        details.append((part.mean(field, NARROW) - part.mean(field, WIDE), MIDDLE_FLATTENING))
        excesses = (squared(apply(across, d)) - share * squared(d) for d, share in details)
        return np.array([np.vdot(weights, excess) for excess in excesses])

    # Anatomy and blurred noise have next to nothing that alternates along all axes at once.
    finest = [apply(across, bends(field, part.axes)) for field in (anisotropy[box], simulated(()))]
    seen, usual = (np.median((squared(x) * precision[box] / pattern[box])[part.core()]) for x in finest)
    level, ndim = seen / usual if usual else 0.0, len(part.axes)
    kinds = [axes for n in sorted({0, min(ndim, 2), ndim}) for axes in itertools.combinations(part.axes, n)]
    responses = np.column_stack([flattening(simulated(axes)) for axes in kinds])
    scales = np.abs(responses).mean(axis=1) + _LEAST_VARIANCE
    unexplained = flattening(anisotropy[box]) - level * responses[:, 0]
    variances = scipy.optimize.nnls(responses / scales[:, None], unexplained / scales)[0]
    variances *= min(1, 1000 * level / (variances.sum() + _LEAST_VARIANCE))  # more comes from a sharp border
    variances[0] += level + _LEAST_VARIANCE
    shares = (variances / variances.sum()).tolist()
    sample = sum(share**0.5 * _blurred(pattern.shape, axes) for share, axes in zip(shares, kinds) if share)
    thermal = 1 - shares[-1] if ndim == 3 else 1.0  # slices do not share the receiver's noise
    return Noise(pattern * float(variances.sum()), np.asarray(sample), max(thermal, 0.1))


def _local_ratio(squares: np.ndarray, freedom: np.ndarray, region: Region, width: float) -> np.ndarray:
    """The local variance, from sums of squares and what they would be for the variance 1."""
    informative = region.inside & (freedom > 0.5 * np.mean(freedom[region.inside]))
    if not informative.any():
        return np.full(freedom.shape, _LEAST_VARIANCE, np.float32)
    overall = float(np.median(squares[informative] / freedom[informative])) + _LEAST_VARIANCE
    # Where few residuals are near, the overall level takes over.
    prior = 0.05 * float(np.median(freedom[informative]))
    return (region.mean(squares, width) + prior * overall) / (region.mean(freedom, width) + prior)


def white(shape: tuple[int, ...], seed: tuple[int, ...] = ()) -> np.ndarray:
    return np.random.default_rng([0, *seed]).standard_normal((*shape, 6), np.float32)


def _blurred(shape: tuple[int, ...], axes: tuple[int, ...]) -> np.ndarray:
    """Noise of variance 1, blurred along `axes` so that neighbours correlate by 0.6."""
    noise = scipy.ndimage.gaussian_filter(white(shape, axes), 0.7, mode="wrap", axes=axes)
    return noise / noise.std()
