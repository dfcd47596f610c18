"""One dock for finding any operation and using it."""

from napari_enhance._widgets.enhance.panel import EnhancePanel

__all__ = ["EnhancePanel"]
