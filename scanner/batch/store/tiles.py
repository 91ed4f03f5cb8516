"""Arrays too large for memory: written some rows at a time, and read a tile at a time."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from scanner.batch.store.zarr_io import Storage, chunk_rows

_TILES_KEPT = 64


class RowWriter:
    """Declares a stored array, and fills it from rows that are added in order.

    It writes each chunk whole and once, so that a second writer of the same values does no harm.
    """

    def __init__(
        self,
        storage: Storage,
        name: str,
        dimensions: Sequence[str],
        shape: Sequence[int],
        dtype: DTypeLike,
        chunks: Sequence[int] | None = None,
    ) -> None:
        chunks = chunks or (chunk_rows(shape[0], np.dtype(dtype).itemsize * math.prod(shape[1:])), *shape[1:])
        storage.declare(name, dimensions, shape, chunks, dtype)
        self._storage, self._array, self._rows, self._done = storage, storage.array(name), max(chunks[0], 1), 0
        self._waiting: list[NDArray[Any]] = []

    def add(self, rows: NDArray[Any]) -> None:
        """Append rows, and write any chunks that they complete. The array is whole once its last row is added."""
        self._waiting.append(rows)
        count = sum(map(len, self._waiting))
        ready = count if self._done + count == self._array.shape[0] else count - count % self._rows
        if ready:
            held = np.concatenate(self._waiting) if len(self._waiting) > 1 else rows
            if held.size:
                self._storage.set(self._array, slice(self._done, self._done + ready), held[:ready])
            self._waiting, self._done = [held[ready:].copy()] if ready < count else [], self._done + ready


class Tiles:
    """A stored array of two dimensions, of which only the chunks that are asked for are read."""

    def __init__(self, storage: Storage, name: str) -> None:
        array = storage.whole_array(name)
        self._shape, self._dtype = array.chunks, array.dtype
        self._tile = lru_cache(_TILES_KEPT)(lambda row, column: storage.chunk(array, (row, column)))

    def read(self, rows: range, columns: range) -> NDArray[Any]:
        """Return values[row, column] for consecutive rows and columns."""
        values, (height, width) = np.empty((len(rows), len(columns)), self._dtype), self._shape
        for top in range(rows.start - rows.start % height, rows.stop, height) if values.size else ():
            for left in range(columns.start - columns.start % width, columns.stop, width):
                i, j = max(rows.start, top), max(columns.start, left)
                part = self._tile(top // height, left // width)[
                    i - top : rows.stop - top, j - left : columns.stop - left
                ]
                values[i - rows.start :, j - columns.start :][: part.shape[0], : part.shape[1]] = part
        return values
