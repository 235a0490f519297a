import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real datasets."""
    if not (root := os.environ.get("ISOBRAIN_TEST_DATA")):
        pytest.skip("needs real scans: set ISOBRAIN_TEST_DATA")
    return Path(root).resolve()


@pytest.fixture
def random():
    return np.random.default_rng(0)


# Begun last, one of these would leave the other workers idle.
LONGEST_MODULES = ("test_demo.py", "test_real_data.py", "test_failures.py", "test_places.py")


def pytest_collection_modifyitems(items):
    def rank(item):
        name = item.path.name
        return LONGEST_MODULES.index(name) if name in LONGEST_MODULES else len(LONGEST_MODULES)

    items.sort(key=rank)
