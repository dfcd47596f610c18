"""Which axis is which, and the one axis order in which operations see their pixels.

The working order is channel, colour sample, a spare axis, the frame axes with Z last, Y, X.
An axis that the image lacks has length 1 there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from string import ascii_uppercase

from napari_enhance._model.caching import cached_property
from napari_enhance._model.errors import EnhanceError
from napari_enhance._model.regions import Array, Region, Shape, cut

CHANNEL, SAMPLE, SPARE = 0, 1, 2
_UNNAMED = "".join(letter for letter in ascii_uppercase if letter not in "BCSTXYZ")


@dataclass(frozen=True)
class Layout:
    axes: str
    shape: Shape
    order: str
    named: bool = True

    @staticmethod
    def of(shape: Shape, axes: str | None) -> Layout:
        """Check the user's `axes` against a shape, or supply the default."""
        return _layout(tuple(shape), axes)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The working position of each of the array's own axes."""
        return tuple(self.order.index(letter) for letter in self.axes)

    @cached_property
    def extent(self) -> Shape:
        """The shape in working order."""
        lengths = dict(zip(self.axes, self.shape, strict=True))
        return tuple(lengths.get(letter, 1) for letter in self.order)

    @property
    def colours(self) -> int:
        """How many samples are not alpha."""
        return {2: 1, 4: 3}.get(self.extent[SAMPLE], self.extent[SAMPLE])

    @property
    def plane_count(self) -> int:
        return math.prod(self.extent[:-2]) // self.extent[SAMPLE]

    @property
    def has_alpha(self) -> bool:
        return self.colours != self.extent[SAMPLE]

    def inward(self, array: Array) -> Array:
        """A view of an array in working order."""
        missing = iter(range(array.ndim, len(self.order)))
        moves = [self.axes.index(a) if a in self.axes else next(missing) for a in self.order]
        return array[(..., *[None] * (len(self.order) - array.ndim))].transpose(moves)

    def region_inward(self, region: Region) -> Region:
        parts = dict(zip(self.axes, region, strict=True))
        return tuple(parts.get(letter, slice(0, 1)) for letter in self.order)

    def region_outward(self, region: Region) -> Region:
        return tuple(region[dim] for dim in self.dims)

    def planes(self, region: Region) -> list[Region]:
        """A working region, cut into YX planes with all their samples."""
        frames = (1,) * (len(region) - 4)
        return cut(region, (1, self.extent[SAMPLE], *frames, *self.extent[-2:]))

    def resized(self, dim: int, length: int | None) -> Layout:
        """With another length along a working dimension; None drops that axis."""
        letter = self.order[dim]
        lengths = dict(zip(self.axes, self.shape, strict=True))
        if length is None:
            lengths.pop(letter, None)
        else:
            lengths[letter] = length
        return replace(self, axes="".join(lengths), shape=tuple(lengths.values()))

    def with_first_axis(self, length: int) -> Layout:
        """With a new first axis, which takes the spare position."""
        letter = next(a for a in "B" + _UNNAMED if a not in self.axes)
        order = self.order.replace("+", letter)
        return Layout(letter + self.axes, (length, *self.shape), order, self.named)


@lru_cache(maxsize=64)
def _layout(shape: Shape, axes: str | None) -> Layout:
    shape = tuple(map(int, shape))
    letters = default_axes(len(shape)) if axes is None else _checked(axes, shape)
    frames = sorted((a for a in letters if a not in "CSYX"), key=lambda a: a == "Z")
    return Layout(letters, shape, f"CS+{''.join(frames)}YX", named=axes is not None)


def named_axes(letters: str) -> str:
    """Name each axis marked `?`, innermost first: Z, as Fiji would, then T, then spare letters."""
    spare = (letter for letter in "ZTQRUVWABDEFGHJKLMNOP" if letter not in letters)
    return "".join(next(spare, "?") if old == "?" else old for old in letters[::-1])[::-1]


@cache
def default_axes(ndim: int) -> str:
    """Frames of Y and X: neither colour nor channels are guessed from shape."""
    return named_axes("?" * (ndim - 2) + "YX")


def _checked(axes: str, shape: Shape) -> str:
    letters = axes.upper()
    example = {2: "'YX'", 3: "'TYX', 'CYX' or 'YXS'", 4: "'TZYX' or 'TCYX'"}.get(
        len(shape), "'TZCYX'"
    )
    if len(letters) != len(shape) or not set(letters) <= set(ascii_uppercase):
        raise EnhanceError(
            f"axes={axes!r} does not fit an image of shape {shape}: "
            f"give one letter for each of its {len(shape)} axes, such as {example}."
        )
    if len(set(letters)) != len(letters) or not {"Y", "X"} <= set(letters):
        raise EnhanceError(
            f"axes={axes!r} must hold Y and X, and no letter twice; for example {example}."
        )
    if "S" in letters and (samples := shape[letters.index("S")]) > 4:
        raise EnhanceError(
            f"axes={axes!r} marks an axis of length {samples} as colour samples (S), "
            "but RGB has 3 and RGBA 4. Use C for channels."
        )
    return letters
