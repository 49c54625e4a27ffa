"""The scales of a product's parts: each part's own noise, so that no choice of units matters."""

from collections.abc import Sequence
from dataclasses import replace

from ..manifolds import fixed_scales, parts, scaled_geometry, scaled_planes
from .differences import Lines, side_by_side
from .noise_model import NoiseModel
from .samples import Samples
from .windows import Window
from .zigzags import median_level

_WINDOWS = 8  # some 30 000 samples, which put a noise level within a percent or two
# Floors for a part without noise, which would else outweigh the others without bound. Neither is fitted.
_OF_SLOPE = 1e-3  # for a part that runs along a geodesic
_OF_ROUNDING_SCALE = 1e-9  # for a constant part: far above the rounding of double precision


def part_scales(windows: list[Window]) -> tuple[float, ...] | None:
    """Those that were given, or else each part's noise. None unless the manifold is a product."""
    if not windows or not parts(windows[0].samples.geometry):
        return None
    if given := fixed_scales(windows[0].samples.manifold):
        return given
    batch = side_by_side([window.samples for window in windows[:_WINDOWS]])
    return tuple(
        _scale(replace(batch, geometry=part, planes=batch.planes[span], start=None))
        for part, span in parts(batch.geometry)
    )


def with_part_scales(windows: list[Window]) -> list[Window]:
    """The windows under their `part_scales`."""
    scales = part_scales(windows)
    return [window._replace(samples=rescaled(window.samples, scales)) for window in windows]


def rescaled(samples: Samples, scales: Sequence[float] | None) -> Samples:
    """Samples of a product, as they would have been read under these scales."""
    if scales is None or not parts(samples.geometry):
        return samples
    manifold = samples.manifold.with_scales(scales)
    geometry = scaled_geometry(samples.geometry, scales)
    start = None if samples.start is None else scaled_planes(manifold, samples.start)
    planes = scaled_planes(manifold, samples.planes)
    return replace(samples, manifold=manifold, geometry=geometry, planes=planes, start=start)


def _scale(part: Samples) -> float:
    """The noise without outliers; or the usual second difference, if larger, as on a curve without noise."""
    lines = Lines.through([part])
    slope, noise = lines.slope(), NoiseModel.fit(part, lines.slope())
    rounding = _OF_ROUNDING_SCALE * part.geometry.rounding_scale(lines.points)
    floor = max(median_level(lines), _OF_SLOPE * slope, rounding)
    return max(noise.level if noise and slope else 0.0, floor) or 1.0
