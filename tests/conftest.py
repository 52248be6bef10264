import os
import random
import sys
import zlib
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# The tests run in two processes, and idle BLAS threads spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
SEED = os.environ.get("TEST_SEED", "")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the recordings in ../shared/data")
    return folder


def seed_from(name):
    """The global generators start from the name and TEST_SEED alone."""
    import numpy as np  # after OMP_NUM_THREADS is set

    seed = zlib.crc32(f"{SEED}:{name}".encode())
    random.seed(seed)
    np.random.seed(seed)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef):
    # A fixture that several tests share is made by whichever comes first.
    seed_from(fixturedef.argname)
    return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    seed_from(item.nodeid)
    return (yield)


def pytest_collection_modifyitems(items):
    """TEST_SEED also shuffles the files, and the tests within each."""
    if SEED:
        items.sort(
            key=lambda item: [
                random.Random(f"{SEED}:{part}").random() for part in (item.nodeid.split("::")[0], item.nodeid)
            ]
        )
