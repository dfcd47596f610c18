"""Gaussian blur as products with a banded matrix.

BLAS does many multiply-adds per value loaded, where ufuncs do one, so it wins even though part of
the band is zeros. It works in float64: OpenBLAS rounds float32 sums differently at different places
in a product, which would make the result depend on the tiling.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import DTypeLike

from .extremes import window_maximum
from .windows import Array, checkpoint, flat_steps, unflatten, valid_shape

# Every product has sides that are multiples of this, as BLAS rounds ragged edges differently.
_SIDE = 16
# BLAS cuts longer sums in two, at a place that would depend on where the tile starts.
_MOST_TAPS = 160
# Along X the flat array is folded into rows of this length, and a product takes this many rows.
_FOLD = 17 * _SIDE
_FOLDS = 3 * _SIDE
_LARGEST = float(np.finfo(np.float64).max) / 4


def gaussian_radius(sigma: float) -> int:
    """How far the kernel reaches: it is cut at 4 sigma."""
    return int(4 * sigma + 0.5)


def gaussian(padded: Array, sigma: tuple[float, ...], dtype: DTypeLike) -> Array:
    """Blur the last axes, giving every whole window. The input holds no NaN."""
    if padded.dtype.kind != "f" or max(-float(padded.min()), float(padded.max())) <= _LARGEST:
        return _blur(padded, sigma).astype(dtype, copy=False)
    # The band's zeros would turn an infinity, or a difference that overflows, into NaN.
    scale = 4 if padded.dtype == np.float64 else 1
    result = _blur(np.where(np.isinf(padded), 0, padded / scale), sigma)
    size = tuple(2 * gaussian_radius(s) + 1 for s in sigma)
    with np.errstate(invalid="ignore", over="ignore"):
        result *= scale
        for infinity in (np.inf, -np.inf):
            result[window_maximum(padded == infinity, size)] += infinity
        return result.astype(dtype, copy=False)


def _blur(padded: Array, sigma: tuple[float, ...]) -> Array:
    width = padded.shape[-1]
    shape = (*padded.shape[:-1], _round_up(width, _SIDE))
    steps = flat_steps(shape)[-len(sigma) :]
    passes = [(s, step) for s, step in zip(sigma, steps, strict=True) if gaussian_radius(s)]
    # A pass reads whole products, so its input is followed by that many zeros.
    slacks = [_product_length(step) for _, step in passes] + [0]
    length = math.prod(shape)
    flat = _with_slack(length, slacks[0])
    values = flat[:length].reshape(shape)
    values[..., :width] = padded
    values[..., width:] = 0
    blur_axis = _blur_differences if padded.dtype == np.float64 else _blur_values
    for (deviation, step), slack in zip(passes, slacks[1:], strict=True):
        length -= 2 * gaussian_radius(deviation) * step
        rounded = _round_up(length, _product_length(step))
        source, flat = flat, _with_slack(rounded, slack)
        blur_axis(source, _weights(deviation), step, flat[:rounded])
    size = [2 * gaussian_radius(s) + 1 for s in sigma]
    return unflatten(flat, shape, valid_shape(padded.shape, size))


@lru_cache(maxsize=16)
def _weights(sigma: float) -> Array:
    radius = gaussian_radius(sigma)
    weights: Array = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    weights /= weights.sum()
    return weights


def _blur_values(flat: Array, taps: Array, step: int, out: Array) -> None:
    """Weigh a flat array along the axis whose neighbours are `step` apart."""
    weigh = _banded_product if _blas_keeps_order() else _tap_by_tap
    weigh(flat, taps[:_MOST_TAPS], step, out)
    for at in range(_MOST_TAPS, len(taps), _MOST_TAPS):
        checkpoint()
        out += weigh(flat[at * step :], taps[at : at + _MOST_TAPS], step, np.empty_like(out))


def _blur_differences(flat: Array, taps: Array, step: int, out: Array) -> None:
    """As `_blur_values`, but exact for a constant: float64 images have no digits to spare.

    A difference between neighbours counts for the weight of all the pixels that lie beyond it.
    """
    radius = len(taps) // 2
    tails = np.cumsum(taps[:radius])
    _blur_values(flat[step:] - flat[:-step], np.concatenate([-tails, tails[::-1]]), step, out)
    out += flat[radius * step :][: len(out)]


def _banded_product(flat: Array, taps: Array, step: int, out: Array) -> Array:
    depth = _SIDE + len(taps) - 1
    band = np.zeros((_SIDE, depth))
    _view(band, (_SIDE, len(taps)), (depth + 1, 1))[...] = taps
    count = len(out) // _product_length(step)
    if step == 1:
        stack, steps = (count, _FOLD // _SIDE, _FOLDS), (_FOLDS * _FOLD, _SIDE, _FOLD, 1)
        rows = _view(flat, (*stack, depth), steps)
        np.matmul(rows, band.T.copy(), out=_view(out, (*stack, _SIDE), steps))
    else:
        rows = _view(flat, (count, depth, step), (_SIDE * step, step, 1))
        np.matmul(band, rows, out=out.reshape(count, _SIDE, step))
    return out


def _tap_by_tap(flat: Array, taps: Array, step: int, out: Array) -> Array:
    out[...] = 0
    for index, tap in enumerate(taps):
        out += tap * flat[index * step :][: len(out)]
    return out


@cache
def _blas_keeps_order() -> bool:
    """Whether this BLAS rounds a sum alike wherever it falls in a product, as tiling needs."""
    noise = np.random.default_rng(0).random(1 << 17)
    for step, count in ((1, 17), (1, _MOST_TAPS), (80, 17), (592, _MOST_TAPS)):
        length, shift = _product_length(step), 5 * step + 2
        whole = _banded_product(noise, noise[:count], step, np.empty(2 * length))
        part = _banded_product(noise[shift:], noise[:count], step, np.empty(length))
        if not np.array_equal(part, whole[shift : shift + length]):
            return False
    return True


def _product_length(step: int) -> int:
    return _FOLDS * _FOLD if step == 1 else _SIDE * step


def _with_slack(length: int, slack: int) -> Array:
    flat = np.empty(length + slack)
    flat[length:] = 0
    return flat


def _view(flat: Array, shape: tuple[int, ...], steps: tuple[int, ...]) -> Array:
    return np.ndarray(shape, flat.dtype, flat, strides=[step * flat.itemsize for step in steps])


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
