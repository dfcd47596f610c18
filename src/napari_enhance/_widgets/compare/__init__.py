"""The Compare panel."""

from napari_enhance._widgets.compare.panel import ComparePanel

__all__ = ["ComparePanel"]
