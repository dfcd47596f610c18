"""Image files, read and written with their axes, calibration and history."""

from napari_enhance._files.atomic import remove_abandoned
from napari_enhance._files.formats import FILE_TYPES, SUFFIXES, image_suffix
from napari_enhance._files.image_file import ImageFile
from napari_enhance._files.note import SEAL, recipes_behind
from napari_enhance._files.ome_zarr.reading import is_zarr
from napari_enhance._files.reading import read_image
from napari_enhance._files.units import unit_symbol
from napari_enhance._files.writing import check_writable, write_image, write_sealed

__all__ = [
    "FILE_TYPES",
    "SEAL",
    "SUFFIXES",
    "ImageFile",
    "check_writable",
    "image_suffix",
    "is_zarr",
    "read_image",
    "recipes_behind",
    "remove_abandoned",
    "unit_symbol",
    "write_image",
    "write_sealed",
]
