"""Stacks that are never whole in memory. Each run has a process of its own, to measure its peak."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import dask.array as da
import numpy as np
import psutil

import napari_enhance as ne
from benchmarks.images import Array, noisy
from benchmarks.measuring import MB, Report, duration, times

_FRAME = (2048, 2048)
_FRAME_BYTES = 2 * _FRAME[0] * _FRAME[1]
_MEMORY_LIMIT = 1500 * MB
# Name: the operation, and the frames of the smaller stack.
_OPERATIONS: dict[str, tuple[Callable[[Any], Any], int]] = {
    "`average`, mean": (ne.average, 100),
    "`average`, median": (partial(ne.average, method="median"), 25),
    "`average`, sigma clip": (partial(ne.average, method="sigma_clip"), 25),
    "`gamma`": (partial(ne.gamma, gamma=0.7), 100),
    "`equalize`": (ne.equalize, 100),
    "`median_filter` 3": (partial(ne.median_filter, size=3), 100),
}


def lazy(report: Report) -> None:
    """Lazy stacks at 1× and 10× size, up to 8 GB, in under 1.5 GB of memory."""
    columns = ("Case", "Data", "Time", "Peak", "Data at 10×", "Time", "Peak", "Growth")
    report.table("Lazy stacks", *columns)
    for name, (_, frames) in _OPERATIONS.items():
        if not report.wants(name):
            continue
        cells, seconds = [], []
        for count in (frames, 10 * frames):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                elapsed, peak = process.submit(_measure, name, count).result()
            seconds.append(elapsed)
            memory = report.judge(name, f"{peak / MB:.0f} MB", peak < _MEMORY_LIMIT)
            cells += [f"{count * _FRAME_BYTES / 1e9:.1f} GB", duration(elapsed), memory]
        report.row(name, *cells, times(seconds[1] / seconds[0]))


class Frames:
    """Stands in for a file of frames: any part can be read, and each read makes a new array."""

    def __init__(self, count: int) -> None:
        self.shape, self.dtype, self.ndim = (count, *_FRAME), np.dtype(np.uint16), 3
        self._scene = noisy(_FRAME)

    def __getitem__(self, region: tuple[slice, ...]) -> Array:
        offsets = np.arange(self.shape[0], dtype=np.uint16)[region[0], None, None] * 37 % 101
        frames: Array = self._scene[region[1:]] + offsets
        return frames


def _measure(name: str, count: int) -> tuple[float, int]:
    """Seconds to compute every pixel of the result, and the process's peak resident bytes."""
    stack = da.from_array(Frames(count), chunks=(1, *_FRAME), name=False)
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        process = psutil.Process()
        while not done.wait(0.005):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    start = time.perf_counter()
    _OPERATIONS[name][0](stack).max().compute()
    seconds = time.perf_counter() - start
    done.set()
    watcher.join()
    return seconds, peak
