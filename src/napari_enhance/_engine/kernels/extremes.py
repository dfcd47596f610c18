"""Window minima and maxima, in the image's own type and a few passes whatever the window."""

import numpy as np

from napari_enhance._engine.kernels.sliding import slide_box, slide_footprint
from napari_enhance._engine.kernels.windows import Array, Mask, Shape


def window_minimum(padded: Array, size: Shape, footprint: Mask | None = None) -> Array:
    """The least value of every whole window, leaving out NaN."""
    return _extreme(np.fmin if padded.dtype.kind == "f" else np.minimum, padded, size, footprint)


def window_maximum(padded: Array, size: Shape, footprint: Mask | None = None) -> Array:
    """The greatest value of every whole window, leaving out NaN."""
    return _extreme(np.fmax if padded.dtype.kind == "f" else np.maximum, padded, size, footprint)


def _extreme(pick: np.ufunc, padded: Array, size: Shape, footprint: Mask | None) -> Array:
    if footprint is not None:
        return slide_footprint(pick, np.ascontiguousarray(padded), footprint)
    # Whole rows are long enough for a ufunc, even with gaps between them.
    values = padded if padded.strides[-1] == padded.itemsize else np.ascontiguousarray(padded)
    result = slide_box(pick, values, size)
    return result.copy() if result is padded else result
