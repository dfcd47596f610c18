import numpy as np
import pytest
from scipy import ndimage

from napari_enhance._engine.kernels import gaussian as module
from napari_enhance._engine.kernels.gaussian import gaussian_radius

SIGMAS = [(1, 1), (0, 2.3), (2, 0), (0.1, 0.1), (10, 10), (45, 1), (1, 45), (1, 2, 1.5)]


def gaussian(padded, sigma, dtype):
    return module.gaussian(padded, sigma).astype(dtype)


def padded_noise(rng, sigma, dtype):
    extras = (11, 37, 45)[-len(sigma) :]
    shape = [2 * gaussian_radius(s) + n for s, n in zip(sigma, extras, strict=True)]
    return rng.uniform(0, 4095, (2, *shape)).astype(dtype)


def reference(padded, sigma):
    blurred = ndimage.gaussian_filter(padded.astype(float), (0, *sigma))
    return blurred[(..., *(slice(r, -r or None) for r in map(gaussian_radius, sigma)))]


@pytest.fixture(params=["blas", "ufuncs"])
def method(request, monkeypatch):
    if request.param == "ufuncs":
        monkeypatch.setattr(module, "_blas_keeps_order", lambda: False)


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("sigma", SIGMAS, ids=str)
@pytest.mark.parametrize(
    ("source", "dtype", "error"), [("u2", "f8", 1e-10), ("f4", "f4", 1.3e-4), ("f8", "f8", 1e-10)]
)
def test_matches_scipy_however_it_is_tiled(rng, sigma, source, dtype, error):
    padded = padded_noise(rng, sigma, source)
    whole = gaussian(padded, sigma, dtype)
    np.testing.assert_allclose(whole, reference(padded, sigma), rtol=0, atol=error)
    np.testing.assert_array_equal(
        gaussian(padded[1, ..., 3:, 7:], sigma, dtype), whole[1, ..., 3:, 7:]
    )
    np.testing.assert_array_equal(
        gaussian(padded[..., :-36, :-44], sigma, dtype), whole[..., :1, :1]
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_constant_is_unchanged(dtype):
    assert (gaussian(np.full((90, 99), 0.1, dtype), (7, 3), dtype) == dtype(0.1)).all()


def test_float32_is_accurate_on_a_pedestal(rng):
    padded = rng.normal(60000, 2, (1, 120, 120)).astype("f4")
    error = gaussian(padded, (10, 10), "f4") - reference(padded, (10, 10))
    assert np.abs(error).max() <= np.spacing(np.float32(60000))


def test_infinities_stay_within_their_windows(rng):
    padded = padded_noise(rng, (1, 1), "f4")
    clean = gaussian(padded, (1, 1), "f4")
    padded[0, 20, 20], padded[0, 22, 24] = np.inf, -np.inf
    expected = reference(padded, (1, 1))
    expected = np.where(np.isfinite(expected), clean, expected)
    np.testing.assert_array_equal(gaussian(padded, (1, 1), "f4"), expected)


def test_the_largest_floats_do_not_overflow(rng):
    padded = rng.choice([-1.5e308, 1.5e308], (1, 30, 30))
    np.testing.assert_allclose(
        gaussian(padded, (1, 1), "f8"), 4 * reference(padded / 4, (1, 1)), atol=1e295
    )
