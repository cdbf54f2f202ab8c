import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import settings

from live import running

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def serve():
    """Starts real services on free loopback ports, and stops them after the test."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(running(**options))


@pytest.fixture(scope="session")
def shared():
    if "PINPRICK_SHARED" not in os.environ:
        pytest.skip("needs the real recordings: set PINPRICK_SHARED to the folder that holds data/ and tools/")
    return Path(os.environ["PINPRICK_SHARED"])
