import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FASTSLIDES_EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real trigger and segment files, which are not part of the project."""
    folder = os.environ.get("FASTSLIDES_DATA")
    if not folder:
        pytest.skip("FASTSLIDES_DATA is not set")
    return Path(folder).resolve()


def pytest_collection_finish():
    """The libraries that are imported by now stay for good, and each collection of garbage would go through them."""
    gc.freeze()
