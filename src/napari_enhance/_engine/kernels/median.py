"""Exact medians, by whichever method suits the count.

Each function returns the two middle values, so that the caller can average them without overflow.
They are one array when the count is odd and nothing is NaN.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_enhance._engine.kernels.bisection import bisected_middles
from napari_enhance._engine.kernels.median_networks import network_median
from napari_enhance._engine.kernels.networks import Network, Program, run
from napari_enhance._engine.kernels.sorted_blocks import SortedBlock, block_limit
from napari_enhance._engine.kernels.sums import window_sum
from napari_enhance._engine.kernels.windows import (
    Array,
    Mask,
    Shape,
    blocks,
    checkpoint,
    full_size,
    valid_shape,
)
from napari_enhance._engine.runner.computations import has_table
from napari_enhance._engine.runner.rounding import has_nan

_MOST_NETWORK_FRAMES = 64
_SORTED_AT_ONCE = 1 << 20
# Beyond this many values, selecting the middle is quicker than sorting, and its cost is linear.
_MOST_SORTED = 256


def window_median(padded: Array, size: Shape, footprint: Mask | None = None) -> tuple[Array, Array]:
    """The lower and upper middle values of every whole window, without NaN."""
    window = np.ones(size, bool) if footprint is None else footprint
    count = int(np.count_nonzero(window))
    gaps = has_nan(padded)
    if not _network_is_quicker(window, padded.itemsize):
        return _by_sorting_blocks(padded, size, footprint, count, gaps)
    middles = network_median(padded, window)
    if not gaps:
        return middles[0], middles[-1]

    # NaN spreads through a network to just the windows that hold it; those are done again.
    lower, upper = middles[0], middles[-1].copy()
    places = np.flatnonzero(
        np.isnan(lower) & (window_sum(np.isnan(padded), size, footprint) < count)
    )
    windows = sliding_window_view(padded, full_size(size, padded.ndim))
    step = _SORTED_AT_ONCE // window.size + 1
    for start in range(0, len(places), step):
        checkpoint()
        at = np.unravel_index(places[start : start + step], lower.shape)
        rows = windows[at].reshape(-1, window.size).compress(window.ravel(), axis=1)
        lower[at], upper[at] = _row_middles(rows)
    return lower, upper


def _network_is_quicker(window: Mask, itemsize: int) -> bool:
    window_bytes = int(np.count_nonzero(window)) * itemsize
    # The second bound is on scratch, which holds a block for about every pixel of the window.
    return (
        window_bytes <= (900 if window_bytes == window.size * itemsize else 1800)
        and window_bytes * window.size < 1 << 24
    )


def _by_sorting_blocks(
    padded: Array, size: Shape, footprint: Mask | None, count: int, gaps: bool
) -> tuple[Array, Array]:
    both = gaps or count % 2 == 0
    middles = np.empty((1 + both, *valid_shape(padded.shape, size)), padded.dtype)
    for source, target in blocks(padded.shape, size, block_limit(size, footprint)):
        block, part = padded[source], middles[:, *target]
        valid = ~np.isnan(block) if gaps else None
        if valid is None:
            counts = np.full(part.shape[1:], count, np.min_scalar_type(count))
        else:
            counts = window_sum(valid, size, footprint)
        ranks = np.stack([(np.maximum(counts, 1) - 1) // 2, counts // 2][: len(part)])
        ordered = SortedBlock(block, size, footprint, valid)
        part[...] = ordered.select(ranks.reshape(len(part), -1)).reshape(part.shape)
        if gaps:
            part[:, counts == 0] = np.nan
    lower = middles[0]
    return lower, middles[1] if both else lower


def axis_median(values: Array) -> tuple[Array, Array]:
    """The lower and upper middle values along axis 0, leaving out NaN."""
    count = len(values)
    frames = values.reshape(count, -1)
    pixels = frames.shape[1]
    gaps = has_nan(frames)
    lower = np.empty(pixels, values.dtype)
    upper = lower if count % 2 and not gaps else np.empty_like(lower)
    if count <= _MOST_NETWORK_FRAMES and not gaps:
        program = _frames_program(count)
        step = min(pixels, (128 << 10) // values.itemsize)
        scratch = list(np.empty((program.rows - count, step), values.dtype))
        for start in range(0, pixels, step):
            part = slice(start, start + step)
            calls, middles = program.bind([*frames[:, part], *scratch], (1,), len(lower[part]))
            run(calls)
            lower[part], upper[part] = middles
    else:
        step = max(1, _SORTED_AT_ONCE // count)
        for start in range(0, pixels, step):
            part = slice(start, start + step)
            lower[part], upper[part] = (
                bisected_middles(frames[:, part])
                if has_table(frames)
                else _row_middles(_transposed(frames[:, part]))
            )
    shaped = lower.reshape(values.shape[1:])
    return shaped, shaped if upper is lower else upper.reshape(shaped.shape)


def _transposed(frames: Array) -> Array:
    """Frames often lie a power of two apart, and then push each other out of the cache."""
    count, pixels = frames.shape
    lines = -(-pixels * frames.itemsize // 64) | 1
    spaced = np.empty((count, lines * 64 // frames.itemsize), frames.dtype)[:, :pixels]
    spaced[...] = frames
    return spaced.T


@lru_cache(maxsize=8)
def _frames_program(count: int) -> Program:
    network = Network(count)
    ordered = network.sort([(frame, 0) for frame in range(count)])
    return network.compile([ordered[(count - 1) // 2], ordered[count // 2]])


def _row_middles(rows: Array) -> tuple[Array, Array]:
    # Sorting puts NaN last.
    ordered = rows.copy()
    count = rows.shape[1]
    if count > _MOST_SORTED and not has_nan(ordered):
        ordered.partition(count // 2)
        upper = ordered[:, count // 2]
        return upper if count % 2 else ordered[:, : count // 2].max(axis=1), upper
    ordered.sort()
    counts = np.full(len(rows), count)
    if has_nan(ordered[:, -1]):
        counts -= np.isnan(ordered).sum(axis=1)
    index = np.arange(len(rows))
    return ordered[index, (counts - 1) // 2], ordered[index, counts // 2]
