import numpy as np
import pytest

from napari_enhance._engine.kernels.searching import LevelIndex


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4", "u4", "i8", "u8"])
@pytest.mark.parametrize("count", [1, 2, 50, 9000])
@pytest.mark.parametrize("spread", ["pedestal", "heavy tails", "extremes"])
def test_agrees_with_searchsorted(rng, dtype, count, spread):
    values = rng.normal(1e4, 30, 10_000) if spread == "pedestal" else rng.standard_cauchy(10_000)
    values = (np.abs(values) if dtype[0] == "u" else values).astype(dtype)
    if spread == "extremes":
        limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
        values[:3] = limits.max, limits.min, 0
    levels = np.unique(values[:count])
    if dtype[0] == "f":
        values[-3:] = np.inf, -np.inf, -0.0
    np.testing.assert_array_equal(LevelIndex(levels).below(values), levels.searchsorted(values))
