"""What an operation cost: clipped pixels, merged grey levels and linearity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .kernels.lookup import count_levels
from .runner.job import Job
from .runner.per_frame import PerFrame
from .runner.regions import Array, Region, cut, everything, shape_of, tile_shape
from .runner.steps import Point, has_table


@dataclass(frozen=True)
class Loss:
    """Shares are of the pixels looked at: those of the region that are inside the ROI."""

    below: float
    above: float
    # How many of the levels in use now share a value with another. None unless the operation is
    # a curve on 8- or 16-bit data; of channels and frames with their own curves, the most.
    merged: int | None
    linear: bool

    @property
    def measurable(self) -> bool:
        return self.linear and not self.below and not self.above

    def __str__(self) -> str:
        ends = (("low", self.below), ("high", self.above))
        clipped = [f"{_percent(share)} {end}" for end, share in ends if share]
        parts = [f"Clipped {', '.join(clipped)}" if clipped else "Nothing clipped"]
        if self.merged is not None:
            parts.append(
                f"{self.merged or 'no':{',' if self.merged else ''}} level{'s' * (self.merged != 1)} merged"
            )
        if self.measurable:
            parts.append("linear: fit for measuring")
        else:
            parts.append(
                "linear except where clipped" if self.linear else "not linear: for display"
            )
        return " · ".join(parts)


def _percent(share: float) -> str:
    return "<0.01%" if share < 1e-4 else f"{100 * share:.{2 if share < 0.1 else 1}f}%"


def loss_of(job: Job, linear: bool, region: Region | None = None) -> Loss:
    """Look at a region of the result (by default all of it), a few megapixels at a time."""
    whole = job.layout.region_inward(region or everything(job.shape))
    same = job.layout == job.source.layout
    curve = same and isinstance(
        job.step.first if isinstance(job.step, PerFrame) else job.step, Point
    )
    least = [1, shape_of(whole)[1], *[1] * (len(whole) - 2)]
    tile = tile_shape(shape_of(whole), 1 if isinstance(job.step, PerFrame) else 1 << 23, least)
    if isinstance(job.step, PerFrame):
        tile = (*tile[:-2], *shape_of(whole)[-2:])
    below = above = pixels = 0
    used: dict[tuple[int, ...], tuple[Region, Array]] = {}
    merged = None
    for part in cut(whole, tile):
        own = job.layout.region_outward(part)
        marks = job.clipped(own)
        below += np.count_nonzero(marks < 0)
        above += np.count_nonzero(marks > 0)
        needs_source = curve or (same and len(job.source.fields) > 1)
        if not needs_source:
            pixels += marks.size
            continue
        read = job.source.read(job.source.fields, part, part, job.target)
        values = read.values[:, : job.layout.colours]
        if read.inside is not None:
            values = values[
                np.broadcast_to(read.inside, read.values.shape)[:, : job.layout.colours]
            ]
        pixels += values.size
        if curve and has_table(values) and values.size:
            seen = np.zeros(1 << 8 * values.itemsize, bool)
            counts = count_levels(values.view(f"u{values.itemsize}"))
            seen[: len(counts)] = counts > 0
            if isinstance(job.step, PerFrame):
                merged = max(merged or 0, _merged(job, own, seen))
            else:
                key = (read.channel,)
                used[key] = own, seen | used[key][1] if key in used else seen
    for own, seen in used.values():
        merged = max(merged or 0, _merged(job, own, seen))
    return Loss(below / max(pixels, 1), above / max(pixels, 1), merged, linear)


def _merged(job: Job, region: Region, seen: Array) -> int:
    dtype = np.dtype(np.uint8) if job.source.dtype.kind == "b" else job.source.dtype
    levels = np.flatnonzero(seen).astype(f"u{dtype.itemsize}").view(dtype)
    results = job.curve(levels, region)
    assert results is not None
    return len(levels) - len(np.unique(results))
