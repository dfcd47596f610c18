"""Room for pixels that will be needed again: a little memory, and beyond that a temporary file.

The file has no name, so the system takes it back however the process ends.
"""

from __future__ import annotations

import io
import math
import os
import shutil
import tempfile
import threading
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_enhance._model.errors import Cancelled, EnhanceError
from napari_enhance._model.regions import Array, Region, overlap, relative, shape_of, size_of

Index: TypeAlias = tuple[int, ...]
VARIABLE = "NAPARI_ENHANCE_TEMP"
# For all the stores of a process together.
MEMORY_BYTES = 256 << 20
# A shorter read costs more in Python than the bytes that it spares.
_LEAST_READ = 1 << 12

_in_memory: weakref.WeakSet[ChunkStore] = weakref.WeakSet()
_RELEASING = "napari-enhance-release"


class DiskFull(EnhanceError):
    """Pixels could not be set aside."""


def _folder() -> str | None:
    """None if the user wants no temporary files."""
    chosen = os.environ.get(VARIABLE, "").strip()
    if chosen.lower() == "off":
        return None
    return str(Path(chosen).expanduser()) if chosen else tempfile.gettempdir()


def _fits_in_memory(nbytes: int) -> bool:
    return nbytes + sum(store.nbytes for store in list(_in_memory)) <= MEMORY_BYTES


def may_keep(nbytes: int) -> bool:
    return _fits_in_memory(nbytes) or _folder() is not None


def has_ample_room(nbytes: int) -> bool:
    """Whether so much can be kept, and leave as much again free."""
    try:
        if _fits_in_memory(nbytes):
            return True
        return (folder := _folder()) is not None and 2 * nbytes <= _free(folder, 2 * nbytes)
    except OSError:
        return False


def _free(folder: str, wanted: int) -> int:
    """The free bytes. If they are too few, files that are being given back are waited for."""
    releasing = [one for one in threading.enumerate() if one.name == _RELEASING and one.is_alive()]
    if shutil.disk_usage(folder).free < wanted:
        for thread in releasing:
            thread.join()
    return shutil.disk_usage(folder).free


def _give_back(file: io.FileIO) -> None:
    """Close a file without waiting: the system can take seconds to drop one of some gigabytes.

    It does that when the last descriptor is closed, so a copy of it is left to another thread.
    """
    last = None
    with suppress(OSError, ValueError):
        last = os.dup(file.fileno())
    file.close()
    if last is not None:
        try:
            threading.Thread(target=os.close, args=(last,), name=_RELEASING, daemon=True).start()
        except RuntimeError:  # under a limit on memory, or as Python exits
            os.close(last)


class ChunkStore:
    """An array that is written a chunk at a time and read by the region, on any thread.

    `edges` gives, for each axis, where its chunks begin and where the last ends.
    """

    def __init__(self, edges: Sequence[Sequence[int]], dtype: np.dtype[Any]) -> None:
        self.edges, self.dtype = edges, dtype
        self.nbytes = math.prod(e[-1] - e[0] for e in edges) * dtype.itemsize
        self._chunk_count = math.prod(len(e) - 1 for e in edges)
        self._lock, self._owner = threading.Lock(), os.getpid()
        self._blocks: dict[Index, Array] = {}
        self._offsets: dict[Index, int] = {}
        self._file: io.FileIO | None = None
        self._end, self._closed = 0, False
        self._folder = None if _fits_in_memory(self.nbytes) else _folder()
        if self._folder is None:
            _in_memory.add(self)
            return
        with self._explaining():
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        self._release = weakref.finalize(self, _give_back, self._file)

    def __contains__(self, index: Index) -> bool:
        # A forked process shares the file's position, so it must leave the file alone.
        return (index in self._blocks or index in self._offsets) and self._owner == os.getpid()

    @property
    def complete(self) -> bool:
        count = len(self._blocks) + len(self._offsets)
        return count == self._chunk_count and self._owner == os.getpid()

    def check_room(self) -> None:
        """Before all the rest is put: fail at once, and not when the disk has been filled."""
        if self._folder is not None:
            with self._explaining():
                rest = self.nbytes - self._end
                if (free := _free(self._folder, rest)) < rest:
                    raise OSError(f"only {_size(free)} is free there")

    def box(self, index: Index) -> Region:
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(self.edges, index, strict=True))

    def put(self, index: Index, block: Array) -> None:
        pixels = np.array(block, self.dtype, order="C", copy=self._file is None or None)
        with self._lock:
            if self._closed or index in self:
                return
            if self._file is None:
                self._blocks[index] = pixels
                return
            with self._explaining():
                self._file.seek(self._end)
                rest = pixels.reshape(-1).view(np.uint8).data
                while rest:
                    rest = rest[self._file.write(rest) :]
            self._offsets[index], self._end = self._end, self._end + pixels.nbytes

    def read(self, region: Region, out: Array | None = None) -> Array:
        """The chunks that the region meets must have been put."""
        out = np.empty(shape_of(region), self.dtype) if out is None else out
        for index in chunks_meeting(self.edges, region):
            box = self.box(index)
            shared = overlap(box, region)
            part, into = relative(shared, box), out[relative(shared, region)]
            with self._lock:
                if self._closed:
                    raise Cancelled
                if self._file is None:
                    into[...] = self._blocks[index][part]
                    continue
                offset = self._offsets[index]
            try:
                self._read_part(offset, shape_of(box), part, into)
            except (DiskFull, ValueError):
                if not self._closed:
                    raise
            if self._closed:  # meanwhile, so what was read is not to be trusted
                raise Cancelled
        return out

    def _read_at(self, offset: int, buffer: memoryview) -> int:
        """Threads read side by side where the system can do so without a position in the file."""
        assert self._file is not None
        if hasattr(os, "preadv"):
            return os.preadv(self._file.fileno(), [buffer], offset)
        with self._lock:
            self._file.seek(offset)
            return self._file.readinto(buffer) or 0

    def _read_part(self, offset: int, shape: Sequence[int], part: Region, out: Array) -> None:
        """In runs, each of which is a range along one axis and all of the later ones."""
        lengths = shape_of(part)
        strides = [math.prod(shape[a + 1 :]) * self.dtype.itemsize for a in range(len(shape))]
        axis = max((a for a, n in enumerate(lengths) if n < shape[a]), default=0)
        while axis and lengths[axis] * strides[axis] < _LEAST_READ:
            axis -= 1
        run_shape = (lengths[axis], *shape[axis + 1 :])
        first = offset + sum(s.start * n for s, n in zip(part[: axis + 1], strides, strict=False))
        for at in product(*map(range, lengths[:axis])):
            direct = out[at].shape == run_shape and out[at].flags.c_contiguous
            run = out[at] if direct else np.empty(run_shape, self.dtype)
            with self._explaining():
                start = first + sum(i * n for i, n in zip(at, strides, strict=False))
                rest = run.reshape(-1).view(np.uint8).data
                while rest:
                    if not (count := self._read_at(start, rest)):
                        raise OSError("the file is cut short")
                    start, rest = start + count, rest[count:]
            if not direct:
                out[at] = run[(slice(None), *part[axis + 1 :])]

    def close(self) -> None:
        """Give the room back now. Tasks that are still running then put nothing."""
        with self._lock:
            self._closed = True
            self._blocks.clear()
            self._offsets.clear()
            _in_memory.discard(self)
            if self._file is not None:
                self._release()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror.lower() if error.strerror else error
            raise DiskFull(
                f"Cannot keep {_size(self.nbytes)} of temporary data in {self._folder}: "
                f"{reason}. Free some space, or set {VARIABLE} to "
                "a folder on a larger disk, or to off to read the image more often instead."
            ) from None


def chunks_meeting(edges: Sequence[Sequence[int]], region: Region) -> list[Index]:
    pairs = zip(edges, region, strict=True)
    spans = [range(bisect_right(e, s.start) - 1, bisect_left(e, s.stop)) for e, s in pairs]
    return list(product(*spans)) if size_of(region) else []


def _size(nbytes: int) -> str:
    return f"{nbytes / 1e9:,.1f} GB" if nbytes >= 1e9 else f"{nbytes / 1e6:,.1f} MB"
