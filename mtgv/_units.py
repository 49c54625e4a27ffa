"""The unit of a manifold's distance, in which noise is given and reported."""

import math

from .manifolds import Manifold, Product

_ANGULAR = ("circle", "sphere", "axis", "rotation", "shape")
_UNIFORM = math.pi / math.sqrt(3)  # the standard deviation of angles that are pure noise


def is_angular(manifold: Manifold) -> bool:
    """Whether distances are angles, in radians."""
    return manifold.name in _ANGULAR


def check_noise(level: float, manifold: Manifold) -> None:
    """Refuse a given noise, of this typical level, that cannot be in the unit of the manifold's distance."""
    if isinstance(manifold, Product) and not manifold.scales:
        raise ValueError(
            f"the parts of {str(manifold)!r} have units of their own, so one noise does not fit them; "
            "give each part's noise as scales instead, or with scales, the noise in units of those"
        )
    if is_angular(manifold) and level > _UNIFORM:
        raise ValueError(
            f"noise is in radians whatever the layout, and {level:g} is more than purely random angles "
            f"have; for degrees give --noise {level:g}deg, or in Python np.radians({level:g})"
        )
