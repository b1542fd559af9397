"""Without a working R these tests skip, and say why. In CI they fail."""

import os

import pytest

from pycancor.r import bridge


@pytest.fixture(autouse=True, scope="session")
def live_r():
    try:
        bridge.version("rpy2")
    except ImportError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No working R: {error}")
