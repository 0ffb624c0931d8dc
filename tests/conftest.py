import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from skimage import data as photographs

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test sets."""
    folder = os.environ.get("PNP_DATA")
    if not folder:
        pytest.skip("PNP_DATA does not name the folder of public test sets")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def grey():
    return photographs.camera()[80:176, 200:296].astype(np.float32) / 255


@pytest.fixture
def colour():
    return photographs.astronaut()[60:156, 170:266].astype(np.float32) / 255
