"""Windows, and the halo that a tile needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_enhance._engine.runner.borders import pad
from napari_enhance._engine.runner.computations import Computation
from napari_enhance._engine.runner.rounding import has_nan, limits
from napari_enhance._engine.runner.source import Source
from napari_enhance._engine.runner.tile import Tile
from napari_enhance._model.errors import EnhanceError
from napari_enhance._model.regions import (
    Array,
    Region,
    Shape,
    everything,
    overlap,
    shape_of,
)

MAX_SIDE = 2001
MAX_WINDOW = 1 << 26


def per_axis(source: Source, name: str, value: float | Sequence[float]) -> tuple[float, ...]:
    """One value for each window axis: Y and X, after Z when the window is a volume."""
    axes = "ZYX" if source.volume else "YX"
    layout = source.layout
    # Of several unnamed frame axes, which one is Z would be a guess.
    if source.volume and ("Z" not in layout.axes or (not layout.named and len(layout.axes) > 3)):
        have = f"axes={layout.axes!r} has none" if layout.named else f"its shape is {layout.shape}"
        raise EnhanceError(
            f"volume=True needs an image with a Z axis, but {have}. "
            "Name one with axes, such as axes='TZYX', or use volume=False."
        )
    if not isinstance(value, Sequence):
        return (value,) * len(axes)
    if len(value) != len(axes):
        raise EnhanceError(
            f"{name}={tuple(value)} has {len(value)} values, but the window has the axes {axes}. "
            "Give one number, two for Y and X, or three with volume=True."
        )
    return tuple(value)


def window_size(source: Source, size: int | Sequence[int]) -> Shape:
    return bounded_window("size", size, tuple(int(n) for n in per_axis(source, "size", size)))


def bounded_window(name: str, value: object, size: Shape) -> Shape:
    if math.prod(size) > MAX_WINDOW:
        raise EnhanceError(
            f"{name}={value} makes a window of {' × '.join(map(str, size))} pixels; "
            f"a smaller {name} would work, for at most {MAX_WINDOW:,} pixels."
        )
    return size


def grown(region: Region, size: Shape) -> Region:
    """A region with the halo of a window. An even window reaches further up and left."""
    lead = len(region) - len(size)
    halos = zip(region[lead:], size, strict=True)
    return (*region[:lead], *(slice(s.start - n // 2, s.stop + (n - 1) // 2) for s, n in halos))


@dataclass(eq=False)
class Window(Computation):
    """`function(padded, tile)` gives the result for every pixel whose window lies in `padded`."""

    source: Source
    size: Shape
    function: Callable[[Array, Tile], Array]
    pixels: int = field(default=1 << 18, kw_only=True)

    def needs(self, region: Region) -> Region:
        return overlap(grown(region, self.size), everything(self.source.layout.extent))

    def least(self, ndim: int) -> list[int]:
        # Large enough that the halo is a small share of the work, within bounded memory.
        # Wide is better than tall: only the first pass works on the rows of the halo.
        shapes = ((2, 512), (32, 2048)) if len(self.size) == 2 else ((6, 96),) * len(self.size)
        sides = [
            min(times * n, max(cap, n // 2)) if n > 1 else 1
            for n, (times, cap) in zip(self.size, shapes, strict=True)
        ]
        if len(sides) == 2 and sides[0] > 1:
            # Or a very wide image would be cut into strips of a few rows.
            sides[0] = max(sides[0], 128)
        return [1] * (ndim - len(sides)) + sides

    def tile(self, shape: Shape) -> Shape:
        return self.shared_tile(shape)

    def fill(self, tile: Tile, out: Array) -> None:
        if out.dtype == tile.values.dtype and out.strides[-1] == out.itemsize:
            tile.out = out
        tile.target.store(self.compute(tile), out, self.within(tile))

    def within(self, tile: Tile) -> tuple[float, float] | None:
        """Levels between which the tile's results are known to lie."""
        # Hidden pixels and alpha are not held to the stated range.
        held = tile.hidden is None and not self.source.layout.has_alpha
        if self.bounded and held and tile.values.dtype.kind == "u":
            return 0, (self.source.stated or limits(tile.values.dtype))[1]
        return None

    def compute(self, tile: Tile) -> Array:
        want = grown(tile.region, self.size)
        padded = pad(tile.values, tile.read, want, self.source.border)
        gaps = has_nan(padded)
        result = self.function(padded, tile)
        if self.source.border != "keep" and not gaps:
            return result
        centre = tile.crop(tile.values)
        if self.source.border == "keep" and want != tile.read and result.dtype.kind != "b":
            result = np.where(self._complete(tile, want), result, centre)
        if gaps and result.dtype.kind == "f":
            result = np.where(np.isnan(centre), np.nan, result)
        return result

    @staticmethod
    def _complete(tile: Tile, want: Region) -> Array:
        """The pixels whose window stays in the image."""
        complete = np.zeros(shape_of(tile.region), bool)
        spans = zip(tile.read, want, complete.shape, strict=True)
        index = [slice(r.start - w.start, max(0, n - (w.stop - r.stop))) for r, w, n in spans]
        complete[tuple(index)] = True
        return complete
