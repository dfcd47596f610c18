"""The rank of each 8-bit pixel within a large box.

For every level and column, a table holds how many of the window's rows are at or below that level.
A step down adds one row and drops another. A rank is then the sum of one short run of that table,
so the cost grows with the window's width alone, and slowly.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_enhance._engine.kernels.windows import Array, Mask, Shape, checkpoint

_LEVELS = np.arange(256, dtype=np.uint8)[:, None]


def rank_by_columns(plane: Array, size: Shape, valid: Mask | None, out: Array) -> None:
    """How many valid pixels of every whole window are <= its centre."""
    height, width = size
    table = np.zeros((len(_LEVELS), plane.shape[1]), np.min_scalar_type(height))
    runs, columns = sliding_window_view(table, width, axis=1), np.arange(out.shape[1])

    def reached(row: int) -> Array:
        found: Array = plane[row] <= _LEVELS
        if valid is not None and not valid[row].all():
            found &= valid[row]
        return found.view(np.uint8)

    for row in range(len(plane)):
        checkpoint()
        table += reached(row)
        if (top := row - height + 1) >= 0:
            centres = plane[top + height // 2, width // 2 :][: len(columns)]
            np.einsum("ij->i", runs[centres, columns].astype(out.dtype), out=out[top])
            table -= reached(top)
