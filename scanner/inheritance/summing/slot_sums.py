"""Totals over blocks of families: in memory, or in a temporary file where tests keep a cohort's families apart."""

import math
import tempfile
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from scanner.errors import ScannerError

MOST_BYTES = 256 << 20  # in memory


class SlotSums:
    """values[batch, slot, position, lane], added by blocks of families and read by windows of positions."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, values: NDArray[Any] | None = None) -> None:
        """The sums start at 0, unless an array of `values` is given to serve as them."""
        self._shape, self._dtype, self._values = shape, np.dtype(dtype), values
        self._file: BinaryIO | None = None
        self._blocks: list[tuple[NDArray[np.int64], list[int]]] = []  # slots, and where each window lies in the file
        size, positions = math.prod(shape) * self._dtype.itemsize, shape[2]
        if values is None and size <= MOST_BYTES:
            self._values = np.zeros(shape, dtype)
        width = positions if self._values is not None else max(1, MOST_BYTES // 2 * positions // size)
        self._windows = [slice(first, min(first + width, positions)) for first in range(0, positions, width)]

    def add(self, slots: NDArray[np.int64], values: NDArray[Any]) -> None:
        """Add values[batch, row, position, lane] to some distinct slots[row]."""
        if self._values is not None:
            self._values[:, slots] += values
            return
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="scanner-")  # noqa: SIM115 - goes with this object
            places = []
            for window in self._windows:
                places.append(self._file.seek(0, 2))
                self._file.write(np.ascontiguousarray(values[:, :, window]).data)
            self._file.flush()
        except OSError as error:
            raise ScannerError(
                f"Cannot keep the families' totals in {tempfile.gettempdir()}: {error.strerror}. "
                "Point TMPDIR at a disk with more room."
            ) from None
        self._blocks.append((slots, places))

    def windows(self) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Yield each window of positions with its values[batch, slot, position, lane]."""
        if self._values is not None:
            yield self._windows[0], self._values
            return
        batches, _, _, lanes = self._shape
        for number, window in enumerate(self._windows):
            values = np.zeros((*self._shape[:2], window.stop - window.start, lanes), self._dtype)
            for slots, places in self._blocks:
                assert self._file is not None
                own = np.empty((batches, len(slots), *values.shape[2:]), self._dtype)
                self._file.seek(places[number])
                self._file.readinto(own.data)  # type: ignore[attr-defined]
                values[:, slots] += own
            yield window, values
