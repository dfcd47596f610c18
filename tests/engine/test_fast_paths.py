"""Paths that only large or many planes take, against plain formulas."""

from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_enhance as ne
from napari_enhance._engine.runner import threads
from napari_enhance._engine.statistics.distribution import Distribution
from tests.engine.catalogue_cases import tiles_of


def test_a_table_grows_when_a_later_tile_is_brighter():
    image = np.repeat(np.uint16([3, 4095, 4096, 9000, 70, 65535]), 4).reshape(6, 4)
    expected = np.floor(65535 * (image / 65535) ** 0.7 + 0.5)
    with tiles_of(1):
        assert_array_equal(ne.gamma(image, gamma=0.7), expected)


@pytest.mark.parametrize("start", [0, 300])
@pytest.mark.parametrize("top", [301, 4095, 65535])
def test_a_large_image_is_counted_whatever_its_first_pixels_are(rng, start, top):
    image = rng.integers(0, top + 1, (600, 1001), np.uint16)
    image[:30], image[-1, -1] = start, top
    share = np.bincount(image.ravel()).cumsum() / image.size
    assert_array_equal(ne.equalize(image), np.floor(65535 * share + 0.5 + 1e-9)[image])


def test_levels_past_a_short_table_are_left_as_they_are_outside_the_roi(rng):
    image = rng.integers(0, 60000, (700, 1001), np.uint16)
    roi = image < 100
    share = np.bincount(image[roi]).cumsum() / roi.sum()
    expected = np.where(roi, np.floor(65535 * share + 0.5 + 1e-9).take(image, mode="clip"), image)
    assert_array_equal(ne.equalize(image, roi=roi), expected)


@pytest.mark.parametrize("top", [4095, 4096, 65535])
def test_frames_add_up_without_wrapping(rng, top):
    stack = rng.integers(top - 2, top + 1, (37, 64, 70)).astype(np.uint16)
    stack[:, 0] = top
    assert_array_equal(ne.project(stack, method="sum"), stack.sum(0, np.int64))


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_many_planes_are_equalised_each_by_itself(rng, dtype):
    stack = (rng.integers(0, 50, (5, 2, 9, 8)) * rng.integers(1, 5, (5, 2, 1, 1))).astype(dtype)
    roi = rng.random(stack.shape) < 0.7
    roi[2] = False
    expected = stack.copy()
    for plane in np.ndindex(5, 2):
        inside = stack[plane][roi[plane]]
        share = np.sort(inside).searchsorted(inside, "right") / max(inside.size, 1)
        expected[plane][roi[plane]] = np.floor(255 * share + 0.5 + 1e-9)
    for image in (stack, da.from_array(stack, (2, 1, 4, 8))):
        found = ne.equalize(image, axes="TCYX", bit_depth=8, per_frame=True, roi=roi)
        assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("kind", ["positive", "signed", "negative", "outlier"])
def test_floats_find_the_level_that_they_share(rng, kind, dtype):
    values = rng.standard_normal(200_000) * 10.0 ** rng.integers(-9, 1, 200_000)
    values = {"positive": np.abs(values), "negative": -np.abs(values)}.get(kind, values)
    values[:3] = 0, -0.0, 1e30 if kind == "outlier" else values[3]
    values = values.astype(dtype)
    for most in (64, 150_000):
        found = Distribution.of(values, most)
        assert found.dropped_bits
        assert_array_equal(found.index(values), found.levels.searchsorted(values) + 1)
        ends = found.index(np.array([-np.inf, np.inf], dtype))
        assert ends.tolist() == [0, len(found.levels)]


@pytest.mark.parametrize("gamma", [0.2, 0.7, 3])
def test_float32_gamma_is_good_to_a_millionth(rng, gamma):
    image = rng.uniform(0, 1, (50, 60)).astype(np.float32)
    image[0, :2] = 0, 1
    found = ne.gamma(image, gamma=gamma)
    assert_allclose(found, image.astype(np.float64) ** gamma, rtol=1e-6)
    assert found[0, :2].tolist() == [0, 1]


@pytest.mark.parametrize("percentiles", [(0.1, 99.9), (1, 99), (0.0001, 60)])
def test_percentiles_in_the_tails_of_a_large_image(rng, percentiles):
    image = rng.normal(2000, 300, (1024, 1030)).clip(1200, 4095).astype(np.uint16)
    ends = np.percentile(image, percentiles)
    assert_array_equal(ne.stretch(image, percentiles=percentiles), ne.stretch(image, in_range=ends))


@pytest.mark.parametrize("percentiles", [(0.1, 99.9), (0.0002, 99.9998)])
def test_the_tails_include_the_last_pixels_of_an_odd_sized_image(rng, percentiles):
    image = rng.normal(2000, 300, (1025, 1031)).clip(200, 3900).astype(np.uint16)
    image[-1, -6:] = [0, 4095, 50, 4000, 100, 3950]
    ends = np.percentile(image, percentiles)
    assert_array_equal(ne.stretch(image, percentiles=percentiles), ne.stretch(image, in_range=ends))


@pytest.mark.parametrize(
    ("folder", "expected"), [("numpy.libs", {"SkylakeX"}), ("shared", {"SkylakeX", "Zen"})]
)
def test_another_wheels_blas_is_not_taken_for_numpys(monkeypatch, folder, expected):
    packages = Path(np.__file__).resolve().parents[1]
    loaded = [
        SimpleNamespace(filepath=str(packages / at / "blas.so"), architecture=kind, user_api="blas")
        for at, kind in (("opencv.libs", "Zen"), (folder, "SkylakeX"))
    ]
    monkeypatch.setattr(threads, "_blas", lambda: SimpleNamespace(lib_controllers=loaded))
    monkeypatch.setattr(threads, "_numpys_blas", threads._numpys_blas.__wrapped__)
    assert threads.blas_architectures.__wrapped__() == expected


@pytest.mark.parametrize("sigma", [5, 10, 25])
def test_tall_bands_blur_alike_wherever_a_tile_starts(rng, sigma):
    image = rng.random((150, 170)).astype(np.float32)
    whole = ne.gaussian_filter(image, sigma=sigma, dtype="float64")
    expected = ndimage.gaussian_filter(image.astype(np.float64), sigma, mode="nearest")
    assert_allclose(whole, expected, rtol=1e-13)
    with tiles_of(40):
        assert_array_equal(ne.gaussian_filter(image, sigma=sigma, dtype="float64"), whole)
