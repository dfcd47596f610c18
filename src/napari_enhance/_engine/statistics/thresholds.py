"""Choosing a threshold from a distribution. The objects are the pixels above it."""

from __future__ import annotations

from typing import Literal

import numpy as np

from napari_enhance._engine.statistics.distribution import Distribution

Method = Literal["iterative", "otsu", "mean"]


def automatic_level(distribution: Distribution, method: Method) -> float:
    mean = float(distribution.moments.mean)
    if len(distribution.levels) == 1:
        return distribution.maximum
    if method == "mean":
        return mean
    # For each way to split the levels in two: the groups' sizes, and their means less `mean`.
    levels = distribution.levels.astype(np.float64)
    sums = ((levels - mean) * distribution.counts).cumsum()
    below = distribution.cumulative[:-1].astype(np.float64)
    above = distribution.total - below
    low, high = sums[:-1] / below, (sums[-1] - sums[:-1]) / above
    if method == "otsu":
        best: float = distribution.levels[np.argmax(below * above * (high - low) ** 2)].item()
        return best
    level, seen = mean, set()
    while True:
        split = min(max(int(np.searchsorted(levels, level, "right")) - 1, 0), len(below) - 1)
        if split in seen:
            return level
        seen.add(split)
        level = mean + float(low[split] + high[split]) / 2
