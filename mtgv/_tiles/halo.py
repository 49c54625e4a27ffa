"""How far tiles overlap. tests/benchmarks/halo.py measures what is lost."""

import math

from .._estimation.measure import noise
from .._estimation.propose import speckle
from .._estimation.samples import BRIDGED_GAP
from .._estimation.start import REACH
from .._models import Model
from .._problem.options import Options
from .._problem.plan import Plan

# By the number of coupled axes: the halo that suits the automatic r, and the most that it grows to.
_USUAL = {1: 1024, 2: 32, 3: 10}
_WIDEST = {1: 8192, 2: 128, 3: 16}


def usual_halo(options: Options) -> int:
    return _USUAL[len(options.coupled)]


def widest_halo(options: Options) -> int:
    """What is read around each tile. It is fixed before any data are seen."""
    ndim = len(options.coupled)
    if options.halo is None:
        return _WIDEST[ndim]
    if options.tol or options.halo < options.max_iter * Model(options.model, ndim).reach:
        return options.halo
    # The halo covers all that the iterations read. Cover the start too, and tiles are exact.
    return options.halo + REACH[ndim] + 2 * BRIDGED_GAP[ndim]


def halo_for(plan: Plan) -> int:
    """What is solved around each tile.

    A border's influence reaches as far as the smooth pieces of the result are long. That grows with the
    weights against the data's roughness, and the ratio of the two is about 1 at the automatic r.
    """
    options = plan.options
    if options.halo is not None or options.inpaint or not plan.roughness:
        return widest_halo(options)
    ndim, roughness, margin = len(options.coupled), plan.roughness, 0
    if plan.noise:  # the local weights must be right for some way beyond the tile
        roughness, margin = math.sqrt(6) * plan.noise.level, noise.REACH[ndim] // 2
    stiffness = max(plan.alphas) / (plan.weight * roughness)
    halo = round(usual_halo(options) * math.sqrt(max(stiffness, 1))) + margin
    return min(max(halo, speckle.REACH) if plan.speckle else halo, widest_halo(options))
