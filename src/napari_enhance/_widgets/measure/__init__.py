"""The Measure panel."""

from napari_enhance._widgets.measure.panel import MeasurePanel

__all__ = ["MeasurePanel"]
