"""Window sums.

Integers are added in the narrowest type that cannot overflow, chosen again for each axis: half the
bytes is twice the pixels per instruction. Floats are added as a tree in float64, never as a running
sum, so a sum depends on its own window alone.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_enhance._engine.kernels.sliding import slide, slide_footprint
from napari_enhance._engine.kernels.windows import (
    Array,
    Call,
    Mask,
    Shape,
    call_each,
    unflatten,
    valid_shape,
)


def window_sum(
    padded: Array,
    size: Shape,
    footprint: Mask | None = None,
    dtype: DTypeLike | None = None,
    peak: int | None = None,
) -> Array:
    """Sum every whole window over the last axes.

    `dtype` forces the accumulator. `peak` is a value that no pixel exceeds.
    """
    if padded.dtype == np.bool_:
        padded, peak = padded.view(np.uint8), 1

    def widened(values: Array, count: int) -> Array:
        wide = _accumulator(padded.dtype, count, peak) if dtype is None else dtype
        return np.ascontiguousarray(values, wide)

    with np.errstate(invalid="ignore", over="ignore"):
        if footprint is not None:
            sums = slide_footprint(np.add, widened(padded, int(footprint.sum())), footprint)
        else:
            sums, count = padded, 1
            axes = range(-len(size), 0)
            # Along rows takes the most passes, so it goes first if the sums are still narrow then.
            first, last = (_accumulator(padded.dtype, n, peak) for n in (size[-1], math.prod(size)))
            for axis in axes if first == last or dtype is not None else reversed(axes):
                count *= size[axis]
                sums = slide(np.add, widened(sums, count), size[axis], axis)
    return sums.copy() if np.may_share_memory(sums, padded) else sums


def bind_rounded_mean(
    shape: Shape, dtype: np.dtype[Any], size: Shape
) -> tuple[Array, Callable[[], Array]]:
    """A block to fill with unsigned integers, and what then gives its boxes' rounded means."""
    block, count = np.empty(shape, dtype), math.prod(size)
    valid = valid_shape(shape, size)

    @cache
    def bound(narrow: np.dtype[Any], wide: np.dtype[Any]) -> tuple[list[Call], Array]:
        calls, sums = list[Call](), block.reshape(-1)
        spare = [np.empty(block.size * wide.itemsize, np.uint8) for _ in range(3)]
        for kind, length, step in ((narrow, size[0], shape[-1]), (wide, size[1], 1)):
            if sums.dtype != kind:
                calls.append((_copy, sums, sums, _scratch(spare, sums, kind, len(sums))))
                sums = calls[-1][3]
            sums = _doubled(calls, sums, length, step, spare)
        calls.append((np.add, sums, np.array(count // 2, wide), sums))
        calls.append((np.floor_divide, sums, np.array(count, wide), sums))
        return calls, unflatten(sums, shape, valid)

    def compute() -> Array:
        # One level more leaves room to round. All peaks of one bit length share their types.
        peak = 1 << int(block.max()).bit_length()
        calls, means = bound(_accumulator(dtype, size[0], peak), _accumulator(dtype, count, peak))
        call_each(calls)
        return means

    return block, compute


def _doubled(calls: list[Call], values: Array, length: int, step: int, spare: list[Array]) -> Array:
    """Add the calls that sum `length` flat values, `step` apart, as `slide` does by doubling."""
    free = [row for row in spare if not np.may_share_memory(row, values)]

    def joined(runs: Array, gap: int) -> Array:
        out = _scratch(free, runs, values.dtype, len(runs) - gap * step)
        calls.append((np.add, runs[: len(out)], runs[gap * step :], out))
        return out

    # Two runs of 8 that share a value make 15 in fewer passes. A sum may wrap on the way.
    overlaps = length >= 15 and (length + 1).bit_count() == 1
    runs, span = values, 1
    for digit in f"{(length + 1) // 2 if overlaps else length:b}"[1:]:
        runs, span = joined(runs, span), 2 * span
        if digit == "1":
            runs = runs[:-step]
            calls.append((np.add, runs, values[span * step :], runs))
            span += 1
    if overlaps:
        runs = joined(runs, span - 1)
        calls.append((np.subtract, runs, values[(span - 1) * step :][: len(runs)], runs))
    return runs


def _scratch(rows: list[Array], besides: Array, dtype: np.dtype[Any], length: int) -> Array:
    return next(row for row in rows if not np.may_share_memory(row, besides)).view(dtype)[:length]


def _copy(values: Array, _: Array, out: Array) -> None:
    out[...] = values


def axis_sum(values: Array, axis: int, dtype: DTypeLike) -> Array:
    """The exact sum of integers along an axis, which keeps a length of 1.

    Sixteen 12-bit frames add up within 16 bits, and so without widening every pixel.
    """
    frames = values.swapaxes(0, axis)
    if values.dtype.kind != "u" or values.itemsize > 2 or frames[0].size < 1 << 12:
        summed: Array = values.sum(axis, dtype, keepdims=True)
        return summed
    total = np.zeros(frames.shape[1:], dtype)
    for start in range(0, len(frames), 16):
        group = frames[start : start + 16]
        narrow = int(group.max()) * len(group) < 1 << 16
        total += group.sum(0, np.uint16 if narrow else dtype)
    return total[None].swapaxes(0, axis)


@lru_cache(maxsize=256)
def _accumulator(dtype: np.dtype[Any], count: int, peak: int | None) -> np.dtype[Any]:
    """The narrowest type that holds a sum of `count` values."""
    if dtype.kind == "f":
        return np.promote_types(dtype, np.float64)
    limits = np.iinfo(dtype)
    # A signed image's peak says nothing of how far below zero it goes.
    lowest, highest = limits.min * count, (limits.max if peak is None else int(peak)) * count
    for itemsize in (1, 2, 4, 8):
        wide = np.dtype(f"{dtype.kind}{itemsize}")
        if np.iinfo(wide).min <= lowest and highest <= np.iinfo(wide).max:
            return wide
    return np.dtype(np.longdouble)
