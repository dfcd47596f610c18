"""Chunked inputs as plain dask arrays."""

from __future__ import annotations

from typing import Any

import dask.array as da
import numpy as np


def from_store(data: Any) -> Any:
    """A zarr or HDF5 array as a dask array with the store's own chunks."""
    return da.from_array(data, chunks=data.chunks or "auto", name=False)


def unmasked_chunks(data: Any) -> tuple[Any, Any | None]:
    if isinstance(da.utils.meta_from_array(data), np.ma.MaskedArray):
        return da.ma.getdata(data), da.ma.getmaskarray(data)
    return data, None
