"""The live preview, from a change of a real widget's control to new pixels handed to napari.

The viewer has no canvas, since drawing is napari's time and depends on the graphics card.
"""

import os
import statistics
import time
from itertools import cycle
from typing import Any

import dask.array as da

from benchmarks.images import PLANE, noisy
from benchmarks.lazy import Frames
from benchmarks.measuring import Report, duration, times

# Name: the operation, the control that changes, and its values.
_CASES = {
    "`gamma`": ("gamma", "gamma", (0.6, 0.7)),
    "`equalize`": ("equalize", "dtype", ("uint16", None)),
    "`median_filter` 3": ("median_filter", "border", ("reflect", "replicate")),
}
_CHANGES = 21


def preview(report: Report) -> None:
    """Under 50 ms on 2048×2048 uint16, and no slower on a lazy stack of 5,000 such frames."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qtpy.QtWidgets import QApplication

    application = QApplication.instance() or QApplication([])
    report.table("Preview", "Case", "One plane", "Lazy, 5,000 frames", "Ratio")
    for name, case in _CASES.items():
        if report.wants(name):
            lazy = da.from_array(Frames(5000), chunks=(1, *PLANE), name=False)
            plane, stack = (_latency(application, data, *case) for data in (noisy(), lazy))
            cells = [report.judge(name, duration(t), t < 0.05) for t in (plane, stack)]
            # Two runs of the same case differ by up to a quarter.
            report.row(name, *cells, report.judge(name, times(stack / plane), stack < 1.25 * plane))


def _latency(application: Any, data: Any, operation: str, control: str, values: Any) -> float:
    """The median of some changes, a tenth of a second apart."""
    from napari.components import ViewerModel
    from qtpy.QtCore import QEventLoop, QTimer

    from napari_enhance._widgets import commands

    viewer, loop, handed = ViewerModel(), QEventLoop(), list[float]()
    viewer.add_image(data, contrast_limits=(0, 4095), metadata={"bit_depth": 13})
    widget = getattr(commands, operation)(viewer)
    overlay, show = widget._preview._pixels, widget._preview._pixels.show

    def note(*arguments: Any) -> None:
        handed.append(time.perf_counter())
        show(*arguments)
        QTimer.singleShot(100, loop.quit)

    overlay.show = note
    widget.preview.value = True
    loop.exec()
    seconds = []
    for _, value in zip(range(_CHANGES), cycle(values)):
        handed.clear()
        start = time.perf_counter()
        getattr(widget, control).value = value
        while not handed:
            loop.exec()
        seconds.append(handed[0] - start)
    widget.native.close()
    application.processEvents()
    return statistics.median(seconds)
