"""Writing a chunk so that nothing short of the whole, undamaged chunk is ever read back."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.store.blocks import Block
from scanner.batch.store.job import JobStore
from scanner.batch.store.layout import Arrays, Field
from scanner.batch.store.zarr_io import DamageError, fill_value

_MARK = Field(("digest_byte",), (32,), "uint8")


def block_name(block: Block) -> str:
    """Return a block's name in the store. Such names sort in the blocks' order."""
    return f"{block.start:010d}-{block.stop:010d}"


def declare_block(store: JobStore, block: Block, layout: Mapping[str, Field]) -> None:
    """Write a block's metadata. It is always the same, so any runner may do so at any time."""
    group = f"blocks/{block_name(block)}"
    store.storage.write_record(group, block._asdict())
    for name, field in {**layout, "mark": _MARK}.items():
        shape = (len(store.parts), *field.shape)
        store.storage.declare(f"{group}/{name}", ("part", *field.dimensions), shape, (1, *field.shape), field.dtype)


class BlockArrays:
    """A declared block: arrays [part, ...] with one zarr chunk for each part.

    A part's mark is written last. It is a digest of the job, the place and the contents, so it also
    exposes chunks that are absent, misplaced, or left by the store's previous job.
    """

    def __init__(self, store: JobStore, block: Block, layout: Mapping[str, Field]) -> None:
        self._store, self._storage, self._block, self._layout = store, store.storage, block, layout
        self._arrays = {name: store.storage.array(f"blocks/{block_name(block)}/{name}") for name in (*layout, "mark")}

    def _mark(self, part: int, arrays: Arrays) -> NDArray[np.uint8]:
        digest = hashlib.sha256(f"{self._store.job_id} {self._store.seed} {block_name(self._block)} {part}".encode())
        for name in sorted(self._layout):
            digest.update(np.ascontiguousarray(arrays[name], arrays[name].dtype.newbyteorder("<")).data)
        return np.frombuffer(digest.digest(), np.uint8)

    def write(self, part: int, arrays: Arrays) -> None:
        """Store one part's arrays, padded to the layout's shapes, and then its mark."""
        padded = {}
        for name, field in self._layout.items():
            padded[name] = np.full(field.shape, fill_value(field.dtype), field.dtype)
            padded[name][tuple(map(slice, np.shape(arrays[name])))] = arrays[name]
        for name, values in {**padded, "mark": self._mark(part, padded)}.items():
            self._storage.set(self._arrays[name], slice(part, part + 1), values[np.newaxis])

    def read(self, parts: range) -> tuple[dict[str, NDArray[Any]], set[int], set[int]]:
        """Return the arrays[part, ...] of some parts, the set of sound parts, and the set of damaged ones.

        A part in neither set is not written yet. There are no arrays if no part is written or if any cannot be decoded.
        """
        selection = slice(parts.start, parts.stop)
        try:
            marks = self._storage.get(self._arrays["mark"], selection)
            if not marks.any():
                return {}, set(), set()
            arrays = {name: self._storage.get(self._arrays[name], selection) for name in self._layout}
        except DamageError:
            if len(parts) == 1:
                return {}, set(), set(parts)
            singles = [self.read(range(part, part + 1)) for part in parts]
            return {}, set().union(*(one[1] for one in singles)), set().union(*(one[2] for one in singles))
        marked = {part for part, mark in zip(parts, marks, strict=True) if mark.any()}
        sound = {
            part
            for row, part in enumerate(parts)
            if np.array_equal(marks[row], self._mark(part, {name: values[row] for name, values in arrays.items()}))
        }
        return arrays, sound, marked - sound
