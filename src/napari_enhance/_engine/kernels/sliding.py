"""Sliding an associative operation (add, minimum, maximum) over windows.

A box is separable, so each axis is done alone. Along an axis, windows of 2, 4, 8, ... pixels are
each made from two of the last, so a window of any length takes about log2(length) passes. Across
rows, neighbouring windows also share their pairs of rows, which halves the work at every level and
makes the cost independent of the length. Along rows, long integer sums come from one running total.
Other footprints are cut into boxes.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from napari_enhance._engine.kernels.windows import (
    Array,
    Mask,
    Shape,
    checkpoint,
    shifted,
    unflatten,
    valid_shape,
)

_SHORTEST_PAIRED = 12


def slide(combine: np.ufunc, values: Array, length: int, axis: int) -> Array:
    """Combine each run of `length` along a negative `axis`. A length of 1 returns `values`."""
    if length == 1:
        return values
    if axis == -1:
        method = _by_running_total if _totals_are_quicker(combine, values, length) else _by_doubling
        flat = method(combine, values.reshape(-1), length)
        return unflatten(flat, values.shape, valid_shape(values.shape, (length,)))
    # Pairing depends on where the tile starts, which would change how float sums round.
    any_order = combine is not np.add or values.dtype.kind != "f"
    method = _by_pairing if any_order else _by_doubling
    return method(combine, values.swapaxes(0, axis), length).swapaxes(0, axis)


def slide_box(combine: np.ufunc, values: Array, size: Shape) -> Array:
    """Combine each box of `size` over the last axes."""
    for axis in range(-len(size), 0):
        values = slide(combine, values, size[axis], axis)
    return values


def slide_footprint(combine: np.ufunc, values: Array, footprint: Mask) -> Array:
    """Combine the pixels under a footprint, growing one set of row runs from narrow to wide."""
    valid = valid_shape(values.shape, footprint.shape)
    flat = values.reshape(-1)
    runs, width = flat, 1
    result = None
    for (wanted, height), corners in _boxes(footprint.tobytes(), footprint.shape):
        checkpoint()
        if wanted > width:
            extra = _by_doubling(combine, flat[width:], wanted - width)
            runs, width = combine(runs[: len(extra)], extra), wanted
        rows = unflatten(runs, values.shape, valid_shape(values.shape, (width,)))
        boxes = slide(combine, rows, height, -2)
        for corner in corners:
            part = shifted(boxes, corner, valid)
            result = part.copy() if result is None else combine(result, part, out=result)
    assert result is not None, "a footprint holds at least one pixel"
    return result


@lru_cache(maxsize=8)
def _boxes(pixels: bytes, shape: Shape) -> list[tuple[tuple[int, int], list[Shape]]]:
    """Disjoint boxes that cover a footprint: ((width, height), corners), narrowest first."""
    footprint = np.frombuffer(pixels, np.int8).reshape(shape)
    edges = np.argwhere(np.diff(footprint, prepend=0, append=0)).tolist()
    heights: dict[tuple[Shape, int], int] = {}
    for start, stop in reversed(list(zip(edges[::2], edges[1::2], strict=True))):
        width = stop[-1] - start[-1]
        below = (*start[:-2], start[-2] + 1, start[-1]) if len(shape) > 1 else ()
        heights[tuple(start), width] = 1 + heights.pop((below, width), 0)
    corners = defaultdict(list)
    for (corner, width), height in heights.items():
        corners[width, height].append(corner)
    return sorted(corners.items())


def _by_doubling(combine: np.ufunc, values: Array, length: int) -> Array:
    """Slide along axis 0, in an order that is the same for every window."""
    runs, span = values, 1
    if combine is np.add:
        for digit in f"{length:b}"[1:]:
            runs, span = combine(runs[:-span], runs[span:]), 2 * span
            if digit == "1":
                runs, span = combine(runs[:-1], values[span:], out=runs[:-1]), span + 1
        return runs
    # An extreme does not mind seeing a pixel twice, so the last two runs may overlap.
    while span < length:
        step = min(span, length - span)
        runs, span = combine(runs[:-step], runs[step:]), span + step
    return runs


def _totals_are_quicker(combine: np.ufunc, values: Array, length: int) -> bool:
    passes = length.bit_length() + length.bit_count() - 2
    return combine is np.add and values.dtype.kind != "f" and passes * values.itemsize >= 28


def _by_running_total(combine: np.ufunc, values: Array, length: int) -> Array:
    """Sum integers along axis 0. The totals may wrap, and their differences are still exact."""
    totals = np.empty(len(values) + 1, values.dtype)
    totals[0] = 0
    combine.accumulate(values, dtype=values.dtype, out=totals[1:])
    sums: Array = totals[length:] - totals[:-length]
    return sums


def _by_pairing(combine: np.ufunc, values: Array, length: int) -> Array:
    """Slide along axis 0: a window is a run of whole pairs of rows, and one row more."""
    if length < _SHORTEST_PAIRED:
        return _by_doubling(combine, values, length)
    count = len(values) - length + 1
    if length % 2 == 0:
        runs = _by_pairing(combine, values[:-1], length - 1)
        combine(runs, values[length - 1 :], out=runs)
        return runs
    pairs = _by_pairing(combine, combine(values[:-1:2], values[1::2]), length // 2)
    result = np.empty_like(values[:count])
    even, odd = result[::2], result[1::2]
    combine(pairs[: len(even)], values[length - 1 :: 2], out=even)
    combine(pairs[1 : len(odd) + 1], values[1:count:2], out=odd)
    return result
