"""Networks that give the medians of a small tile of neighbouring windows at once.

The pixels common to all the tile's windows are sorted once. The tile is then halved again and
again; each half merges in the pixels that its own windows have in common, and forgets the values
too low or too high ever to be the median. The image is dealt into one plane per position in the
tile, so every step still works on contiguous memory.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from napari_enhance._engine.kernels.networks import Network, Program, Wire, pack_shift, run
from napari_enhance._engine.kernels.windows import (
    Array,
    Mask,
    Shape,
    aligned_rows,
    block_sides,
    flat_length,
    flat_steps,
    full_size,
    padded_shape,
    unflatten,
    valid_shape,
)
from napari_enhance._engine.runner.borders import sweep
from napari_enhance._model.regions import Region, everything

_SCRATCH_BYTES = 32 << 20
# Scratch that stays in the shared cache, unless its rows would be so short that calls contend.
_CACHED_BYTES = 7 << 20
_SHORTEST_ROW_BYTES = 280 << 10
# The few rows of a small window can be longer.
_SWEPT_ROW_BYTES = 400 << 10


def network_median(padded: Array, footprint: Mask) -> list[Array]:
    """The middle value of every window, or the middle two of an even count."""
    tile = _tile_for(footprint)
    rows = _median_program(footprint.tobytes(), footprint.shape, tile).rows
    row_bytes = min(max(_CACHED_BYTES // rows, _SHORTEST_ROW_BYTES), _SCRATCH_BYTES // rows)
    limit = row_bytes // padded.itemsize * math.prod(tile)
    sides = block_sides(padded.shape, footprint.shape, limit)
    shape = padded_shape(sides, footprint.shape)
    block, middles = bind_network(shape, padded.dtype, footprint)
    valid = valid_shape(padded.shape, footprint.shape)
    results = np.empty((2 - np.count_nonzero(footprint) % 2, *valid), padded.dtype)
    for part in sweep(block, sides, padded):
        for result, found in zip(results, middles(), strict=True):
            result[part] = found
    return list(results)


def network_pixels(footprint: Mask, itemsize: int) -> int:
    """The smallest block whose calls are long enough for two threads."""
    # A network of several planes has many rows, and gains more from the cache than it loses.
    planes = math.prod(_tile_for(footprint))
    return _SWEPT_ROW_BYTES // itemsize * max(planes // 2, 1)


def bind_network(
    shape: Shape, dtype: np.dtype[Any], footprint: Mask
) -> tuple[Array, Callable[[], list[Array]]]:
    """A block to fill, and what then gives its middles as `network_median` does."""
    tile = _tile_for(footprint)
    program = _median_program(footprint.tobytes(), footprint.shape, tile)
    tile, window = full_size(tile, len(shape)), full_size(footprint.shape, len(shape))
    valid, phases = valid_shape(shape, footprint.shape), _phases(tile)
    dealt = tuple([-(-n // t) for n, t in zip(valid, tile, strict=True)])
    plane = tuple([n + (k + t - 2) // t for n, k, t in zip(dealt, window, tile, strict=True)])
    scratch = aligned_rows(program.rows, math.prod(plane), dtype)
    calls, outputs = program.bind(list(scratch), flat_steps(plane), flat_length(plane, dealt))
    middles = [unflatten(output, plane, dealt) for output in outputs]
    block = scratch[0].reshape(plane)
    deals, gathers = list[tuple[Array, Array]](), list[tuple[Array, Array]]()
    if len(phases) > 1:
        block = np.empty(shape, dtype)
        results = np.empty((len(middles) // len(phases), *valid), dtype)
        for row, phase in zip(scratch, phases, strict=False):
            part = block[phase]
            deals.append((row.reshape(plane)[everything(part.shape)], part))
        for (result, phase), middle in zip(product(results, phases), middles, strict=True):
            part = result[phase]
            gathers.append((part, middle[everything(part.shape)]))
        middles = list(results)

    def compute() -> list[Array]:
        for target, source in deals:
            target[...] = source
        run(calls)
        for target, source in gathers:
            target[...] = source
        return middles

    return block, compute


@lru_cache(maxsize=16)
def _phases(tile: Shape) -> list[Region]:
    return [
        tuple(slice(at, None, step) for at, step in zip(phase, tile, strict=True))
        for phase in np.ndindex(tile)
    ]


def _tile_for(footprint: Mask) -> Shape:
    """Larger tiles need fewer comparisons but more calls, and dealing columns is slow."""
    height, width = footprint.shape[-2:]
    count = np.count_nonzero(footprint)
    if count <= 9 or count < 0.4 * footprint.size:
        tile = (1, 1)
    elif count < 49 or footprint.ndim > 2:
        tile = (2, 1)
    elif count < 150:
        tile = (2, 2)
    else:
        tile = (4, 2)
    return full_size((min(tile[0], height), min(tile[1], width)), footprint.ndim)


@lru_cache(maxsize=8)
def _median_program(pixels: bytes, size: Shape, tile: Shape) -> Program:
    footprint = np.frombuffer(pixels, np.bool_).reshape(size)
    if size[-2:] == (3, 3) and footprint.size == footprint.sum() == 9:
        return _median_of_nine()
    return _TileNetwork(footprint, tile).medians()


def _median_of_nine() -> Program:
    """With columns sorted, it is the middle of: greatest low, middle middle and least high."""
    network = Network(1)
    columns = [network.sort([(0, pack_shift((y, x))) for y in range(3)]) for x in range(3)]
    middle = network.sort([column[1] for column in columns])[1]
    low = network.order(network.order(columns[0][0], columns[1][0])[1], columns[2][0])[1]
    high = network.order(network.order(columns[0][2], columns[1][2])[0], columns[2][2])[0]
    return network.compile([network.sort([low, middle, high])[1]])


class _TileNetwork(Network):
    def __init__(self, footprint: Mask, tile: Shape) -> None:
        super().__init__(math.prod(tile))
        self._tile = tile
        self._phases = list(np.ndindex(tile))
        self._count = int(footprint.sum())
        offsets = np.argwhere(footprint)
        self._windows = {at: set(map(tuple, (offsets + at).tolist())) for at in self._phases}
        self._sorted: dict[tuple[Shape, ...], list[Wire]] = {}
        self._middles: dict[Shape, list[Wire]] = {}

    def medians(self) -> Program:
        """The lower middle of each window of the tile, then any upper middles."""
        self._narrow(self._phases, set(), [], 0)
        ranks = range(2 - self._count % 2)
        return self.compile([self._middles[at][rank] for rank in ranks for at in self._phases])

    def _narrow(self, part: list[Shape], seen: set[Shape], kept: list[Wire], below: int) -> None:
        """Solve `part` of the tile; of the pixels `seen`, `below` lie under those `kept`."""
        common = set.intersection(*(self._windows[at] for at in part))
        kept = self.merge(kept, self._sort_pixels(sorted(common - seen)))
        unseen = self._count - len(common)
        start = max(0, (self._count - 1) // 2 - unseen - below)
        kept = kept[start : self._count // 2 - below + 1]
        if len(part) == 1:
            self._middles[part[0]] = kept
            return
        extents = np.ptp(part, axis=0)
        axis = int(extents.argmax())
        middle = part[0][axis] + extents[axis] // 2
        self._narrow([at for at in part if at[axis] <= middle], common, kept, below + start)
        self._narrow([at for at in part if at[axis] > middle], common, kept, below + start)

    def _sort_pixels(self, pixels: list[Shape]) -> list[Wire]:
        """Sort whole lines first and then merge them, as other tiles need the same lines."""
        if not pixels:
            return []
        origin = [at // step for at, step in zip(pixels[0], self._tile, strict=True)]
        key = tuple(map(tuple, (np.array(pixels) - np.multiply(origin, self._tile)).tolist()))
        if key not in self._sorted:
            if len(key) == 1:
                self._sorted[key] = [(self._phases.index(key[0]), 0)]
            else:
                lines = [sorted(set(along)) for along in zip(*key, strict=True)]
                axis = min((len(line), -a) for a, line in enumerate(lines) if len(line) > 1)[1]
                cut = lines[-axis][1 << (len(lines[-axis]) - 1).bit_length() - 1]
                self._sorted[key] = self.merge(
                    self._sort_pixels([at for at in key if at[-axis] < cut]),
                    self._sort_pixels([at for at in key if at[-axis] >= cut]),
                )
        shift = pack_shift(origin)
        return [(node, at + shift) for node, at in self._sorted[key]]
