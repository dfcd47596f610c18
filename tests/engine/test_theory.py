"""Results that theory predicts, and accuracy on a bright pedestal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_enhance as ne
from tests.engine.formulas import windowed


@pytest.mark.parametrize("count", [2, 8, 50])
def test_averaging_k_frames_divides_the_noise_variance_by_k(count, rng):
    frames = rng.normal(2000, 50, (count, 200, 200)).round().astype(np.uint16)
    assert ne.average(frames).var() == pytest.approx(50**2 / count, rel=0.03)


def test_the_image_less_its_laplacian_is_unsharp_masking(twelve_bit):
    image = twelve_bit.astype(float)
    mean = ne.mean_filter(image, footprint="cross")
    assert_allclose(image - ne.laplacian(image), 5 * (1.2 * image - mean), atol=1e-9)


def test_the_laplacian_s_frequency_response():
    found = ne.frequency_response([[0, 1, 0], [1, -4, 1], [0, 1, 0]])
    expected = 2 * np.cos(2 * np.pi * found.u[:, None]) + 2 * np.cos(2 * np.pi * found.v) - 4
    assert_allclose(found.response, expected, atol=1e-12)


def test_the_response_is_what_a_mask_does_to_a_wave(rng):
    kernel = rng.normal(size=(3, 4))
    found = ne.frequency_response(kernel, size=16)
    y, x = np.indices((16, 16))
    wave = np.exp(2j * np.pi * (found.u[11] * y + found.v[5] * x))
    filtered = ne.correlate(wave.real, kernel=kernel)
    assert_allclose(
        filtered[2:-2, 2:-2], (found.response[11, 5] * wave).real[2:-2, 2:-2], atol=1e-12
    )


@pytest.mark.parametrize(
    ("dtype", "pedestal"), [("uint16", 65000), ("float32", 1e6), ("float64", 1e12), ("int32", 2e9)]
)
def test_statistics_stay_accurate_on_a_bright_pedestal(dtype, pedestal, rng):
    stack = (pedestal + rng.normal(0, 2, (40, 15, 17))).astype(dtype)
    noise = stack.astype(float) - pedestal
    rtol = 1e-3 if dtype == "float64" else 1e-6  # float64 itself resolves only 1e-4 at 1e12
    assert ne.statistics(stack).std == pytest.approx(noise.std(), rel=1e-9)
    assert_allclose(ne.local_std(stack[0], size=5), windowed(noise[0], (5, 5), np.std), rtol=rtol)
    assert_allclose(ne.project(stack, method="std"), noise.std(0), rtol=rtol)
    assert_allclose(ne.average(stack, dtype="float64") - pedestal, noise.mean(0), atol=rtol)
    detail = noise[0] - windowed(noise[0], (3, 3), np.mean)
    assert_allclose(ne.high_pass(stack[0]), detail, atol=rtol)
    correlation = np.corrcoef(noise[0].ravel(), noise[1].ravel())[0, 1]
    assert ne.compare(stack[0], other=stack[1]).correlation == pytest.approx(correlation, abs=1e-6)
