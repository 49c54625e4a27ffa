"""The built-in geometries, for the authors of new ones. Names outside `__all__` serve mtgv's own layers."""

from ._base import BAD, DATA, EMPTY, Manifold
from ._circle import Circle, CircleGeometry
from ._euclidean import FlatGeometry
from ._frames import frame, has_smooth_frame, tangent_space
from ._geometry import Geometry
from ._normal_maps import are_far_from_unit, are_shifted, is_background
from ._parts import fixed_scales, parts, scaled_geometry, scaled_planes
from ._product import Product
from ._registry import manifold, names, product, register
from ._spd import ORDERS, Spd, definite_shares
from ._spd_geometry import SpdGeometry
from ._sphere import SphereGeometry
from ._starts import smooth_start, start_at, start_reach, without_wild_steps
from ._tensor_size import additive_share, restore_size
from ._user import UserManifold
from ._wrapping import shortest, wraps
from ._wrong_layout import wrong_layout
from ._wrong_range import wrong_range

__all__ = ["CircleGeometry", "FlatGeometry", "SpdGeometry", "SphereGeometry"]
