"""Inputs on which other tools have gone wrong. The property suite covers each kind in full."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_enhance as ne

NAN = np.nan


def u8(rows):
    return np.array(rows, np.uint8)


def u16(rows):
    return np.array(rows, np.uint16)


def f32(rows):
    return np.array(rows, np.float32)


@pytest.mark.parametrize(
    ("name", "image", "values", "expected"),
    [
        ("equalize", u8([[0, 1], [2, 3]]), {}, u8([[64, 128], [191, 255]])),
        (
            "match_histogram",
            u8([[0, 1], [2, 3]]),
            {"reference": u8([[10, 20], [30, 40]])},
            u8([[10, 20], [30, 40]]),
        ),
        ("gamma", u16([[65535]]), {"gamma": 1, "gain": 1.1}, u16([[65535]])),
        ("gamma", u8([range(256)]), {"gamma": 1}, u8([range(256)])),
        ("negative", u8([[[10, 20, 30, 255]]]), {"axes": "YXS"}, u8([[[245, 235, 225, 255]]])),
        ("negative", u8([[[10, 20, 30, 255]]]), {}, u8([[[245, 235, 225, 0]]])),
        ("mean_filter", f32([[1, NAN, 1, 1, 1, 1, 1]]), {}, f32([[1, NAN, 1, 1, 1, 1, 1]])),
        ("median_filter", f32([[1, 1, NAN, 3, 3]]), {}, f32([[1, 1, NAN, 3, 3]])),
        ("mean_filter", u8([[0, 1, 1]]), {}, u8([[0, 1, 1]])),
        (
            "laplacian",
            np.pad(u8([[100]]), 1),
            {},
            f32([[0, 100, 0], [100, -400, 100], [0, 100, 0]]),
        ),
        (
            "unsharp_mask",
            u8([[[9, 99, 199]] * 5] * 5),
            {"sigma": 2, "axes": "YXS"},
            u8([[[9, 99, 199]] * 5] * 5),
        ),
        (
            "zoom",
            u8([[0, 1, 2]]),
            {"factor": 3, "interpolation": "nearest"},
            u8([[0, 0, 0, 1, 1, 1, 2, 2, 2]] * 3),
        ),
        ("subtract", u8([[189]]), {"other": u8([[222]])}, u8([[0]])),
        ("subtract", u8([[189]]), {"other": u8([[222]]), "mode": "absolute"}, u8([[33]])),
        ("subtract", u8([[189]]), {"other": u8([[222]]), "mode": "signed"}, f32([[-33]])),
        ("average", u16([[[60000]], [[60000]]]), {}, f32([[60000]])),
        ("flat_field", u16([[500, 1000]]), {"flat": u16([[1000, 2000]])}, u16([[750, 750]])),
        ("linear", np.array([[1, 258]], ">u2"), {"gain": 2}, u16([[2, 516]])),
        ("linear", u8([[13, 5]]), {"gain": 0.5}, u8([[7, 3]])),
        (
            "linear",
            f32([[-1e30, NAN, 1e30]]),
            {"dtype": "int64"},
            np.array([[-(2**63), -(2**63), 2**63 - 1]]),
        ),
    ],
)
def test_right_result(name, image, values, expected):
    assert_array_equal(getattr(ne, name)(image, **values), expected, strict=True)


def test_masked_pixels_are_neither_counted_nor_changed():
    image = np.ma.masked_equal(u16([[1, 2, 3, 65535]]), 65535)
    result = ne.equalize(image, bit_depth=12)
    assert result.data.tolist() == [[1365, 2730, 4095, 65535]]
    assert_array_equal(result.mask, image.mask)
    assert ne.negative(np.ma.masked_less(f32([[-9999, 2, 5]]), 0)).data.tolist() == [[-9999, 5, 2]]
