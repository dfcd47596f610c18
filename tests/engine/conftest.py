import numpy as np
import pytest
import tifffile

REAL = {
    "plant": "xy_12bit__saturated_plant.tif",
    "cells": "xy_calibrated_16bit__cells_eres_noisy.tif",
}


@pytest.fixture(params=["noise", *REAL])
def twelve_bit(request, rng):
    """A 12-bit plane of odd size: noise, and parts of real micrographs."""
    if request.param == "noise":
        return rng.integers(0, 4096, (37, 53)).astype(np.uint16)
    image = tifffile.imread(request.getfixturevalue("real_images") / REAL[request.param])
    y, x = (n // 2 for n in image.shape)
    return np.minimum(image[y - 20 : y + 21, x - 23 : x + 24], 4095).astype(np.uint16)
