"""Focus stacking: each part of a thick sample from the plane in which it is sharpest."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_enhance._engine.kernels.gaussian import gaussian, gaussian_radius
from napari_enhance._engine.kernels.median import window_median
from napari_enhance._engine.operations.windows import blurred
from napari_enhance._engine.runner.borders import pad
from napari_enhance._engine.runner.monitor import current
from napari_enhance._engine.runner.reduction import Spans
from napari_enhance._engine.runner.source import Source
from napari_enhance._engine.runner.tile import Tile
from napari_enhance._engine.runner.window import grown
from napari_enhance._engine.statistics.frames import channel_index
from napari_enhance._model.layout import CHANNEL, SAMPLE
from napari_enhance._model.regions import Array, Region, Shape, along, everything, overlap

# Noise is sharper than any plane, so this much is blurred away first.
_FINEST = 1.0


@dataclass(kw_only=True, eq=False)
class Focus(Spans):
    """One map of heights serves all channels, so that they stay in register."""

    extent: Shape
    colours: int
    # The width over which sharpness is compared.
    window: int
    channel: int | None
    bounded: bool = True
    whole: tuple[int, ...] = field(default=(CHANNEL,))

    @property
    def _halo(self) -> Shape:
        reach = gaussian_radius(_FINEST) + 1 + gaussian_radius(self.window / 4) + self.window // 2
        return (2 * reach + 1,) * 2

    def least(self, ndim: int) -> list[int]:
        return [1] * (ndim - 2) + [2 * self._halo[0]] * 2

    def tile(self, shape: Shape) -> Shape:
        # Square, since the halo is wide.
        side = max(min(384, int(((1 << 23) / self.size) ** 0.5)), self._halo[0])
        return super().tile(
            (*shape[:2], *[1] * (len(shape) - 4), *(min(n, side) for n in shape[-2:]))
        )

    def reads(self, frames: Region) -> Region:
        return overlap(grown(frames, self._halo), everything(self.extent))

    def kept(self, tile: Tile) -> tuple[Array, Array | None]:
        return self._kept(tile, self.span(tile.region))

    def compute(self, tile: Tile) -> Array:
        frames = self.span(tile.region)
        values = Tile(tile.values, None, None, {}, tile.read, frames, tile.target).crop(tile.values)
        return np.take_along_axis(values, self._heights(tile, frames), self.dim)

    def _heights(self, tile: Tile, frames: Region) -> Array:
        chosen = range(self.extent[CHANNEL]) if self.channel is None else [self.channel]
        total: Any = 0
        for channel in chosen:
            sharpness = np.concatenate(
                [self._sharpness(tile, frames, channel, z) for z in range(self.size)], self.dim
            )
            # A channel counts by how much its planes differ, and not by how bright it is.
            usual = sum(np.split(sharpness, self.size, self.dim)) / self.size
            total = total + sharpness / np.where(usual > 0, usual, 1)
        heights = total.argmax(self.dim, keepdims=True).astype(np.min_scalar_type(self.size))
        return window_median(heights, (self.window | 1,) * 2)[0].astype(np.intp)

    def _sharpness(self, tile: Tile, frames: Region, channel: int, plane: int) -> Array:
        """The squared Laplacian, averaged over the window."""
        current().check()
        index = along(everything(tile.values.shape), self.dim, plane, plane + 1)
        index = along(along(index, CHANNEL, channel, channel + 1), SAMPLE, 0, self.colours)
        grey = sum(np.split(tile.values[index].astype(float), self.colours, SAMPLE))
        grey = np.where(np.isinf(grey), np.nan, grey)
        lead = everything(grey.shape[:-2])
        have, want = ((*lead, *region[-2:]) for region in (tile.read, grown(frames, self._halo)))
        soft = blurred(pad(grey, have, want, "replicate"), (_FINEST, _FINEST))
        bends = np.diff(soft[..., 1:-1], 2, -2) + np.diff(soft[..., 1:-1, :], 2, -1)
        return gaussian(np.nan_to_num(bends * bends), (self.window / 4,) * 2)


def focus(image: Source, span: dict[str, Any], window: int, channel: int | None) -> Focus:
    layout = image.layout
    return Focus(
        extent=layout.extent,
        colours=layout.colours,
        window=window,
        channel=None if channel is None else channel_index(image, channel),
        pixels=1 << 30,
        **span,
    )
