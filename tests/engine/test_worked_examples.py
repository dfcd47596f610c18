"""Textbook exercises that can be checked by hand. Images are uint8."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_enhance as ne


def grid(text):
    return np.array([row.split() for row in text.split("/")], float)


FIVE = "1 2 2 2 2 / 3 2 4 5 2 / 2 6 6 7 0 / 2 6 6 5 1 / 0 2 3 2 1"
SPIKE = "10 20 30 / 10 120 30 / 10 20 30"
SKEWED = [790, 1023, 850, 656, 329, 245, 122, 81]


@pytest.mark.parametrize(
    ("name", "values", "image", "expected"),
    [
        (
            "negative",
            {},
            "0 255 127 / 10 250 50 / 200 100 50",
            "255 0 128 / 245 5 205 / 55 155 205",
        ),
        (
            "negative",
            {"bit_depth": 3},
            FIVE,
            "6 5 5 5 5 / 4 5 3 2 5 / 5 1 1 0 7 / 5 1 1 2 6 / 7 5 4 5 6",
        ),
        ("threshold", {"level": 80}, "123 56 78 / 255 82 25 / 93 85 62", "1 0 0 / 1 1 0 / 1 1 0"),
        (
            "threshold",
            {"level": 4, "inclusive": True, "dtype": "uint8", "bit_depth": 3},
            "1 2 3 0 / 2 4 6 7 / 5 2 4 3 / 3 2 6 1",
            "0 0 0 0 / 0 7 7 7 / 7 0 7 0 / 0 0 7 0",
        ),
        (
            "level_slice",
            {"low": 2, "high": 4, "bit_depth": 3},
            FIVE,
            "0 7 7 7 7 / 7 7 7 0 7 / 7 0 0 0 0 / 7 0 0 0 0 / 0 7 7 7 0",
        ),
        (
            "piecewise_linear",
            {"points": [(3, 2), (5, 6)], "bit_depth": 3},
            "4 3 2 1 / 3 1 2 4 / 5 1 6 2 / 2 3 5 6",
            "4 2 1 1 / 2 1 1 4 / 6 1 7 1 / 1 2 6 7",
        ),
        ("bit_plane", {"plane": 2}, "0 4 5 / 0 5 6 / 7 7 6", "0 1 1 / 0 1 1 / 1 1 1"),
        (
            "log_transform",
            {"c": 1, "base": 10, "dtype": "float32"},
            "128 212 233 / 54 62 124 / 140 152 156",
            "2.11 2.33 2.37 / 1.74 1.8 2.1 / 2.15 2.18 2.2",
        ),
        ("mean_filter", {"size": 3}, SPIKE, "24 31 38 / 24 31 38 / 24 31 38"),
        ("mean_filter", {"size": 3, "border": "zero"}, SPIKE, "18 24 22 / 21 31 28 / 18 24 22"),
        ("median_filter", {"size": 3}, SPIKE, "10 20 30 / 10 20 30 / 10 20 30"),
        (
            "high_pass",
            {"size": 3},
            SPIKE,
            "-14.44 -11.11 -7.78 / -14.44 88.89 -7.78 / -14.44 -11.11 -7.78",
        ),
        (
            "high_boost",
            {"boost": 1.1},
            "30 60 30 / 30 60 30 / 30 60 30",
            "0 26 0 / 0 26 0 / 0 26 0",
        ),
    ],
)
def test_pixels(name, values, image, expected):
    result = getattr(ne, name)(grid(image).astype(np.uint8), **values)
    assert_allclose(result, grid(expected), rtol=0, atol=0.01 if "." in expected else 0)


@pytest.mark.parametrize(
    ("name", "values", "counts", "expected"),
    [
        ("stretch", {}, [0, 0, 50, 60, 50, 20, 10, 0], [50, 0, 60, 0, 50, 20, 0, 10]),
        ("equalize", {}, SKEWED, [0, 790, 0, 1023, 0, 850, 985, 448]),
        (
            "match_histogram",
            {"histogram": [0, 0, 0, 614, 819, 1230, 819, 614]},
            SKEWED,
            [0, 0, 0, 790, 1023, 850, 985, 448],
        ),
    ],
)
def test_histograms(name, values, counts, expected, rng):
    image = rng.permutation(np.repeat(np.arange(8, dtype=np.uint8), counts)).reshape(2, -1)
    result = getattr(ne, name)(image, bit_depth=3, **values)
    assert np.bincount(result.ravel(), minlength=8).tolist() == expected
