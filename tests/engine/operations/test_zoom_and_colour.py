import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import transform

import napari_enhance as ne


@pytest.mark.parametrize(("interpolation", "order"), [("nearest", 0), ("linear", 1)])
@pytest.mark.parametrize("factor", [3, (1.3, 2.2)])
def test_enlarging(twelve_bit, interpolation, order, factor):
    result = ne.zoom(twelve_bit, factor=factor, interpolation=interpolation, dtype="float64")
    assert result.shape == tuple(np.round(np.multiply(twelve_bit.shape, factor)))
    expected = transform.resize(twelve_bit.astype(float), result.shape, order, mode="edge")
    # A result pixel whose centre lies on the border of two may repeat either.
    ties = [
        (2 * np.arange(m) + 1) * n % (2 * m) == 0
        for n, m in zip(twelve_bit.shape, result.shape, strict=True)
    ]
    clear = ~np.add.outer(*ties) | (order > 0)
    assert_allclose(result[clear], expected[clear], atol=1e-9)


def keys(x):
    x = abs(x)
    return (
        1.5 * x**3 - 2.5 * x**2 + 1
        if x < 1
        else -0.5 * x**3 + 2.5 * x**2 - 4 * x + 2
        if x < 2
        else 0
    )


@pytest.mark.parametrize(
    ("interpolation", "kernel"), [("linear", lambda x: max(1 - abs(x), 0)), ("cubic", keys)]
)
@pytest.mark.parametrize("factor", [0.05, 0.37, 2.5])
def test_kernels(twelve_bit, interpolation, kernel, factor):
    # Intended differences: scikit-image's cubic is a spline, and it blurs before it shrinks.
    result = ne.zoom(twelve_bit, factor=factor, interpolation=interpolation, dtype="float64")
    matrices = []
    for old, new in zip(twelve_bit.shape, result.shape, strict=True):
        matrix = np.zeros((new, old))
        for i, j in np.ndindex(new, 3 * old):
            distance = j - old - ((i + 0.5) * old / new - 0.5)
            matrix[i, min(max(j - old, 0), old - 1)] += kernel(distance / max(old / new, 1))
        matrices.append(matrix / matrix.sum(1, keepdims=True))
    assert_allclose(result, matrices[0] @ twelve_bit @ matrices[1].T, atol=1e-8)


def test_shrinking_does_not_alias():
    stripes = np.tile(np.array([0, 200], np.uint8), (30, 45))
    assert abs(ne.zoom(stripes, factor=1 / 3)[:, 1:-1] - 100.0).max() <= 12


def test_zooming_a_volume(rng):
    image = rng.random((3, 5, 4))
    expected = transform.resize(image, (9, 5, 8), 1, mode="edge")
    assert_allclose(ne.zoom(image, factor=(3, 1, 2), volume=True), expected)


def test_zoom_keeps_nan_in_place_and_repeats_pixels_outside_a_roi(rng):
    image = rng.random((5, 6))
    roi = image > 0.5
    repeated, inside = (a.repeat(2, 0).repeat(2, 1) for a in (image, roi))
    assert_array_equal(ne.zoom(image, factor=2, roi=roi)[~inside], repeated[~inside])
    assert_array_equal(np.isnan(ne.zoom(np.where(roi, np.nan, image), factor=2)), inside)


def test_pseudocolor(twelve_bit):
    grey = ne.pseudocolor(twelve_bit, colormap="gray", bit_depth=12)
    assert_array_equal(grey, np.stack([twelve_bit // 16] * 3, -1).astype(np.uint8), strict=True)
    bands = ne.pseudocolor(twelve_bit, colormap="gray", slices=4, bit_depth=12)
    assert_array_equal(bands[..., 0], twelve_bit // 1024 * 85)


def test_pseudocolor_ends_nan_and_roi():
    image, roi = np.array([[0, 1, np.nan, 0.2]]), np.array([[True, True, True, False]])
    painted = ne.pseudocolor(image, colormap="viridis", roi=roi)
    assert painted.tolist() == [[[68, 1, 84], [253, 231, 37], [0, 0, 0], [51, 51, 51]]]


def test_false_color(rng):
    image = rng.integers(0, 4096, (2, 4, 5, 6)).astype(np.uint16)
    result = ne.false_color(image, red=3, green=None, blue=1, axes="TCYX")
    assert_array_equal(
        result, np.stack([image[:, 3], 0 * image[:, 0], image[:, 1]], -1), strict=True
    )
    assert_array_equal(
        ne.false_color(result, red=2, green=1, blue=0, axes="TYXS"), result[..., ::-1]
    )


def test_pseudocolor_spans_a_chosen_range_and_holds_its_end_colours_beyond():
    image = np.array([[0, 500, 628, 755, 4095]], np.uint16)
    painted = ne.pseudocolor(image, colormap="gray", in_range=(500, 755))
    assert painted[0, :, 0].tolist() == [0, 0, 128, 255, 255]
