"""Regions of interest as data, and as masks that are made one tile at a time."""

from napari_enhance._recipes.regions.drawing import Drawing, Outline
from napari_enhance._recipes.regions.pixels import PixelMask

__all__ = ["Drawing", "Outline", "PixelMask"]
