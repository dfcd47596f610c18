"""From napari's layers to the engine and back, without Qt."""

from napari_enhance._layers.axes import with_channel_axis
from napari_enhance._layers.lining_up import lined_up
from napari_enhance._layers.offers import choices, images, is_temporary, mark_temporary, rois
from napari_enhance._layers.picture import Picture, describe
from napari_enhance._layers.pixels import read
from napari_enhance._layers.view import View, displayed, follow_layer, follow_view

__all__ = [
    "Picture",
    "View",
    "choices",
    "describe",
    "displayed",
    "follow_layer",
    "follow_view",
    "images",
    "is_temporary",
    "lined_up",
    "mark_temporary",
    "read",
    "rois",
    "with_channel_axis",
]
