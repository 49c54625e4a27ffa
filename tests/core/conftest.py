import warnings

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _warnings_are_errors():
    """A solve that does not converge, or an overflow on the way, fails its test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("error", category=UserWarning, module=r"mtgv|tests")
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)
