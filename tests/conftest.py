import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def real_images():
    """The folder of real micrographs that NAPARI_ENHANCE_TEST_IMAGES names."""
    folder = os.environ.get("NAPARI_ENHANCE_TEST_IMAGES")
    if not folder:
        pytest.skip("NAPARI_ENHANCE_TEST_IMAGES does not name a folder of real images")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
