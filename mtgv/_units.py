"""The unit of a manifold's distance, in which noise is given and reported."""

import math
import re
from collections.abc import Mapping

from .manifolds import Circle, Manifold, Product

# A number, and maybe its unit, as in "0.05", "3deg" or "0.05 rad".
QUANTITY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(°|deg(?:rees?)?|rad(?:ians?)?)?\s*", re.I
)

_ANGULAR = ("circle", "sphere", "axis", "rotation", "shape")
_UNIFORM = math.pi / math.sqrt(3)  # the standard deviation of angles that are pure noise


def is_angular(manifold: Manifold) -> bool:
    """Whether distances are angles, in radians."""
    return manifold.name in _ANGULAR


def _degree(manifold: Manifold) -> float:
    """As a distance. Directions without a sign go once around their circle in 180 degrees."""
    return math.tau / (180 if isinstance(manifold, Circle) and manifold.period == 180 else 360)


def with_degrees(lengths: Mapping[str, float], manifold: Manifold) -> dict[str, float]:
    """Named distances, and if the layout is in degrees, each again as `name_degrees`."""
    if isinstance(manifold, Circle):
        is_in_degrees = manifold.period in (180, 360)
    else:
        is_in_degrees = is_angular(manifold) and manifold.layout.endswith(("degrees", "latlon"))
    degrees = {f"{name}_degrees": length / _degree(manifold) for name, length in lengths.items()}
    return {**lengths, **(degrees if is_in_degrees else {})}


def parsed_noise(text: str, manifold: Manifold) -> float:
    """A `QUANTITY` in the unit of the manifold's distance."""
    number, unit = QUANTITY.findall(text.lower())[0]
    if unit and not is_angular(manifold):
        raise ValueError(
            f"--noise {text} is an angle, and distances on {str(manifold)!r} are none: give a bare number"
        )
    return float(number) * (_degree(manifold) if unit.startswith(("°", "deg")) else 1)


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
            f"have; for degrees give --noise {level:g}deg, or multiply by {_degree(manifold):.4g}"
        )
