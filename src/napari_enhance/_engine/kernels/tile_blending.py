"""A pixel's CDF, bilinear between its first tile and those right of it and below it.

Both ways of going through the pixels give the same bits.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from napari_enhance._engine.kernels.tile_cdfs import Cdfs, Tabled, runs
from napari_enhance._engine.kernels.windows import Array, checkpoint
from napari_enhance._engine.runner.threads import for_threads
from napari_enhance._model.regions import Region, cut, everything, tile_shape

# From this many pixels, a cell is worth NumPy calls of its own.
_LARGE_CELL = 1 << 15
_CELL_PIXELS = 1 << 16


@dataclass(frozen=True)
class Blend:
    """`values[..., y, x]` draws on the tile `rows[..., y, 0] + columns[x]` first.

    `down[y]` and `right[x]` are the weights of the next tiles, of which a row has `across`.
    """

    values: Array
    rows: Array
    columns: Array
    down: Array
    right: Array
    across: int

    def shares(self, cdfs: Cdfs, totals: Array, tile_pixels: int) -> Iterator[tuple[Region, Array]]:
        """The result in pieces, each of which holds until the next."""
        if isinstance(cdfs, Tabled) and tile_pixels >= _LARGE_CELL and totals.all():
            return self._by_cells(cdfs)
        return self._by_strips(cdfs, totals)

    def _by_cells(self, cdfs: Tabled) -> Iterator[tuple[Region, Array]]:
        """A cell lies between four tiles' centres, so its tables stay in cache."""
        spans = [
            (x, int(self.columns[x.start]), self.right[x] if self.right[x].any() else None)
            for x in _cells(self.columns, self.right)
        ]
        width = max(x.stop - x.start for x, _, _ in spans)
        height = -(-for_threads(_CELL_PIXELS) // width)
        keys, scratch = np.empty(height * width, np.intp), np.empty((3, height * width))
        for plane in np.ndindex(self.values.shape[:-2]):
            numbers = self.rows[plane][:, 0]
            bands = [y for cell in _cells(numbers, self.down) for (y,) in cut((cell,), (height,))]
            for y, (x, column, right) in product(bands, spans):
                checkpoint()
                piece = (*[slice(at, at + 1) for at in plane], y, x)
                values, tile = self.values[piece], int(numbers[y.start]) + column
                index = keys[: values.size].reshape(values.shape)
                upper, lower, spare = scratch[:, : values.size].reshape(3, *values.shape)
                index[...] = values
                if cdfs.least:
                    index -= cdfs.least
                _along_row(cdfs.table[tile:], index, right, upper, spare)
                # Weights rise through a cell.
                if self.down[y.stop - 1]:
                    _along_row(cdfs.table[tile + self.across :], index, right, lower, spare)
                    upper = _mixed(upper, lower, self.down[y, None])
                yield piece, upper

    def _by_strips(self, cdfs: Cdfs, totals: Array) -> Iterator[tuple[Region, Array]]:
        shape = self.values.shape
        # So narrow that the tables of the tiles along a row stay in cache.
        sides = tile_shape((*shape[:-1], min(shape[-1], 1024)), 1 << 17, [1] * len(shape))
        for strip in cut(everything(shape), sides):
            checkpoint()
            own, rows = self.values[strip], self.rows[strip[:-1]]
            # Most strips lie within one row of tiles, and then one row of numbers serves.
            numbers = (rows.flat[0] if rows.min() == rows.max() else rows) + self.columns[strip[-1]]
            weights = (self.down[strip[-2], None], self.right[strip[-1]], self.across)
            share = _blended(cdfs(own, numbers), *weights)
            if not totals.all():
                share /= _blended(_counted(totals, np.broadcast_to(numbers, own.shape)), *weights)
            if own.dtype.kind == "f" and not (finite := np.isfinite(own)).all():
                share = np.where(finite, share, np.clip(own, 0, 1))
            yield strip, share


def _cells(numbers: Array, weights: Array) -> list[slice]:
    """Runs of one first tile. Those before any centre have no other, and are a cell apart."""
    return runs(numbers - (np.maximum.accumulate(weights) == 0))


def _along_row(tables: Array, index: Array, right: Array | None, out: Array, spare: Array) -> None:
    """As `_mixed`, but the tables are subtracted, and not every pixel's entries."""
    if right is None:
        tables[0].take(index, out=out, mode="wrap")
        return
    (tables[1] - tables[0]).take(index, out=out, mode="wrap")
    out *= right
    out += tables[0].take(index, out=spare, mode="wrap")


def _blended(value_in: Callable[[int], Array], down: Array, right: Array, across: int) -> Array:
    def row(shift: int) -> Array:
        left = value_in(shift)
        return _mixed(left, value_in(shift + 1), right) if right.any() else left

    return _mixed(row(0), row(across), down) if down.any() else row(0)


def _mixed(a: Array, b: Array, weight: Array) -> Array:
    """In place, and exactly `a` where `b` equals it or has no weight."""
    b -= a
    b *= weight
    b += a
    return b


def _counted(totals: Array, numbers: Array) -> Callable[[int], Array]:
    """1 in tiles that have a histogram. An empty tile's weight goes to the others."""
    return lambda shift: (totals > 0).astype(np.float64).take(numbers + shift, mode="clip")
