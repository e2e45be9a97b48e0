import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not part of the project."""
    folder = os.environ.get("SYMFIT_LIN_REFERENCE_DATA")
    if not folder:
        pytest.skip("set SYMFIT_LIN_REFERENCE_DATA to the folder that holds nist/ and real/")
    return Path(folder)
