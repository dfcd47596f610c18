"""Bad input gets an EnhanceError that names the parameter, the value and what would work."""

import numpy as np
import pytest

import napari_enhance as ne
from napari_enhance._engine.parameters import Image
from tests.engine.catalogue_cases import CASES, noise

PLANE = np.arange(20, dtype=np.uint16).reshape(4, 5) * 300
STACK = np.stack([PLANE] * 3)
FIRST_CASES = [case for case in CASES if not case.changes]


@pytest.mark.parametrize(
    ("name", "image", "values", "message"),
    [
        ("negative", PLANE + 1j, {}, "complex128.*np.abs"),
        ("negative", PLANE[:0], {}, r"empty \(shape \(0, 5\)\)"),
        ("negative", PLANE[0], {}, "1-D.*at least 2 axes"),
        ("negative", "cells.tif", {}, "str.*give an array"),
        ("negative", None, {}, "NoneType"),
        ("negative", [[1, 2], [3]], {}, "rows differ"),
        (
            "negative",
            PLANE,
            {"bit_depth": 12},
            r"5700, outside 0..4095 \(bit_depth=12\). bit_depth=14",
        ),
        ("equalize", PLANE, {"value_range": (100, 9000)}, "value 0, outside 100..9000"),
        (
            "average",
            STACK.astype(np.int16) - 5,
            {"bit_depth": 14},
            r"value -5.*value_range=\(-5, 5695\)",
        ),
        ("negative", PLANE, {"bit_depth": 14, "value_range": (0, 9)}, "not both"),
        ("negative", PLANE, {"value_range": (9, 9)}, "lower number first"),
        ("negative", PLANE, {"axes": "TYX"}, "axes='TYX'.*2 axes"),
        ("negative", STACK, {"axes": "YYX"}, "no letter twice"),
        ("negative", STACK, {"axes": "YXS"}, "length 5.*Use C"),
        ("negative", PLANE, {"roi": PLANE < 0}, "roi is empty"),
        ("negative", PLANE, {"roi": PLANE / 2}, "boolean mask"),
        ("negative", PLANE, {"roi": PLANE.T > 0}, r"roi has shape \(5, 4\).*\(4, 5\)"),
        ("negative", PLANE, {"dtype": "unit8"}, "Did you mean 'uint8'"),
        ("negative", PLANE, {"border": "zero"}, "no parameter 'border'.*means nothing here"),
        ("gamma", PLANE, {"gama": 2}, "Did you mean 'gamma'"),
        ("gamma", PLANE, {}, "needs a value for 'gamma'"),
        ("gamma", PLANE, {"gamma": 0}, "gamma=0 .*above 0"),
        ("stretch", PLANE, {"in_range": (0, 9), "percentiles": (1, 99)}, "not both"),
        ("threshold", PLANE, {"method": "magic"}, "'magic'.*'iterative', 'otsu', 'mean'"),
        ("threshold_band", PLANE, {"low": 9, "high": 1}, "low=9 is above high=1"),
        ("threshold_band", PLANE, {"low": (1, 2, 3), "high": 9}, "no RGB axis"),
        ("bit_plane", PLANE, {"plane": 16}, "0 to 15"),
        ("bit_plane", PLANE / 2, {"plane": 0}, "integer image"),
        ("logic_and", PLANE, {"other": PLANE / 2}, "integers or a boolean mask"),
        ("match_histogram", PLANE, {}, "reference or histogram"),
        ("match_histogram", PLANE, {"histogram": [1, 2, 3]}, "3 counts.*65536 levels"),
        ("match_histogram", PLANE, {"histogram": "0 1\n5 -1"}, "row 2.*negative"),
        ("match_histogram", PLANE, {"histogram": "0 1\n99999 1"}, "row 2.*outside"),
        ("match_histogram", PLANE, {"histogram": "0 0\n5 0"}, "only zero"),
        ("match_histogram", PLANE, {"histogram": "gausian"}, "Did you mean 'gaussian'"),
        ("mean_filter", PLANE, {"size": 2.5}, "size=2.5 .*whole number"),
        ("mean_filter", PLANE, {"size": 10**6}, "at most 2001"),
        ("mean_filter", STACK, {"size": 2001, "volume": True}, "smaller size"),
        ("mean_filter", STACK, {"size": (3, 3, 3)}, "volume=True"),
        ("mean_filter", PLANE, {"volume": True}, "Z axis"),
        ("mean_filter", STACK, {"volume": True, "axes": "TYX"}, "axes='TYX' has none"),
        ("median_filter", PLANE, {"size": 301}, "at most 65,025"),
        ("correlate", PLANE, {"kernel": "1 -1", "normalize": True}, "sums to 0"),
        ("correlate", PLANE, {"kernel": np.ones((300, 300))}, "at most 65,025"),
        ("add", PLANE, {"other": PLANE[:3]}, r"other has shape \(3, 5\)"),
        ("add", PLANE, {"other": STACK}, r"other has shape \(3, 4, 5\)"),
        ("average", PLANE, {}, "needs a stack"),
        ("average", STACK, {"axis": 1, "axes": "TYX"}, r"not a frame axis.*0 \(T\)"),
        ("average", STACK, {"frames": (1, 9)}, "past the stack's 3 frames"),
        ("align_frames", STACK, {"axes": "CYX"}, "channel axis"),
        ("zoom", np.zeros((2000, 2000), np.uint8), {"factor": 1000}, "smaller factor"),
        (
            "zoom",
            np.zeros((999, 400, 400), np.uint8),
            {"factor": 1000},
            "more than the free memory",
        ),
        ("pseudocolor", PLANE, {"colormap": "virids"}, "Did you mean 'viridis'"),
        ("false_color", STACK, {"red": 0, "green": 1, "blue": 3}, "blue=3.*0 to 2"),
    ],
)
def test_message(name, image, values, message):
    with pytest.raises(ne.EnhanceError, match=message):
        getattr(ne, name)(image, **values)


@pytest.mark.parametrize("case", FIRST_CASES, ids=str)
def test_nonsense_in_any_parameter_is_named(case):
    image = noise((3, 3, 6, 6))
    for name, parameter in case.operation.parameters.items():
        nonsense = ["?!", float("nan"), {"a": 1}, [[], [1]]]
        for value in nonsense + ([] if isinstance(parameter.kind, Image) else [10**400]):
            with pytest.raises(ne.EnhanceError, match=name):
                case.operation.plan(image, case.arguments(image, "TCYX", {name: value}))


def test_a_roi_in_which_nothing_is_finite():
    with pytest.raises(ne.EnhanceError, match="roi is empty"):
        ne.equalize(np.array([[np.nan, 1]]), roi=np.array([[True, False]]))
