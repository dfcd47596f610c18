"""Background, flat field and bleaching against scikit-image and plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import exposure, filters, morphology

import napari_enhance as ne
from tests.engine.formulas import half_up

TOP = 4095


@pytest.mark.parametrize("size", [1, 4, 9, 71])
def test_opening_is_a_top_hat(twelve_bit, size):
    square = np.ones((size, size), bool)
    white = twelve_bit - morphology.opening(twelve_bit, square, mode="ignore")
    black = morphology.closing(twelve_bit, square, mode="ignore") - twelve_bit
    # scikit-image's even windows reach the other way, which shows only along the edge.
    inner = np.s_[:, :] if size % 2 else np.s_[size:-size, size:-size]
    assert_array_equal(ne.subtract_background(twelve_bit, size=size)[inner], white[inner])
    light = ne.subtract_background(twelve_bit, size=size, light_background=True, bit_depth=12)
    assert_array_equal(light[inner], (TOP - black)[inner])


def test_gaussian_background(twelve_bit):
    image = twelve_bit + 1.0
    b = filters.gaussian(image, 4.5)
    for mode, expected in (
        ("background", b),
        ("subtract", image - b),
        ("divide", image / b * b.mean()),
    ):
        assert_allclose(
            ne.subtract_background(image, size=9, method="gaussian", mode=mode), expected, atol=1e-8
        )


@pytest.mark.parametrize("degree", [0, 2, 3])
def test_polynomial_background_is_fitted_in_the_roi(twelve_bit, degree, rng):
    roi = rng.random(twelve_bit.shape) > 0.3
    y, x = np.indices(twelve_bit.shape) / 50
    terms = np.stack([y**i * x**j for i in range(degree + 1) for j in range(degree + 1 - i)], -1)
    expected = terms @ np.linalg.lstsq(terms[roi], twelve_bit[roi].astype(float))[0]
    values = {"method": "polynomial", "mode": "background", "degree": degree, "dtype": "float64"}
    assert_allclose(
        ne.subtract_background(twelve_bit, roi=roi, **values)[roi], expected[roi], atol=1e-4
    )


def test_flat_field(twelve_bit, rng):
    stack = np.stack([twelve_bit, twelve_bit // 2])[None].repeat(3, 0)
    flat = rng.integers(1000, 3000, stack.shape[1:]).astype(np.uint16)
    flat[1] //= 2
    for dark in (None, 90, rng.integers(80, 120, twelve_bit.shape).astype(np.uint16)):
        offset = np.float64(0 if dark is None else dark)
        light = flat - offset
        expected = (stack - offset) / light * light.mean((1, 2), keepdims=True)
        result = ne.flat_field(stack, flat=flat, dark=dark, axes="TCYX", bit_depth=12)
        assert_array_equal(result, half_up(expected, TOP))


def test_bleach_ratio(twelve_bit):
    stack = twelve_bit * np.array([1, 0.8, 0.7, 0.3]).reshape(4, 1, 1) + 100
    means = stack.mean((1, 2), keepdims=True)
    assert_allclose(ne.correct_bleaching(stack), stack * means[0] / means)
    assert_allclose(ne.correct_bleaching(stack, background=100), stack[[0] * 4])


def test_an_exponential_fit_keeps_a_real_flash(twelve_bit):
    fading = 0.7 * np.exp(-np.arange(60) / 17) + 0.3
    stack = twelve_bit * fading.reshape(-1, 1, 1)
    assert_allclose(ne.correct_bleaching(stack, method="exponential"), stack[[0] * 60], rtol=1e-6)
    stack[30] *= 1.5
    trace = ne.correct_bleaching(stack, method="exponential").mean((1, 2))
    assert trace[30] / trace[29] == pytest.approx(1.5, rel=0.01)


def test_bleaching_by_histogram(rng):
    stack = rng.random((3, 20, 30)) * np.reshape([1, 0.6, 0.3], (3, 1, 1))
    expected = [exposure.match_histograms(frame, stack[0]) for frame in stack]
    assert_allclose(ne.correct_bleaching(stack, method="histogram"), expected)
