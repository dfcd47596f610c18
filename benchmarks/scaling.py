"""How time and memory grow with the image and with the window."""

from collections.abc import Callable
from functools import partial

import numpy as np

import napari_enhance as ne
from benchmarks.images import Array, noisy
from benchmarks.measuring import MB, Report, best_times, duration, extra_memory, times

_OPERATIONS: dict[str, Callable[[Array], Array]] = {
    "`gamma`": partial(ne.gamma, gamma=0.7),
    "`stretch`, percentiles": partial(ne.stretch, percentiles=(1, 99)),
    "`equalize`": partial(ne.equalize, bit_depth=12),
    "`clahe`, tile 256": partial(ne.clahe, tile_size=256, bit_depth=12),
    "`local_equalize` 7": partial(ne.local_equalize, size=7, bit_depth=12),
    "`mean_filter` 15": partial(ne.mean_filter, size=15),
    "`median_filter` 3": partial(ne.median_filter, size=3),
    "`median_filter` 9": partial(ne.median_filter, size=9),
    "`gaussian_filter` 2": partial(ne.gaussian_filter, sigma=2),
    "`subtract_background` 51": partial(ne.subtract_background, size=51),
}


def pixels(report: Report) -> None:
    """Ten times the pixels: at most twelve times as long, and 128 MB of scratch."""
    columns = ("Case", "4096×4096", "8192×20480", "Growth", "Scratch", "Scratch at 10×")
    report.table("Ten times the pixels", *columns)
    small, large = np.tile(noisy(), (2, 2)), np.tile(noisy(), (4, 10))
    for name, operation in _OPERATIONS.items():
        if report.wants(name):
            calls = [partial(operation, image) for image in (small, large)]
            # Samples of equal length: only short ones can fall wholly in a machine's quiet moment.
            tenfold, once = best_times([partial(_ten_times, calls[0]), calls[1]], budget=5)
            seconds = [tenfold.seconds / 10, once.seconds]
            growth = seconds[1] / seconds[0]
            scratch = [extra_memory(call) / MB for call in calls]
            report.row(
                name,
                *map(duration, seconds),
                report.judge(name, times(growth), growth <= 12),
                *(report.judge(name, f"{used:.0f} MB", used <= 128) for used in scratch),
            )


def _ten_times(call: Callable[[], Array]) -> None:
    for _ in range(10):
        call()


def windows(report: Report) -> None:
    """A window of 101 costs at most three times a window of 3."""
    report.table("Wider windows", "Case", "Size 3", "Size 101", "Growth")
    for operation in (ne.mean_filter, ne.minimum_filter):
        name = f"`{operation.__name__}`"
        if report.wants(name):
            calls = [partial(operation, noisy(), size=size) for size in (3, 101)]
            narrow, wide = (timing.seconds for timing in best_times(calls))
            growth = report.judge(name, times(wide / narrow), wide <= 3 * narrow)
            report.row(name, duration(narrow), duration(wide), growth)
