"""Reaching napari's canvas."""

from __future__ import annotations

from contextlib import suppress
from typing import Any
from weakref import WeakSet, ref

from qtpy.QtWidgets import QWidget

_guarded: WeakSet[QWidget] = WeakSet()


def canvas_of(viewer: Any) -> QWidget:
    # napari has no public way to its canvas, nor any public overlay that can be dragged.
    canvas: QWidget = viewer.window._qt_viewer.canvas.native
    return canvas


def guard_removals(viewer: Any) -> None:
    """Keep napari from crashing when temporary layers come and go between two paints.

    On removing a layer, it flushes OpenGL commands to whichever context is current. If that is
    the window's and not the canvas's, they are lost, and the next paint reads a missing buffer.
    """
    if not hasattr(viewer, "window") or (canvas := canvas_of(viewer)) in _guarded:
        return
    _guarded.add(canvas)
    link = ref(canvas)

    def make_current(_event: object) -> None:
        # The canvas may be gone, or not OpenGL's.
        with suppress(AttributeError, RuntimeError):
            link().makeCurrent()  # type: ignore[union-attr]

    events = viewer.layers.events
    for event in (events.removing, events.removed):
        event.connect(make_current, position="first")
