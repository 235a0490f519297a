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
