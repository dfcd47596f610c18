"""Correlation with any mask.

Pixels whose weights have the same magnitude are added up first and multiplied once, so a symmetric
mask costs little more than one addition per weight, and zero weights cost nothing.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import DTypeLike

from napari_enhance._engine.kernels.windows import (
    Array,
    checkpoint,
    flat_length,
    flat_steps,
    unflatten,
    valid_shape,
)

_RUN_BYTES = 512 << 10


def correlate(padded: Array, weights: Array, dtype: DTypeLike) -> Array:
    """The weighted sum of every whole window over the last axes, accumulated in `dtype`."""
    flat = np.ascontiguousarray(padded, dtype).reshape(-1)
    valid = valid_shape(padded.shape, weights.shape)
    offsets = np.argwhere(weights) @ flat_steps(padded.shape)[-weights.ndim :]
    groups = defaultdict(list)
    for offset, weight in zip(offsets.tolist(), weights[weights != 0].tolist(), strict=True):
        groups[abs(weight)].append((offset, weight))

    result = np.zeros(flat_length(padded.shape, valid), dtype)
    step = _RUN_BYTES // flat.itemsize
    scratch = np.empty(min(step, len(result)), dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(result), step):
            total = result[start : start + step]
            for group in groups.values():
                _add_group(total, flat[start:], group, scratch[: len(total)])
    return unflatten(result, padded.shape, valid)


def _add_group(total: Array, flat: Array, group: list[tuple[int, float]], scratch: Array) -> None:
    checkpoint()
    (offset, first), *others = group
    term = flat[offset : offset + len(total)]
    for offset, weight in others:
        checkpoint()
        combine = np.add if weight == first else np.subtract
        term = combine(term, flat[offset : offset + len(total)], out=scratch)
    if abs(first) != 1:
        term = np.multiply(term, total.dtype.type(abs(first)), out=scratch)
    (np.add if first > 0 else np.subtract)(total, term, out=total)
