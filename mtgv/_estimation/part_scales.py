"""The scales of a product's parts: each part's own noise, so that no choice of units matters."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..manifolds import fixed_scales, parts, scaled_geometry, scaled_planes
from .differences import Lines, side_by_side
from .samples import Samples
from .windows import Window
from .zigzags import median_level


def part_scales(windows: list[Window], noise_of: Callable[[Samples], float]) -> tuple[float, ...] | None:
    """Those that were given, or else each part's noise. None unless the manifold is a product."""
    if not windows or not parts(windows[0].samples.geometry):
        return None
    if given := fixed_scales(windows[0].samples.manifold):
        return given
    batch = side_by_side([window.samples for window in windows[:8]])  # enough for a level within 2%
    batch = replace(batch, start=None)
    own = (replace(batch, geometry=part, planes=batch.planes[span]) for part, span in parts(batch.geometry))
    return tuple(_scale(part, noise_of(part)) for part in own)


def rescaled(samples: Samples, scales: Sequence[float] | None) -> Samples:
    """Samples of a product, as they would have been read under these scales."""
    if scales is None or not parts(samples.geometry):
        return samples
    manifold = samples.manifold.with_scales(scales)
    geometry = scaled_geometry(samples.geometry, scales)
    start = None if samples.start is None else scaled_planes(manifold, samples.start)
    planes = scaled_planes(manifold, samples.planes)
    return replace(samples, manifold=manifold, geometry=geometry, planes=planes, start=start)


def _scale(part: Samples, noise: float) -> float:
    """The noise; or the usual second difference, if larger, as on a curve without noise.

    A part that runs along a geodesic or is constant would outweigh the others without bound. So the scale is
    at least a thousandth of its steps, and far above the rounding of double precision.
    """
    lines = Lines.through([part])
    floors = 1e-3 * lines.slope(), 1e-9 * part.geometry.rounding_scale(lines.points)
    return max(noise, median_level(lines), *floors) or 1.0
