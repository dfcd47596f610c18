"""Plain, slow formulas that share no code with the engine."""

import math
from fractions import Fraction

import numpy as np

PAD = {"replicate": "edge", "keep": "edge", "zero": "constant", "reflect": "symmetric"}


def half_up(values, top=None):
    rounded = np.floor(np.asarray(values, float) + 0.5 + 1e-10)
    return rounded if top is None else np.clip(rounded, 0, top)


def exactly(image, formula, top):
    """`formula` of each pixel in rational arithmetic, rounded half up and saturated."""
    table = {
        r: math.floor(formula(Fraction(r)) + Fraction(1, 2)) for r in set(image.ravel().tolist())
    }
    return np.vectorize(lambda r: min(max(table[r], 0), top))(image)


def windowed(image, size, formula, border="replicate"):
    """`formula(window)` for each pixel. With border=None, windows hold NaN beyond the edge."""
    widths = [(n // 2, (n - 1) // 2) for n in size]
    values = image.astype(float)
    if border is None:
        padded = np.pad(values, widths, constant_values=np.nan)
    else:
        padded = np.pad(values, widths, PAD[border])
    result = values.copy()
    for index in np.ndindex(image.shape):
        spans = zip(index, widths, image.shape, strict=True)
        crosses = any(i < before or i + after >= n for i, (before, after), n in spans)
        if not np.isnan(values[index]) and not (border == "keep" and crosses):
            result[index] = formula(
                padded[tuple(slice(i, i + n) for i, n in zip(index, size, strict=True))]
            )
    return result


def centre(window):
    return window[tuple(n // 2 for n in window.shape)]
