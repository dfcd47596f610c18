"""Image files, read and written with their axes, calibration and history."""

from napari_enhance._files.formats import FILE_TYPES, SUFFIXES, image_suffix
from napari_enhance._files.image_file import ImageFile
from napari_enhance._files.reading import read_image
from napari_enhance._files.writing import check_writable, write_image

__all__ = [
    "FILE_TYPES",
    "SUFFIXES",
    "ImageFile",
    "check_writable",
    "image_suffix",
    "read_image",
    "write_image",
]
