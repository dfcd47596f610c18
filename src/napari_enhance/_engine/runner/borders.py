"""Extending pixels past the image's edge, for a whole tile or a block at a time."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from napari_enhance._engine.runner.monitor import current
from napari_enhance._model.regions import Array, Region, everything, relative, shape_of

_Copies = list[tuple[Array, Array | int]]


def pad(block: Array, have: Region, want: Region, border: str) -> Array:
    """A contiguous copy of `block`, extended from `have` to `want` by the border rule."""
    if have == want:
        return np.ascontiguousarray(block)
    out, inner = np.empty(shape_of(want), block.dtype), relative(have, want)
    out[inner] = block
    return with_border(out, inner, border)


def with_border(block: Array, inner: Region, border: str) -> Array:
    """Overwrite what lies around `inner` by the border rule."""
    for target, source in _border_copies(block, inner, border):
        target[...] = source
    return block


def sweep(
    block: Array,
    sides: tuple[int, ...],
    values: Array,
    want: Region | None = None,
    border: str = "",
) -> Iterator[Region]:
    """Fill `block` with each part of `values` in turn, and yield which of the windows it holds.

    It holds `sides` whole windows. The last block along an axis overlaps the one before, so that
    all have one shape. `want` reaches past the ends of `values` where there is a border.
    """
    axes = []
    spans = zip(want or everything(values.shape), values.shape, block.shape, sides, strict=True)
    for span, length, width, side in spans:
        last, steps = span.stop - span.start - width, []
        for at in (*range(0, last, side), last):
            start = span.start + at
            first, stop = max(start, 0), min(start + width, length)
            steps.append((slice(at, at + side), slice(first, stop), (first - start, stop - start)))
        axes.append(steps)
    # All at once: between blocks the interpreter is out of the cache, and holds the GIL for longer.
    fills, blocks = dict[object, tuple[Array, _Copies]](), list[tuple[Region, _Copies]]()
    for step in product(*axes):
        windows, source, ends = zip(*step, strict=True)
        if ends not in fills:
            inner = tuple([slice(*pair) for pair in ends])
            fills[ends] = block[inner], _border_copies(block, inner, border)
        middle, edges = fills[ends]
        blocks.append((windows, [(middle, values[source]), *edges]))
    check = current().check
    for windows, copies in blocks:
        check()
        for target, pixels in copies:
            target[...] = pixels
        yield windows


def _border_copies(out: Array, inner: Region, border: str) -> _Copies:
    """The copies that fill what lies around `inner`, in order."""
    copies: _Copies = []
    for dim, part in enumerate(inner):
        low, high, length = part.start, part.stop, out.shape[dim]
        if high - low == length:
            continue
        line = out[(*[slice(None)] * (dim + 1), *inner[dim + 1 :])].swapaxes(0, dim)
        if border != "reflect":
            ends = (0, 0) if border == "zero" else (line[low : low + 1], line[high - 1 : high])
            copies += [(line[:low], ends[0])] if low else []
            copies += [(line[high:], ends[1])] if high < length else []
            continue
        # A border wider than the pixels mirrors their mirror image.
        while count := min(low, high - low):
            copies.append((line[low - count : low], line[low : low + count][::-1]))
            low -= count
        while count := min(length - high, high - part.start):
            copies.append((line[high : high + count], line[high - count : high][::-1]))
            high += count
    return copies
