"""What tests share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED_DATA = Path(os.environ.get("EMOSTREAM_TEST_DATA", ROOT.parent / "shared" / "data"))


def require(available, reason):
    """Skip for want of data or a system package, except in CI, which has to have them."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
