"""Whole recipes. Run these alone with `python -m benchmarks recipes lazy_recipe averages`."""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from operator import itemgetter
from typing import Any

import cv2
import dask.array as da
import numpy as np

import napari_enhance as ne
from benchmarks.images import Array, noisy
from benchmarks.measuring import Report, best_times, duration, times

_Steps = list[tuple[str, dict[str, Any]]]
_CURVES: _Steps = [
    ("linear", {"gain": 1.2, "offset": -100}),
    ("gamma", {"gamma": 0.7}),
    ("window_level", {"level": 2200, "window": 3000}),
    ("negative", {}),
]
_MEASURED_CURVES: _Steps = [
    ("gamma", {"gamma": 0.7}),
    ("stretch", {"percentiles": (1, 99)}),
    ("negative", {}),
    ("equalize", {}),
]
_CLEANING: _Steps = [
    ("median_filter", {"size": 3}),
    ("gaussian_filter", {"sigma": 2}),
    ("subtract_background", {"size": 51}),
    ("stretch", {"percentiles": (1, 99)}),
    ("gamma", {"gamma": 0.7}),
]
_TIME_LAPSE: _Steps = [
    ("median_filter", {"size": 3}),
    ("correct_bleaching", {}),
    ("stretch", {"percentiles": (1, 99)}),
    ("equalize", {}),
    ("average", {}),
]
_FRAME = (1024, 1024)
# A virtual machine is slow to give memory that has lain unused, so a first run pays for that.
_RUNS = 3


def recipes(report: Report) -> None:
    """Four curves against one, and five steps beside the same chain in OpenCV."""
    report.table("Recipes", "Case", "Time", "Beside", "Its time", "Ratio", "Floor")
    gamma = partial(ne.gamma, gamma=0.7, bit_depth=12)
    equalize = partial(ne.equalize, bit_depth=12)
    rows: list[tuple[str, _Steps, str, Callable[[Array], Array], float | None]] = [
        ("Four curves", _CURVES, "One `gamma`", gamma, 0.7),
        ("Four curves, two of them measured", _MEASURED_CURVES, "One `equalize`", equalize, None),
        ("Five steps", _CLEANING, "OpenCV", _cleaned_by_opencv, None),
    ]
    image = noisy()
    for name, steps, beside, other, floor in rows:
        if not report.wants(name):
            continue
        run = partial(_recipe(steps).apply, image, bit_depth=12)
        ours, theirs = best_times([run, partial(other, image)])
        _check(name, np.array_equal(ours.result, _one_by_one(steps, image)))
        if other is _cleaned_by_opencv:
            # The blurs round differently by a level, which the stretch and gamma then magnify.
            error = np.abs(ours.result.astype(int) - theirs.result)[64:-64, 64:-64]
            _check(name, bool(error.mean() < 1))
        ratio = theirs.seconds / ours.seconds
        cell = report.judge(name, times(ratio), ratio >= (floor or 0))
        seconds = duration(ours.seconds), beside, duration(theirs.seconds)
        report.row(name, *seconds, cell, f"{floor:g}×" if floor else "")


def lazy_recipe(report: Report) -> None:
    """Five steps on a lazy stack, which may be read twice at most."""
    columns = ("Case", "Data", "Reads", "Time", "Step by step: reads", "Time", "Speed-up")
    report.table("A lazy recipe", *columns)
    name = "Five lazy steps"
    for count in (30, 300) if report.wants(name) else ():
        apply = partial(_recipe(_TIME_LAPSE).apply, bit_depth=12)
        result, reads, seconds = _timed(apply, count)
        expected, their_reads, theirs = _timed(partial(_one_by_one, _TIME_LAPSE), count)
        _check(name, np.array_equal(result, expected))
        report.row(
            name,
            _data(count),
            report.judge(name, f"{reads:.1f}", reads <= 2),
            duration(seconds),
            f"{their_reads:.1f}",
            duration(theirs),
            times(theirs / seconds),
        )


def averages(report: Report) -> None:
    """Robust averages through whole planes: two reads, and 12× the time for 10× the frames."""
    columns = ("Case", "Data", "Reads", "Time", "Data at 10×", "Reads", "Time", "Growth")
    report.table("Robust averages of whole planes", *columns, "Of the computing")
    # 100 frames are combined in memory. All the longer stacks go through a temporary file.
    for method, short in product(("median", "sigma_clip"), (100, 200)):
        if not report.wants(name := f"`average`, {method}, {short} frames"):
            continue
        average, cells, found, computing = partial(ne.average, method=method), [], [], []
        for count in (short, 10 * short):
            # Time in user mode leaves out what the system spends on the temporary file.
            before = os.times().user
            runs = (_timed(average, count) for _ in range(_RUNS))
            _, reads, seconds = min(runs, key=itemgetter(2))
            computing.append(os.times().user - before)
            judged = report.judge(name, f"{reads:.1f}", reads <= 2)
            cells += [_data(count), judged, duration(seconds)]
            found.append(seconds)
        growth = found[1] / found[0]
        judged = report.judge(name, times(growth), growth <= 12)
        report.row(name, *cells, judged, times(computing[1] / computing[0]))
    if report.wants(name := "A temporary file alone, 200 frames"):
        short, long = (min(_through_a_file(count) for _ in range(_RUNS)) for count in (200, 2000))
        cells = [_data(200), "", duration(short), _data(2000), "", duration(long)]
        report.row(name, *cells, times(long / short), "")


def _through_a_file(count: int) -> float:
    """Seconds to write frames and read them back: what the system adds to any such average."""
    frame, start = noisy(_FRAME).copy(), time.perf_counter()
    with tempfile.TemporaryFile() as file:
        for _ in range(count):
            file.write(frame.data)
        file.seek(0)
        while file.readinto(frame.data):
            pass
    return time.perf_counter() - start


def _recipe(steps: _Steps) -> ne.Recipe:
    written = [{"operation": name, "parameters": values} for name, values in steps]
    return ne.Recipe.from_dict({"format": 1, "steps": written})


def _one_by_one(steps: _Steps, image: Any) -> Any:
    for name, values in steps:
        image = getattr(ne, name)(image, **values, bit_depth=12)
    return image


def _cleaned_by_opencv(image: Array) -> Array:
    blurred = cv2.GaussianBlur(cv2.medianBlur(image, 3), (17, 17), 2, None, 2, cv2.BORDER_REPLICATE)
    flat = cv2.morphologyEx(blurred, cv2.MORPH_TOPHAT, np.ones((51, 51), np.uint8))
    below = cv2.calcHist([flat], [0], None, [4096], [0, 4096]).ravel().cumsum(dtype=float)
    low, high = below.searchsorted(np.array([0.01, 0.99]) * (flat.size - 1), "right")
    stretched = np.floor(4095 * ((np.arange(1 << 16) - low) / (high - low)).clip(0, 1) + 0.5)
    table = np.floor(4095 * (stretched / 4095) ** 0.7 + 0.5).astype(np.uint16)
    return np.asarray(cv2.LUT(flat, table))


def _timed(call: Callable[[Any], Any], count: int) -> tuple[Array, float, float]:
    """The result for a stack that gives only whole planes; reads for each plane; and seconds."""
    planes, reads = noisy((7, *_FRAME)), []

    def read(block_id: tuple[int, ...] = ()) -> Array:
        reads.append(frame := block_id[0])
        plane: Array = np.roll(planes[frame % 7], frame // 7)[None]
        return plane

    chunks = ((1,) * count, *((n,) for n in _FRAME))
    stack = da.map_blocks(read, chunks=chunks, meta=planes[:0], name=f"frames-{id(reads)}")
    start = time.perf_counter()
    result = np.asarray(call(stack))
    return result, len(reads) / count, time.perf_counter() - start


def _data(count: int) -> str:
    return f"{2 * count * _FRAME[0] * _FRAME[1] / 1e9:.2f} GB"


def _check(name: str, agrees: bool) -> None:
    if not agrees:
        raise SystemExit(f"{name} gives other pixels than it should, so it is not timed.")
