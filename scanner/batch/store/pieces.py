"""Chunks that are one file each: those of an observed scan until they are put together, and tilted replicates."""

import hashlib
import io
from collections.abc import Iterable

import numpy as np

from scanner import __version__
from scanner.batch.store.job import JobStore
from scanner.batch.store.layout import Arrays


class Pieces:
    """Named sets of arrays in one group of a store.

    Each is one file: a SHA-256 of the job, the version, its name and its contents, and then NumPy's npz.
    """

    def __init__(self, store: JobStore, group: str = "pieces", version: str = __version__) -> None:
        """Only pieces written with the same `version` can be read. Give a fixed one if they must outlast upgrades."""
        self._storage, self._job, self._group, self._version = store.storage, store.job_id, group, version
        self._sound: set[str] = set()

    def _digest(self, name: str, content: memoryview) -> bytes:
        digest = hashlib.sha256(f"{self._job} {self._version} {name}".encode())
        digest.update(content)
        return digest.digest()

    def names(self) -> set[str]:
        """Return the names of the stored pieces, sound or not."""
        return set(self._storage.children(self._group))

    def write(self, name: str, arrays: Arrays) -> None:
        """Store these arrays as one piece, in place of any of that name."""
        content = io.BytesIO()
        np.savez(content, **arrays)  # type: ignore[arg-type]
        self._storage.write_record(self._group)
        self._storage.put(f"{self._group}/{name}", self._digest(name, content.getbuffer()) + content.getbuffer())

    def _content(self, name: str) -> memoryview | None:
        stored = memoryview(self._storage.fetch(f"{self._group}/{name}") or b"")
        return stored[32:] if stored[:32] == self._digest(name, stored[32:]) else None

    def verify(self, names: Iterable[str]) -> tuple[set[str], set[str]]:
        """Return which of these pieces are sound, and which are there but unusable. A sound one is read only once."""
        present = self.names()
        asked = present.intersection(names)
        self._sound &= present
        self._sound |= {name for name in asked - self._sound if self._content(name) is not None}
        return asked & self._sound, asked - self._sound

    def read(self, name: str) -> Arrays | None:
        """Return a piece's arrays, or None if it is absent, damaged, or from another job or version."""
        if (content := self._content(name)) is None:
            return None
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return dict(arrays)

    def clear(self) -> None:
        """Delete all pieces of the group."""
        self._storage.delete(self._group)
