"""The cumulative histograms of many tiles at once.

Tiles are numbered, and a tile's number and a level make one index. So one `bincount` counts every
tile in a strip, one `take` maps it, and no Python loop runs over small tiles. A pixel's
neighbouring tiles are the same index into a shifted view of the table. Where it is less work, the
curves are worked out for every level beforehand; each method gives the same bits.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from napari_enhance._engine.kernels.windows import Array, Mask, blocks
from napari_enhance._engine.runner.computations import has_table
from napari_enhance._engine.runner.lookup import add_levels, look_up
from napari_enhance._model.caching import cached_property

BINS = 256
STRIP = 1 << 18
# From this many pixels, a tile is worth NumPy calls of its own.
_LARGE_TILE = 1 << 15
_MOST_ENTRIES = 1 << 21
# Takes pixels and their tiles. Gives a function from `shift` to their CDF in tile + `shift`.
Cdfs = Callable[[Array, Array], Callable[[int], Array]]


@dataclass(frozen=True)
class Tiles:
    """`values[..., y, x]` lies in tile `rows[..., y, 0] + columns[x]`, and counts if `valid`."""

    values: Array
    valid: Mask | None
    rows: Array
    columns: Array

    @property
    def count(self) -> int:
        return int(self.rows.max() + self.columns.max()) + 1

    @cached_property
    def greatest(self) -> int:
        return int(self.values.max())

    def levels(self) -> Array | None:
        """Every level from the least to the greatest, if a table of them is worth making."""
        if not has_table(self.values):
            return None
        least, greatest = int(self.values.min()), self.greatest
        # From zero, a level is its own index.
        least = 0 if 0 < least <= greatest // 4 else least
        entries = self.count * (greatest - least + 1)
        few = entries <= max(self.count * BINS, min(self.values.size, _MOST_ENTRIES))
        return np.arange(least, greatest + 1) if few else None

    def keys(self, bins_of: Callable[[Array], Array], bins: int) -> Iterator[tuple[int, Array]]:
        """For each strip: an offset, and the valid pixels' `tile * bins + bin` less that."""
        for strip, _ in blocks(self.values.shape, (1, 1), STRIP):
            rows = self.rows[strip[:-1]] * bins
            first = int(rows.min())
            keys = bins_of(self.values[strip])
            keys += self.columns[strip[-1]] * bins
            if rows.max() > first:
                keys += rows - first
            yield first, self._chosen(keys, strip)

    def histograms(self, bins_of: Callable[[Array], Array], bins: int) -> Array:
        counts = np.zeros(self.count * bins, np.int64)
        for first, keys in self.keys(bins_of, bins):
            found = np.bincount(keys)
            counts[first : first + len(found)] += found
        return counts.reshape(self.count, bins)

    def level_counts(self, levels: int) -> Array:
        """A tile at a time, so that its counts stay in the nearest cache."""
        counts, spans = np.zeros((self.count, levels), np.int64), runs(self.columns)
        for plane in np.ndindex(self.rows.shape[:-2]):
            rows = self.rows[plane][:, 0]
            for down, across in product(runs(rows), spans):
                part, tile = (*plane, down, across), rows[down.start] + self.columns[across.start]
                add_levels(counts[tile], self._chosen(self.values[part], part))
        return counts

    def _chosen(self, keys: Array, strip: Any) -> Array:
        return keys.ravel() if self.valid is None else keys[self.valid[strip]]


def runs(numbers: Array) -> list[slice]:
    """The spans in which the numbers are equal."""
    ends = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]
    return [slice(start, stop) for start, stop in pairwise(ends)]


def limited_cdfs(tiles: Tiles, lo: float, hi: float, limit: float) -> tuple[Cdfs, Array]:
    """CDFs of histograms cut at `limit` times their mean, and each tile's pixel count.

    Bin k holds the levels above knot k - 1 up to knot k, and the CDF is straight between knots.
    """
    bins = BINS if tiles.values.dtype.kind == "f" else int(min(BINS, hi - lo + 1))

    def locate(values: Array) -> tuple[Array, Array]:
        """Each value's bin, and how far it is below that bin's knot."""
        place = np.subtract(values, lo, dtype=np.float64)
        place *= bins - 1
        place /= (hi - lo) or 1
        np.fmin(np.fmax(place, 0, out=place), bins - 1, out=place)
        knot = np.ceil(place)
        return knot.astype(np.intp), np.subtract(knot, place, out=place)

    if tiles.values.dtype.kind == "u" and tiles.values.itemsize <= 2:
        bin_table = locate(np.arange(tiles.greatest + 1))[0]
        if tiles.values.size >= tiles.count * max(_LARGE_TILE, 4 * len(bin_table)):
            used, starts = np.unique(bin_table, return_index=True)
            counts = np.zeros((tiles.count, bins), np.int64)
            counts[:, used] = np.add.reduceat(tiles.level_counts(len(bin_table)), starts, axis=1)
        else:
            counts = tiles.histograms(lambda values: look_up(bin_table, values), bins)
    else:
        counts = tiles.histograms(lambda values: locate(values)[0], bins)
    totals = counts.sum(axis=1, keepdims=True)
    shares = np.minimum(counts / np.maximum(totals, 1), limit / bins)
    shares += (1 - shares.sum(axis=1, keepdims=True)) / bins
    knots = shares.cumsum(axis=1)
    # Dividing makes the top exactly 1.
    knots *= totals > 0
    knots /= np.where(totals > 0, knots[:, -1:], 1)
    slopes = np.diff(knots, axis=1, prepend=0)

    if (levels := tiles.levels()) is not None:
        index, below = locate(levels)
        table = knots.take(index, axis=1) - slopes.take(index, axis=1) * below
        return Tabled(table, int(levels[0])), totals.ravel()

    def cdfs(values: Array, numbers: Array) -> Callable[[int], Array]:
        index, below = locate(values)
        index += numbers * bins

        def cdf(shift: int) -> Array:
            drop = _entries(slopes, shift, index)
            drop *= below
            return np.subtract(_entries(knots, shift, index), drop, out=drop)

        return cdf

    return cdfs, totals.ravel()


def exact_cdfs(tiles: Tiles, dtype: np.dtype[Any]) -> tuple[Cdfs, Array]:
    """The share of a tile's pixels at or below a value, and each tile's pixel count."""
    if (levels := tiles.levels()) is not None:
        least = levels[0]
        counts = tiles.histograms(lambda v: np.subtract(v, least, dtype=np.intp), len(levels))
        totals = counts.cumsum(axis=1, out=counts)[:, -1]
        return Tabled(counts / np.maximum(totals, 1)[:, None], int(least)), totals

    # Too many levels for a table: all the tiles' pixels go in one sorted list.
    used = np.unique(tiles.values)
    found = [keys + first for first, keys in tiles.keys(used.searchsorted, len(used))]
    ordered = np.sort(np.concatenate(found))
    starts = ordered.searchsorted(np.arange(tiles.count + 1) * len(used))
    sizes = np.diff(starts)

    def cdfs(values: Array, numbers: Array) -> Callable[[int], Array]:
        # Searching in rising order stays in cache.
        keys = (used.searchsorted(values) + numbers * len(used)).ravel()
        order = keys.argsort()
        keys = keys[order]

        def cdf(shift: int) -> Array:
            ends = np.empty(values.shape, np.intp)
            ends.ravel()[order] = ordered.searchsorted(keys + shift * len(used), "right")
            ends -= starts.take(numbers + shift, mode="clip")
            total = np.maximum(sizes, 1).take(numbers + shift, mode="clip")
            share: Array = np.divide(ends, total, dtype=dtype)
            return share

        return cdf

    return cdfs, sizes


@dataclass(frozen=True)
class Tabled:
    """`Cdfs` from a table, with a row for each tile and a column for each level from `least`."""

    table: Array
    least: int

    def __call__(self, values: Array, numbers: Array) -> Callable[[int], Array]:
        index = values.astype(np.intp)
        index += numbers * self.table.shape[1] - self.least
        return lambda shift: _entries(self.table, shift, index)


def _entries(table: Array, shift: int, index: Array) -> Array:
    """Past the last tile any entry will do, since its weight is zero. "wrap" is the quickest."""
    return table[min(shift, len(table) - 1) :].reshape(-1).take(index, mode="wrap")
