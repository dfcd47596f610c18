"""The geometry that window kernels share.

A ufunc is fastest on one long contiguous run. So kernels treat a block as a flat array, in which a
step along any axis is an offset, and let the windows that wrap round a row's end compute values
that nobody reads.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_enhance._engine.runner.monitor import current
from napari_enhance._model.regions import Region, everything

Array = NDArray[Any]
Mask = NDArray[np.bool_]
Shape = tuple[int, ...]
# A ufunc or its like, two operands, and its `out`.
Call = tuple[Callable[..., Any], Array, Array, Array]
_CACHE_LINE = 64


def checkpoint() -> None:
    """Let Cancel through. Kernels call this between the parts of any long job."""
    current().check()


def call_each(calls: list[Call]) -> None:
    for call, a, b, out in calls:
        call(a, b, out=out)


def aligned_rows(count: int, length: int, dtype: DTypeLike) -> Array:
    """Scratch whose rows begin on cache lines. Otherwise each wide load and store spans two."""
    itemsize = np.dtype(dtype).itemsize
    apart = -(-length * itemsize // _CACHE_LINE) * _CACHE_LINE
    raw = np.empty(count * apart + _CACHE_LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return np.ndarray((count, length), dtype, raw, start, (apart, itemsize))


def full_size(size: Sequence[int], ndim: int) -> Shape:
    """The window with a length of 1 for each batch axis."""
    return (1,) * (ndim - len(size)) + tuple(size)


@lru_cache(maxsize=256)
def valid_shape(shape: Shape, size: Shape) -> Shape:
    """How many whole windows fit along each axis."""
    return tuple(n - k + 1 for n, k in zip(shape, full_size(size, len(shape)), strict=True))


def padded_shape(valid: Shape, size: Shape) -> Shape:
    """The block in which that many whole windows fit."""
    return tuple([n + k - 1 for n, k in zip(valid, full_size(size, len(valid)), strict=True)])


@lru_cache(maxsize=256)
def flat_steps(shape: Shape) -> Shape:
    """The flat offset of one step along each axis."""
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


@lru_cache(maxsize=256)
def flat_length(shape: Shape, valid: Shape) -> int:
    """The length of the flat run from the first valid pixel to the last."""
    return 1 + sum((n - 1) * step for n, step in zip(valid, flat_steps(shape), strict=True))


def unflatten(flat: Array, shape: Shape, valid: Shape) -> Array:
    """View the valid pixels of a flat result that was computed on a block of `shape`."""
    strides = [step * flat.itemsize for step in flat_steps(shape)]
    return np.ndarray(valid, flat.dtype, flat, strides=strides)


def shifted(padded: Array, offset: Sequence[int], valid: Shape) -> Array:
    """View the pixel at `offset` within every window."""
    lengths = valid[len(valid) - len(offset) :]
    region = [slice(at, at + n) for at, n in zip(offset, lengths, strict=True)]
    view: Array = padded[(slice(None),) * (padded.ndim - len(offset)) + tuple(region)]
    return view


def block_sides(shape: Shape, size: Shape, limit: int) -> Shape:
    """How many windows a block of about `limit` pixels of a padded array holds along each axis.

    Each cut goes where it adds the least halo, and no block is cut much thinner than its halo.
    """
    halos = [k - 1 for k in full_size(size, len(shape))]
    lengths = list(valid_shape(shape, size))
    while math.prod(n + halo for n, halo in zip(lengths, halos, strict=True)) > limit:
        axis = min(range(len(shape)), key=lambda a: (lengths[a] == 1, halos[a] / lengths[a]))
        if lengths[axis] <= max(1, halos[axis] // 2):
            break
        lengths[axis] = -(-lengths[axis] // 2)
    return tuple(lengths)


def blocks(shape: Shape, size: Shape, limit: int) -> Iterator[tuple[Region, Region]]:
    """Cut a padded array into such blocks: (what to read, what it gives)."""
    valid = valid_shape(shape, size)
    if math.prod(shape) <= limit:
        checkpoint()
        yield everything(shape), everything(valid)
        return
    halos = [k - 1 for k in full_size(size, len(shape))]
    lengths = block_sides(shape, size, limit)
    for corner in product(*(range(0, n, step) for n, step in zip(valid, lengths, strict=True))):
        checkpoint()
        target = tuple(slice(at, at + n) for at, n in zip(corner, lengths, strict=True))
        yield tuple(slice(s.start, s.stop + h) for s, h in zip(target, halos, strict=True)), target
