import gc
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import mtgv
from mtgv.manifolds import _registry as registry

settings.register_profile(
    "mtgv",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=15,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("mtgv")
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # no test or child process may look for real credentials
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_collection_finish():
    """Spare the garbage collector the many objects that the imports have left for good."""
    gc.freeze()


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real and benchmark data, which is not part of the project."""
    folder = os.environ.get("MTGV_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MTGV_DATA does not name the data folder")
    return Path(folder)


@pytest.fixture
def warnings_are_errors():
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
