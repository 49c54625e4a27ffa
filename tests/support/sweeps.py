"""Cases that only `nox -s sweeps` runs."""

import pytest


def in_sweeps(*cases):
    """Further cases of a parametrized test. Each is a tuple of its arguments, or its only argument."""
    arguments = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*each, marks=pytest.mark.sweep) for each in arguments]
