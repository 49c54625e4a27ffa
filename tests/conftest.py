import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "mtgv",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=15,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("mtgv")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real and benchmark data, which is not part of the project."""
    folder = os.environ.get("MTGV_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MTGV_DATA does not name the data folder")
    return Path(folder)
