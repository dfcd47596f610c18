"""Lazy images that tell which of their chunks were read."""

import dask.array as da
import numpy as np


class Watched:
    """`lazy` is `pixels` in chunks; `reads` lists the corner of each chunk, as it is read."""

    def __init__(self, pixels, chunks):
        self.pixels, self.reads = pixels, []
        self.shape, self.dtype, self.ndim = pixels.shape, pixels.dtype, pixels.ndim
        self.lazy = da.from_array(self, chunks, name=False, meta=pixels[(slice(0),) * self.ndim])

    def __getitem__(self, index):
        self.reads.append(tuple(getattr(part, "start", part) or 0 for part in index))
        return np.array(self.pixels[index])

    def passes(self):
        return len(self.reads) / self.lazy.npartitions
