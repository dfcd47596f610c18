"""Which pixels of a list lie in a window, as one bit each.

One instruction then handles 64 pixels. A box's set is the AND of one precomputed set per axis.

`pixels` are flat positions in a block of `shape`, and fill `layout`: (bins, words in a bin). The
function returned takes windows, numbered in C order, and a bin for each, and gives rows of words.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from napari_enhance._engine.kernels.sliding import slide
from napari_enhance._engine.kernels.windows import (
    Array,
    Mask,
    Shape,
    flat_steps,
    full_size,
    valid_shape,
)

WORD = 64
BitSets = Callable[[Array, Array], Array]


def box_sets(pixels: Array, layout: Shape, shape: Shape, size: Shape) -> BitSets:
    """Bit sets for box windows."""
    bins, words = layout
    index = np.arange(len(pixels))
    word, bit = index // WORD, np.uint64(1) << (index & WORD - 1).astype(np.uint64)
    tables = []
    for along, n, k in zip(
        _coordinates(pixels, shape), shape, full_size(size, len(shape)), strict=True
    ):
        lines = np.zeros((n, bins * words), np.uint64)
        np.add.at(lines.ravel(), along * (bins * words) + word, bit)
        tables.append(slide(np.bitwise_or, lines, k, -2).reshape(-1, words))

    def sets(windows: Array, chosen: Array) -> Array:
        corners = _coordinates(windows, valid_shape(shape, size))
        rows = (
            table.take(along * bins + chosen, axis=0)
            for table, along, n in zip(tables, corners, shape, strict=True)
            if n > 1
        )
        return reduce(np.ndarray.__iand__, rows)

    return sets


def footprint_sets(pixels: Array, layout: Shape, shape: Shape, footprint: Mask) -> BitSets:
    """Bit sets for any footprint, by looking up each pixel's offset from the window's corner."""
    bins, words = layout
    valid = valid_shape(shape, footprint.shape)
    window = footprint.reshape(full_size(footprint.shape, len(shape)))
    inside = np.pad(window, [(n - 1, n - 1) for n in valid])
    steps = flat_steps(inside.shape)
    # The last bin is filled with a place past the table's end, where the entry is False.
    places = np.full(bins * words * WORD, inside.size)
    places[: len(pixels)] = np.dot(steps, _coordinates(pixels, shape))
    table = np.append(inside, False)

    def sets(windows: Array, chosen: Array) -> Array:
        offsets = places.reshape(bins, -1).take(chosen, axis=0)
        offsets += np.dot(steps, np.subtract(valid, 1)[:, None] - _coordinates(windows, valid))[
            :, None
        ]
        return np.packbits(table.take(offsets, mode="clip"), axis=1, bitorder="little").view("<u8")

    return sets


def _coordinates(flat: Array, shape: Shape) -> list[Array]:
    """As `np.unravel_index`, but several times quicker, since dividing by a scalar is SIMD."""
    coordinates = []
    for step in flat_steps(shape)[:-1]:
        coordinates.append(flat // step)
        flat = flat - coordinates[-1] * step
    return [*coordinates, flat]


def nth_bit(words: Array, rest: Array) -> Array:
    """The place of the set bit that has `rest` set bits below it."""
    rest = rest.astype(np.uint8)
    place = np.zeros(len(words), np.uint8)
    for width in (32, 16, 8, 4, 2, 1):
        tried = place + np.uint8(width)
        fits = np.bitwise_count(words << (WORD - tried)) <= rest
        place += fits.view(np.uint8) * np.uint8(width)
    return place
