"""Medians and ranks in large windows, from one sort of a whole block.

The block's sorted pixels are cut into a few dozen bins. Window sums count how many of each window's
pixels come before each bin, which finds the one bin that matters to it. Within that bin a window is
a bit set, and counting bits finishes the job, so no step visits a window's pixels one by one.
"""

import math
from collections.abc import Iterator

import numpy as np

from napari_enhance._engine.kernels.bit_sets import WORD, box_sets, footprint_sets, nth_bit
from napari_enhance._engine.kernels.sums import window_sum
from napari_enhance._engine.kernels.windows import (
    Array,
    Mask,
    Shape,
    checkpoint,
    full_size,
    valid_shape,
)

_COUNTED_AT_ONCE = 1 << 21
_WORDS_AT_ONCE = 1 << 18


def block_limit(size: Shape, footprint: Mask | None = None) -> int:
    """The best block size: smaller ones are mostly halo, larger ones have longer bins."""
    return max(48_000 if footprint is None else 16_000, min(6 * math.prod(size), 1 << 21))


class SortedBlock:
    """The `valid` pixels of a padded block, in order. Windows are numbered in C order."""

    def __init__(
        self, block: Array, size: Shape, footprint: Mask | None, valid: Mask | None
    ) -> None:
        self._shape, self._size, self._footprint = block.shape, size, footprint
        self._windows = valid_shape(block.shape, size)
        flat = block.ravel()
        # A stable sort is a radix sort, and the quicker one, only up to 16 bits.
        order = flat.argsort(kind="stable" if flat.itemsize <= 2 else None)
        self._order = order if valid is None else order[valid.ravel()[order]]
        self._values = flat[self._order]
        bins = math.sqrt(flat.size) / (5 if footprint is None else 2)
        self._words = math.ceil(flat.size / bins / WORD)
        self._bin = self._words * WORD

    def select(self, ranks: Array) -> Array:
        """The values that have `ranks` (k, windows) pixels before them in their windows."""
        result = np.zeros(ranks.shape, self._values.dtype)
        highest = ranks.max(axis=0)
        for first, counts in self._counts_before_bins():
            for wanted, found in zip(ranks, result, strict=True):
                passed = (counts <= wanted).view(np.uint8).sum(axis=0, dtype=np.uint16)
                inside = np.flatnonzero((passed > 0) & (passed < len(counts)))
                for at, bins, words, before in self._bit_sets(first, inside, passed[inside] - 1):
                    rest = wanted[at] - counts[bins, at]
                    word = (before[1:] <= rest).view(np.uint8).sum(axis=0, dtype=np.intp)
                    each = np.arange(len(at))
                    bit = nth_bit(words[each, word], rest - before[word, each])
                    found[at] = self._values[(first + bins) * self._bin + word * WORD + bit]
            if (counts[-1] > highest).all():
                break
        return result

    def count_up_to(self, offset: Shape) -> Array:
        """How many pixels of each window are <= the one at `offset` in it."""
        values = self._values
        ends = np.flatnonzero(np.append(values[1:] != values[:-1], True))
        last_equal = np.zeros(self._shape, np.intp)
        last_equal.ravel()[self._order] = np.repeat(ends, np.diff(ends, prepend=-1))[: len(values)]
        corner = full_size([at + 1 for at in offset], len(self._shape))
        centres = tuple(slice(c - 1, c - 1 + n) for c, n in zip(corner, self._windows, strict=True))
        all_bins, places = np.divmod(last_equal[centres].ravel(), self._bin)
        result = np.zeros(len(places), np.intp)
        for first, counts in self._counts_before_bins():
            inside = np.flatnonzero((all_bins >= first) & (all_bins < first + len(counts) - 1))
            for at, bins, words, before in self._bit_sets(first, inside, all_bins[inside] - first):
                word, each = places[at] // WORD, np.arange(len(at))
                partial = words[each, word] << (~places[at] & WORD - 1).astype(np.uint64)
                result[at] = counts[bins, at] + before[word, each] + np.bitwise_count(partial)
        return result.reshape(self._windows)

    def _counts_before_bins(self) -> Iterator[tuple[int, Array]]:
        """A few bins at a time: the first, and the windows' counts at each bin's two ends."""
        total = -(-len(self._order) // self._bin)
        labels = np.full(self._shape, total, np.min_scalar_type(total))
        labels.ravel()[self._order] = np.arange(total, dtype=labels.dtype).repeat(self._bin)[
            : len(self._order)
        ]
        step = max(1, _COUNTED_AT_ONCE // labels.size)
        previous: Array | int = 0
        for first in range(0, total, step):
            checkpoint()
            bins = np.arange(first, min(first + step, total), dtype=labels.dtype)
            sums = window_sum(np.greater_equal.outer(bins, labels), self._size, self._footprint)
            counts = np.empty((len(bins) + 1, *self._windows), sums.dtype)
            counts[0], counts[1:], previous = previous, sums, sums[-1]
            yield first, counts.reshape(len(counts), -1)

    def _bit_sets(
        self, first: int, windows: Array, bins: Array
    ) -> Iterator[tuple[Array, Array, Array, Array]]:
        """In batches: windows, their bins from `first`, their sets, the bits before each word."""
        if not len(windows):
            return
        bins = bins.astype(np.intp)
        least, count = int(bins.min()), int(np.ptp(bins)) + 1
        pixels = self._order[(first + least) * self._bin :][: count * self._bin]
        layout = (count, self._words)
        if self._footprint is None:
            sets = box_sets(pixels, layout, self._shape, self._size)
        else:
            sets = footprint_sets(pixels, layout, self._shape, self._footprint)
        running = np.tri(self._words + 1, self._words, -1, dtype=np.float32)
        step = _WORDS_AT_ONCE // self._words // (1 if self._footprint is None else 16)
        for start in range(0, len(windows), step):
            checkpoint()
            at, part = windows[start : start + step], bins[start : start + step]
            words = sets(at, part - least)
            before = running @ np.bitwise_count(words).astype(np.float32).T
            yield at, part, words, before.astype(np.min_scalar_type(self._bin))
