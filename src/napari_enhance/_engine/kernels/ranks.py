"""The rank of each pixel within its own window.

The image is compared with shifted views of itself, and the answers are added up as bytes, 32 to an
instruction. Past a few hundred pixels, it is quicker to sort each block once.
"""

import math

import numpy as np

from napari_enhance._engine.kernels.column_counts import rank_by_columns
from napari_enhance._engine.kernels.sorted_blocks import SortedBlock, block_limit
from napari_enhance._engine.kernels.sums import window_sum
from napari_enhance._engine.kernels.windows import (
    Array,
    Mask,
    Shape,
    blocks,
    flat_length,
    flat_steps,
    unflatten,
    valid_shape,
)

_BLOCK_BYTES = 1 << 20
_MOST_COMPARED_BYTES = 2000


def window_rank(padded: Array, size: Shape, valid: Mask | None) -> Array:
    """How many valid pixels of every whole window are <= its centre, at index `size // 2`.

    The count means nothing where the centre itself is not valid.
    """
    area = math.prod(size)
    counts = np.empty(valid_shape(padded.shape, size), np.min_scalar_type(area))
    if _columns_are_quicker(padded, size):
        for at in np.ndindex(padded.shape[:-2]):
            rank_by_columns(padded[at], size, None if valid is None else valid[at], counts[at])
        return counts
    large = area * (padded.itemsize + 1) > _MOST_COMPARED_BYTES
    limit = block_limit(size) if large else _BLOCK_BYTES // padded.itemsize
    for source, target in blocks(padded.shape, size, limit):
        block = padded[source]
        if large:
            ordered = SortedBlock(block, size, None, None if valid is None else valid[source])
            counts[target] = ordered.count_up_to(tuple(k // 2 for k in size))
        elif valid is None or valid[source].all():
            counts[target] = _by_comparing(block, size, counts.dtype)
        else:
            # The lowest value is counted for every centre, so it can be taken off afterwards.
            lowest = -np.inf if block.dtype.kind == "f" else np.iinfo(block.dtype).min
            ranks = _by_comparing(np.where(valid[source], block, lowest), size, counts.dtype)
            counts[target] = ranks - window_sum(~valid[source], size)
    return counts


def _columns_are_quicker(padded: Array, size: Shape) -> bool:
    # On short rows, the time would go into Python.
    wide = padded.shape[-1] >= 512
    return wide and padded.dtype == np.uint8 and len(size) == 2 and math.prod(size) > 1000


def _by_comparing(block: Array, size: Shape, dtype: np.dtype[np.generic]) -> Array:
    flat = block.reshape(-1)
    valid = valid_shape(block.shape, size)
    length = flat_length(block.shape, valid)
    steps = flat_steps(block.shape)[-len(size) :]
    offsets = (np.argwhere(np.ones(size, bool)) @ steps).tolist()
    middle = sum(k // 2 * step for k, step in zip(size, steps, strict=True))
    centre = flat[middle : middle + length]
    below = np.empty(length, bool)
    ones = below.view(np.uint8)
    counts = np.zeros(length, dtype)
    for start in range(0, len(offsets), 255):
        tally = counts if counts.itemsize == 1 else np.zeros(length, np.uint8)
        for offset in offsets[start : start + 255]:
            np.less_equal(flat[offset : offset + length], centre, out=below)
            tally += ones
        if tally is not counts:
            counts += tally
    return unflatten(counts, block.shape, valid)
