import gc
import os
from pathlib import Path

import pytest

# Several test processes share the cores; a thread pool in each would only fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = [
    "tests.command_line",
    "tests.service.fixtures",
    "tests.service.live_site",
    "tests.tuning.fixtures",
    "tests.web.browser",
]


@pytest.fixture(autouse=True)
def no_pause_in_a_test():
    """A full collection stops this process, and any simulated PLC in it, for long enough to abort a relay."""
    gc.set_threshold(*gc.get_threshold()[:2], 2**30)
    yield
    if gc.get_count()[2] > 50:
        gc.collect()


@pytest.fixture
def recordings():
    """The folder of tests that others recorded on real hardware, which is not part of the project."""
    folder = os.environ.get("RELAYTUNE_RECORDINGS")
    if not folder:
        pytest.skip("RELAYTUNE_RECORDINGS does not name a folder of real recordings")
    return Path(folder)
