"""One dock for finding any operation and using it."""

from .panel import EnhancePanel

__all__ = ["EnhancePanel"]
