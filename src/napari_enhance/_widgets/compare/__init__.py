"""The Compare panel."""

from .panel import ComparePanel

__all__ = ["ComparePanel"]
