"""Hypothesis strategies and checks for any registered manifold, your own included.

This module needs the extra ``validate``. The command ``mtgv validate`` runs the same checks.
"""

from .._extras import require

require("hypothesis", "validate")

from ._report import Report, Verdict  # noqa: E402
from ._runner import CHECKS, check, validate  # noqa: E402
from ._strategies import geodesics, points  # noqa: E402

__all__ = ["CHECKS", "Report", "Verdict", "check", "geodesics", "points", "validate"]
