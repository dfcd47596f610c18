"""Window sums.

Integers are added in the narrowest type that cannot overflow, chosen again for each axis: half the
bytes is twice the pixels per instruction. Floats are added as a tree in float64, never as a running
sum, so a sum depends on its own window alone.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_enhance._engine.kernels.sliding import slide, slide_footprint
from napari_enhance._engine.kernels.windows import Array, Mask, Shape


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
            for axis in range(-len(size), 0):
                count *= size[axis]
                sums = slide(np.add, widened(sums, count), size[axis], axis)
    return sums.copy() if np.may_share_memory(sums, padded) else sums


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
