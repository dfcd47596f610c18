"""The Measure panel."""

from .panel import MeasurePanel

__all__ = ["MeasurePanel"]
