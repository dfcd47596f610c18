"""Look-up tables and histograms of 8- and 16-bit data.

NumPy widens indices to 64 bits before it uses them, so the work goes in runs short enough for the
widened copy to stay in cache. Bytes are taken two at a time, as one 16-bit index.
"""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_enhance._engine.runner.threads import for_threads
from napari_enhance._model.regions import Array

_RUN = 1 << 17
_COUNTED_RUN = 1 << 18
# One level above 255 in this many pixels shows that they will not fit in bytes.
_GLIMPSE = 1 << 14
# Below this many bytes, the table of pairs costs more than it saves.
_FEWEST_PAIRED = 1 << 17


def look_up(table: Array, values: Array, out: Array | None = None, top: int | None = None) -> Array:
    """`table[values]`, where a value past the table's end gives its last entry.

    `top` is the largest value, if that is known.
    """
    if out is None:
        out = np.empty(values.shape, table.dtype)
    if not out.flags.c_contiguous or out.dtype != table.dtype:
        out[...] = look_up(table, values, top=top)
        return out
    flat, result = values.ravel(), out.reshape(-1)
    if flat.itemsize == 1 and table.itemsize <= 4 and len(flat) >= _FEWEST_PAIRED:
        even = len(flat) & ~1
        pairs = _pair_table(table[:256].tobytes(), table.itemsize)
        _take(pairs, flat[:even].view(np.uint16), result[:even].view(pairs.dtype), inside=True)
        flat, result = flat[even:], result[even:]
    elif flat.dtype == np.uint16 and top is None and len(flat) > 2 * _RUN and len(table) < 1 << 16:
        # An entry for every level spares a pass to find the largest.
        table = np.append(table, np.full((1 << 16) - len(table), table[-1]))
    _take(table, flat, result, _fits(flat, len(table), top))
    return out


def count_levels(values: Array) -> NDArray[np.int64]:
    """How many pixels have each level, from 0 up to the largest."""
    flat = values.ravel()
    if flat.itemsize == 2 and len(flat) > _COUNTED_RUN and flat[:_GLIMPSE].max() > 255:
        # Room for every level spares a pass to find the largest.
        room = _count(flat, 1 << 16)
        return room[: len(room) - (room[::-1] > 0).argmax()].copy()
    levels = int(flat.max()) + 1 if len(flat) else 0
    if levels <= 256 and len(flat) >= _FEWEST_PAIRED:
        # Photon counts are often stored in 16 bits, and fit in a byte.
        flat, even = flat.astype(np.uint8, copy=False), len(flat) & ~1
        pairs = _count(flat[:even].view(np.uint16), 1 << 16).reshape(256, 256)
        counts: NDArray[np.int64] = pairs.sum(axis=0) + pairs.sum(axis=1)
        return (counts + _count(flat[even:], 256))[:levels]
    return _count(flat, levels)


def add_levels(counts: Array, flat: Array) -> None:
    """Count values into `counts`, which has room for the largest."""
    for start in range(0, len(flat), _COUNTED_RUN):
        # np.bincount is slower: it spends two thirds of its time finding the extremes.
        np.add.at(counts, flat[start : start + _COUNTED_RUN].astype(np.intp), 1)


def _fits(flat: Array, entries: int, top: int | None) -> bool:
    if entries >= 1 << 8 * flat.itemsize:
        return True
    return bool((flat.max(initial=0) if top is None else top) < entries)


def _take(table: Array, flat: Array, out: Array, inside: bool) -> None:
    # Where nothing is past the end, the modes agree, and "wrap" has the quickest loop.
    mode: Literal["wrap", "clip"] = "wrap" if inside else "clip"
    step = _RUN if len(flat) <= _RUN else for_threads(_RUN)
    for start in range(0, len(flat), step):
        table.take(flat[start : start + step], out=out[start : start + step], mode=mode)


def _count(flat: Array, levels: int) -> NDArray[np.int64]:
    counts = np.zeros(levels, np.int64)
    add_levels(counts, flat)
    return counts


@lru_cache(maxsize=8)
def _pair_table(entries: bytes, itemsize: int) -> NDArray[Any]:
    table = np.frombuffer(entries, f"u{itemsize}")
    both_bytes = np.arange(1 << 16, dtype=np.uint16).view(np.uint8)
    return table.take(both_bytes, mode="clip").view(f"u{2 * itemsize}")
