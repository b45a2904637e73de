import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import SHARED_DATA, require

# Before anything loads liblsl, and inherited by every process that a test starts.
os.environ["LSLAPICFG"] = str(Path(__file__).parent / "support" / "lsl_api.cfg")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    require(SHARED_DATA.is_dir(), "the reference recordings are not in ../shared/data or $EMOSTREAM_TEST_DATA")
    return SHARED_DATA
