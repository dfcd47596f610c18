"""From napari's layers to the engine and back, without Qt."""

from napari_enhance._layers.axes import with_channel_axis
from napari_enhance._layers.history import history_of, source_of
from napari_enhance._layers.masking import Chosen, roi_of
from napari_enhance._layers.offers import choices, images, is_temporary, rois
from napari_enhance._layers.operands import picture_for
from napari_enhance._layers.picture import Picture, describe
from napari_enhance._layers.preview import Preview, Shown
from napari_enhance._layers.request import Request
from napari_enhance._layers.result import Result

__all__ = [
    "Chosen",
    "Picture",
    "Preview",
    "Request",
    "Result",
    "Shown",
    "choices",
    "describe",
    "history_of",
    "images",
    "is_temporary",
    "picture_for",
    "roi_of",
    "rois",
    "source_of",
    "with_channel_axis",
]
