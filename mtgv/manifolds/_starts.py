"""Where a solver starts on each geometry: u, then the end points of its slopes along each coupled axis.

Grids are (batch, *coupled axes), and `inside` marks the samples that take part.
"""

from functools import singledispatch

import numpy as np

from .._grids.neighbours import after, before, local_sum
from ..simd import Vector
from ._circle import CircleGeometry
from ._fringes import fringe_reach, smooth_fringes
from ._geometry import Geometry
from ._sphere import SphereGeometry


def start_reach(ndim: int, least_weight: float = 0.0) -> int:
    """How many samples away a start reads data, on any geometry. The weight is relative to a typical one."""
    return max(fringe_reach(ndim, least_weight), 4)  # two for the mean axes, and two for their slopes


def start_at(geometry: Geometry, data: np.ndarray, inside: np.ndarray) -> list[np.ndarray]:
    """u = `data`. End points are at the next sample where consecutive steps agree, and at u in noise."""
    u, points = Vector(data), [data]
    for axis in range(1 - inside.ndim, 0):
        has_next = inside & after(inside, axis, False)
        forward = geometry.log(u, Vector(after(data, axis))) * has_next
        backward = geometry.log(u, Vector(before(data, axis)))
        interior = has_next & before(inside, axis, False)
        agreement = local_sum(-2 * forward.dot(backward) * interior, inside)
        size = local_sum((forward.dot(forward) + backward.dot(backward)) * interior, inside)
        share = np.clip(np.divide(agreement, size, out=np.ones_like(size), where=size > 0), 0, 1)
        points.append(np.array(geometry.exp(u, forward * share)))
    return points


@singledispatch
def smooth_start(
    geometry: Geometry, data: np.ndarray, weights: np.ndarray, inside: np.ndarray, roughness: float
) -> list[np.ndarray]:
    """As `start_at`, but smoothed on geometries where noise would trap the solver in a local minimum.

    `weights` are relative to a typical one. `roughness` is the root mean square of second differences.
    """
    return start_at(geometry, data, inside)


@smooth_start.register
def _along_fringes(
    geometry: CircleGeometry, data: np.ndarray, weights: np.ndarray, inside: np.ndarray, roughness: float
) -> list[np.ndarray]:
    return list(smooth_fringes(data[0], weights, inside)[:, None])


@smooth_start.register
def _at_mean_axes(
    geometry: SphereGeometry, data: np.ndarray, weights: np.ndarray, inside: np.ndarray, roughness: float
) -> list[np.ndarray]:
    """Axes and rotations start at local means if their noise comes near a right angle.

    The solver would pick the wrong sign for some samples, and keep it. A main axis needs no sign.
    """
    if geometry.unsigned and geometry.size <= 4 and roughness > 0.7 * geometry.radius:
        data = _mean_axes(data, inside)
    return start_at(geometry, data, inside)


def _mean_axes(planes: np.ndarray, inside: np.ndarray, power_steps: int = 4) -> np.ndarray:
    """The main eigenvector of the scatter of the samples within two steps, by power iteration."""
    scatter = local_sum(planes[:, None] * planes * inside, inside, passes=2)
    axes = planes
    for _ in range(power_steps):
        axes = np.where(inside, (scatter * axes).sum(axis=1), planes)
        axes /= np.linalg.norm(axes, axis=0)
    return axes


@singledispatch
def without_wild_steps(
    geometry: Geometry, data: np.ndarray, weights: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """A field near the data in which spikes and heavy noise leave no step that goes the long way round.

    Along each axis in turn, a sample becomes the middle one of itself and its two neighbours.
    """
    for axis in range(1 - inside.ndim, 0):
        previous, following = before(data, axis), after(data, axis)
        ahead = geometry.distance(Vector(data), Vector(following))
        behind, across = before(ahead, axis), geometry.distance(Vector(previous), Vector(following))
        is_off = (
            (np.maximum(behind, ahead) > across) & before(inside, axis, False) & after(inside, axis, False)
        )
        data = np.where(is_off, np.where(behind < ahead, previous, following), data)
    return data


@without_wild_steps.register
def _mean_along_fringes(
    geometry: CircleGeometry, data: np.ndarray, weights: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    return smooth_fringes(data[0], weights, inside)[:1]
