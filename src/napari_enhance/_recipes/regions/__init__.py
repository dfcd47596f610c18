"""Regions of interest as data, and as masks that are made one tile at a time."""

from .drawing import Drawing, Outline
from .pixels import PixelMask

__all__ = ["Drawing", "Outline", "PixelMask"]
