"""Gaussian blur as products with a banded matrix.

BLAS does many multiply-adds per value loaded, where ufuncs do one, so it wins even though part of
the band is zeros. The band is applied to the differences between neighbours and the result added to
the pixel: a constant stays exactly constant, and float32 stays accurate on a bright pedestal.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_enhance._engine.kernels.extremes import window_maximum
from napari_enhance._engine.kernels.windows import Array, flat_steps, unflatten, valid_shape

# Every product has sides that are multiples of this, as BLAS rounds ragged edges differently.
_SIDE = 16
# BLAS cuts longer sums in two, at a place that would depend on where the tile starts.
_MOST_TAPS = 160
# Along X the flat array is folded into rows of this length.
_FOLD = 17 * _SIDE


def gaussian_radius(sigma: float) -> int:
    """How far the kernel reaches: it is cut at 4 sigma."""
    return int(4 * sigma + 0.5)


def gaussian(padded: Array, sigma: tuple[float, ...], dtype: DTypeLike) -> Array:
    """Blur the last axes. Only float32 to float32 is computed in float32."""
    single = padded.dtype == np.float32 and np.dtype(dtype) == np.float32
    work = np.dtype(np.float32 if single and _blas_keeps_order(padded.dtype) else np.float64)
    safe = float(np.finfo(work).max) / 4
    if padded.dtype.kind != "f" or max(-float(padded.min()), float(padded.max())) <= safe:
        return _blur(padded, sigma, work).astype(dtype, copy=False)
    # The band's zeros would turn an infinity, or a difference that overflows, into NaN.
    result = _blur(np.where(np.isinf(padded), 0, padded / 4), sigma, work)
    size = tuple(2 * gaussian_radius(s) + 1 for s in sigma)
    with np.errstate(invalid="ignore", over="ignore"):
        result *= 4
        for infinity in (np.inf, -np.inf):
            result[window_maximum(padded == infinity, size)] += infinity
        return result.astype(dtype, copy=False)


def _blur(padded: Array, sigma: tuple[float, ...], dtype: np.dtype[Any]) -> Array:
    width = padded.shape[-1]
    shape = (*padded.shape[:-1], _round_up(width, _SIDE))
    values = np.empty(shape, dtype)
    values[..., :width] = padded
    values[..., width:] = 0
    flat = values.reshape(-1)
    for deviation, step in zip(sigma, flat_steps(shape)[-len(sigma) :], strict=True):
        if gaussian_radius(deviation):
            flat = _blur_axis(flat, deviation, step)
    size = [2 * gaussian_radius(s) + 1 for s in sigma]
    return unflatten(flat, shape, valid_shape(padded.shape, size))


def _blur_axis(flat: Array, sigma: float, step: int) -> Array:
    """Blur a flat array along the axis whose neighbours are `step` apart."""
    taps = _difference_taps(sigma, flat.dtype)
    reach = len(taps) * step
    length = len(flat) - reach
    rounded = _round_up(length, _SIDE * (_FOLD if step == 1 else step))
    differences = np.empty(rounded + reach, flat.dtype)
    np.subtract(flat[step:], flat[:-step], out=differences[: len(flat) - step])
    differences[len(flat) - step :] = 0
    weigh = _banded_product if _blas_keeps_order(flat.dtype) else _tap_by_tap
    result = weigh(differences, taps[:_MOST_TAPS], step, rounded)
    for at in range(_MOST_TAPS, len(taps), _MOST_TAPS):
        result += weigh(differences[at * step :], taps[at : at + _MOST_TAPS], step, rounded)
    result = result[:length]
    result += flat[reach // 2 : reach // 2 + length]
    return result


@lru_cache(maxsize=16)
def _difference_taps(sigma: float, dtype: np.dtype[Any]) -> Array:
    """Each difference counts for the weight of all the pixels that lie beyond it."""
    radius = gaussian_radius(sigma)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    tails = np.cumsum(weights[:radius]) / weights.sum()
    return np.concatenate([-tails, tails[::-1]]).astype(dtype)


def _banded_product(flat: Array, taps: Array, step: int, length: int) -> Array:
    depth = _SIDE + len(taps) - 1
    band = np.zeros((_SIDE, depth), flat.dtype)
    _view(band, (_SIDE, len(taps)), (depth + 1, 1))[...] = taps
    result = np.empty(length, flat.dtype)
    if step == 1:
        stack, steps = (_FOLD // _SIDE, length // _FOLD), (_SIDE, _FOLD, 1)
        out = _view(result, (*stack, _SIDE), steps)
        np.matmul(_view(flat, (*stack, depth), steps), band.T.copy(), out=out)
    else:
        out = result.reshape(-1, _SIDE, step)
        np.matmul(band, _view(flat, (len(out), depth, step), (_SIDE * step, step, 1)), out=out)
    return result


def _tap_by_tap(flat: Array, taps: Array, step: int, length: int) -> Array:
    result = np.zeros(length, flat.dtype)
    for index, tap in enumerate(taps):
        result += tap * flat[index * step : index * step + length]
    return result


@cache
def _blas_keeps_order(dtype: np.dtype[Any]) -> bool:
    """Whether this BLAS rounds a sum alike wherever it falls in a product, as tiling needs."""
    noise = np.random.default_rng(0).random(1 << 16).astype(dtype)
    for step, count in ((1, 16), (1, _MOST_TAPS), (80, 16), (80, _MOST_TAPS)):
        length = _SIDE * (_FOLD if step == 1 else step)
        whole = _banded_product(noise, noise[:count], step, 3 * length)
        shift = 5 * step + 2
        part = _banded_product(noise[shift:], noise[:count], step, length)
        if not np.array_equal(part, whole[shift : shift + length]):
            return False
    return True


def _view(flat: Array, shape: tuple[int, ...], steps: tuple[int, ...]) -> Array:
    return np.ndarray(shape, flat.dtype, flat, strides=[step * flat.itemsize for step in steps])


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
