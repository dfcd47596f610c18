"""The levels that an image holds, and how often."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..runner.regions import Array
from .moments import Moments

# Floats keep every distinct value up to this many. Past it, values that differ only in their last
# bits share a level. How many bits go depends on the data alone, never on how it was tiled.
FLOAT_LEVELS = 1 << 18
FLOAT_BINS = 256


@dataclass(frozen=True, eq=False)
class Distribution:
    """Rising `levels` with their `counts`. A shared level is the largest value that it stands for."""

    levels: Array
    counts: Array
    minimum: float
    dropped_bits: int = 0
    # Of the values themselves, kept once levels are shared.
    own_moments: Moments | None = None
    at_maximum: int | None = None

    @classmethod
    def from_counts(cls, counts: Array, first: int = 0) -> Distribution:
        used = np.flatnonzero(counts)
        return cls(used + first, counts[used], int(used[0]) + first)

    @classmethod
    def of(cls, values: Array, most: int | None = FLOAT_LEVELS) -> Distribution:
        """From finite values, at least one."""
        ordered = np.sort(values, axis=None)
        if ordered.dtype.kind == "f":
            ordered = ordered.astype(f"f{min(ordered.itemsize, 8)}", copy=False)
            ordered += 0.0  # -0.0 and 0.0 are one level
        last = _run_ends(ordered)
        found = cls(ordered[last], np.diff(last, prepend=-1), ordered[0].item())
        return found._thinned(0, most)

    def merged(self, other: Distribution, most: int | None = FLOAT_LEVELS) -> Distribution:
        levels = np.concatenate([self.levels, other.levels])
        order = np.argsort(levels, kind="stable")
        levels = levels[order]
        last = _run_ends(levels)
        totals = np.concatenate([self.counts, other.counts])[order].cumsum()[last]
        both = Distribution(
            levels[last], np.diff(totals, prepend=0), min(self.minimum, other.minimum)
        )
        bits = max(self.dropped_bits, other.dropped_bits)
        if not bits:
            return both._thinned(0, most)
        top = sum(part.at_least(both.maximum) for part in (self, other))
        moments = self.moments.merged(other.moments)
        return replace(both, own_moments=moments, at_maximum=top)._thinned(bits, most)

    def _thinned(self, bits: int, most: int | None) -> Distribution:
        if self.levels.dtype.kind != "f" or most is None or (len(self.levels) <= most and not bits):
            return self
        patterns = self.levels.view(f"u{self.levels.itemsize}")
        changes = patterns[1:] ^ patterns[:-1]
        if len(changes) >= most:
            bits = max(bits, int(np.partition(changes, -most)[-most]).bit_length())
        last = np.append(np.flatnonzero(changes >> bits), len(changes))
        counts = np.diff(self.cumulative[last], prepend=0)
        top = self.at_least(self.maximum)
        return Distribution(self.levels[last], counts, self.minimum, bits, self.moments, top)

    @cached_property
    def cumulative(self) -> Array:
        return self.counts.cumsum()

    @cached_property
    def moments(self) -> Moments:
        return self.own_moments or Moments.of(self.levels, self.counts)

    @property
    def total(self) -> int:
        return int(self.cumulative[-1])

    @property
    def maximum(self) -> float:
        top: float = self.levels[-1].item()
        return top

    def at_least(self, level: float) -> int:
        """How many values are at or above a level."""
        if level == self.maximum and self.at_maximum is not None:
            return self.at_maximum
        return int(self.counts[self.levels >= level].sum())

    def index(self, values: Array) -> Array:
        """How many levels are at or below each value."""
        if not self.dropped_bits:
            return np.searchsorted(self.levels.astype(values.dtype), values, "right")
        found = np.searchsorted(self.levels.astype(values.dtype), values, "left") + 1
        return np.where(values < self.minimum, 0, np.minimum(found, len(self.levels)))

    def look_up(self, results: Array, values: Array) -> Array:
        """`results` has an entry for values below every level, then one for each level."""
        return results.take(self.index(values))

    def binned(self, lo: float, hi: float) -> tuple[Array, Array]:
        """Each level's bin, and the bins' counts: one bin per whole level, else FLOAT_BINS."""
        if self.levels.dtype.kind != "f" or (self.levels == np.floor(self.levels)).all():
            return np.arange(len(self.levels)), self.counts
        bins = bin_of(self.levels, lo, hi, FLOAT_BINS)
        return bins, np.bincount(bins, self.counts).astype(np.int64)

    def ranks(self, percent: float) -> tuple[int, int, float]:
        """The two positions in sorted order around a percentile, and the second one's weight."""
        position = (self.total - 1) * percent / 100
        return math.floor(position), math.ceil(position), position % 1

    def level_at(self, rank: int) -> int:
        """The index of the level that holds a position in sorted order."""
        return int(np.searchsorted(self.cumulative, rank, "right"))


def bin_of(values: Array, lo: float, hi: float, bins: int) -> Array:
    """Equal bins over `lo..hi`; values beyond fall in the outer ones."""
    position = (values.astype(np.float64) - lo) * bins / ((hi - lo) or 1)
    found: Array = np.fmin(np.fmax(position, 0), bins - 1).astype(np.intp)
    return found


def _run_ends(ordered: Array) -> Array:
    return np.append(np.flatnonzero(ordered[1:] != ordered[:-1]), len(ordered) - 1)
