"""How far tiles overlap. The figures come from tests/benchmarks/halo.py."""

from .._arrays.options import Options
from .._arrays.plan import Plan

_HALO = {1: 1024, 2: 32, 3: 12}


def usual_halo(options: Options) -> int:
    return _HALO[len(options.coupled)]


def widest_halo(options: Options) -> int:
    """What is read around each tile. It is fixed before any data are seen."""
    return _HALO[len(options.coupled)] if options.halo is None else options.halo


def halo_for(plan: Plan) -> int:
    """What is solved around each tile."""
    return widest_halo(plan.options)
