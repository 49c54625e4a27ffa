import warnings

import numpy as np
import pytest

import mtgv
from mtgv._manifolds import registry


@pytest.fixture(autouse=True)
def _warnings_are_errors():
    """A solve that does not converge, or an overflow on the way, fails its test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", mtgv.ConvergenceWarning)
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def own_registry(monkeypatch):
    """What a test registers is forgotten after it."""
    monkeypatch.setattr(registry, "_factories", dict(registry._factories))
