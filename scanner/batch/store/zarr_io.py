"""Records and checksummed arrays in a zarr hierarchy, on a file system or S3."""

import json
import math
import os
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import DTypeLike, NDArray
from zarr.abc.store import Store
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, MemoryStore

from scanner.batch.options import URL
from scanner.errors import InputError, ScannerError

Location = str | os.PathLike[str]

_CHUNK_BYTES = 8 * 2**20
# What zarr and its codecs raise on bytes that they cannot decode, or on metadata that is absent.
_UNDECODABLE = (ValueError, TypeError, LookupError, RuntimeError, AttributeError, FileNotFoundError)


class DamageError(ScannerError):
    """Something in the store is not what was written."""


def resolve(location: Location) -> str:
    """Return the name by which any machine finds the store: an absolute path, or an s3:// URL."""
    url = URL.fullmatch(os.fspath(location))
    if url is None:
        # Links stay as they are: other machines may share the link's name and not its target's.
        return os.path.abspath(Path(location).expanduser())  # noqa: PTH100
    if url[1] == "file":
        return resolve("/" + url[2])
    if url[1] != "s3" or "/" not in url[2].strip("/"):
        raise InputError(f"{url[1]}://{url[2]} cannot hold a store.", mend="Give a folder, or s3://BUCKET/NAME.")
    return f"s3://{url[2].rstrip('/')}"


def fill_value(dtype: DTypeLike) -> Any:
    """Return what an unwritten element of this type reads as: NaN for floats, "" for text, and otherwise 0."""
    return {"f": np.nan, "U": "", "T": ""}.get(np.dtype(dtype).kind, 0)


def chunk_rows(rows: int, row_bytes: int) -> int:
    """How many rows to put in a chunk, so that the chunks are even and of a few MiB at most."""
    return math.ceil(rows / max(math.ceil(rows * max(row_bytes, 1) / _CHUNK_BYTES), 1))


def _key(group: str) -> str:
    return f"{group}/zarr.json".lstrip("/")


def _group_metadata(attributes: Mapping[str, Any]) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=1).encode()


class Storage:
    """Reads and writes the files, records and arrays of one store.

    Every write replaces one whole object at once, so a reader sees the old or the new.
    """

    def __init__(self, location: Location) -> None:
        self.location = resolve(location)
        self.remote = self.location.startswith("s3://")
        self._store: Store
        if not self.remote:
            self._store = LocalStore(self.location)
            return
        try:
            self._store = FsspecStore.from_url(self.location, storage_options={"use_listings_cache": False})
        except ImportError:
            raise InputError("A store on S3 needs the package s3fs.", mend="Install scanner's s3 extra.") from None

    @contextmanager
    def _trying(self, verb: str, decoding: str | None = None) -> Iterator[None]:
        try:
            yield
        except ScannerError:
            raise
        except Exception as error:  # S3 clients raise many types of their own
            if decoding is not None and isinstance(error, _UNDECODABLE):
                raise DamageError(f"{self.location}: {decoding} is damaged.") from error
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise ScannerError(f"Cannot {verb} {self.location}: {cause.rstrip('.')}.") from error

    def _do(self, verb: str, operation: Coroutine[Any, Any, Any]) -> Any:
        with self._trying(verb):
            return sync(operation)

    def fetch(self, key: str) -> bytes | None:
        """One file's contents, or None if there is no such file."""
        if not self.remote and not Path(self.location).is_dir():
            return None  # reading would create the folder
        content = self._do("read", self._store.get(key, default_buffer_prototype()))
        return None if content is None else content.to_bytes()

    def put(self, key: str, content: bytes) -> None:
        """Write one file, in place of any that is there."""
        self._do("write to", self._store.set(key, default_buffer_prototype().buffer.from_bytes(content)))

    def children(self, group: str = "") -> list[str]:
        """Return the sorted names directly inside a group.

        Metadata, hidden files and partly written files are left out, except at the top of the store.
        """

        async def names() -> list[str]:
            return [name.strip("/") async for name in self._store.list_dir(group)]

        found = sorted(filter(None, self._do("read", names())))
        return [
            name for name in found if not (group and (name.startswith(("zarr.", ".")) or name.endswith(".partial")))
        ]

    def record(self, group: str) -> dict[str, Any] | None:
        """A group's attributes, or None if there is no such group."""
        content = self.fetch(_key(group))
        with self._trying("read", decoding=_key(group)):
            return None if content is None else dict(json.loads(content).get("attributes", {}))

    def write_record(self, group: str, attributes: Mapping[str, Any] | None = None) -> None:
        """Create a group with these attributes, or replace those that it has."""
        self.put(_key(group), _group_metadata(attributes or {}))

    def claim(self, attributes: Mapping[str, Any]) -> bool:
        """Write the top record unless there is one, and return whether it did. Of several at once, one succeeds."""
        content = _group_metadata(attributes)
        with self._trying("write to"):
            if isinstance(self._store, FsspecStore):
                try:
                    sync(self._store.fs._pipe_file(f"{self._store.path}/zarr.json", content, mode="create"))
                except FileExistsError:
                    return False
                return True
            Path(self.location).mkdir(parents=True, exist_ok=True)
            try:
                with Path(self.location, "zarr.json").open("xb") as file:
                    file.write(content)
            except FileExistsError:
                return False
            return True

    def delete(self, name: str) -> None:
        """Delete a group or an array with all that is in it, if it is there."""
        self._do("write to", self._store.delete_dir(name) if self.remote else self._store.delete(name))

    def clear(self) -> None:
        """Delete everything in the store."""
        # The top record goes last, so that what an interruption leaves is still known as a store.
        for name in sorted(self.children(), key=lambda name: name == "zarr.json"):
            self.delete(name)

    def declare(
        self, name: str, dimensions: Sequence[str], shape: Sequence[int], chunks: Sequence[int], dtype: DTypeLike
    ) -> None:
        """Write an array's metadata and leave its chunks alone, which zarr's own calls do not offer."""
        scratch: dict[str, Any] = {}
        zarr.create_array(
            MemoryStore(scratch),
            shape=tuple(shape),
            chunks=tuple(max(length, 1) for length in chunks),
            dtype=str if np.dtype(dtype).kind in "UT" else np.dtype(dtype),
            fill_value=fill_value(dtype),
            dimension_names=dimensions,
            compressors=(ZstdCodec(level=1), Crc32cCodec()),
            chunk_key_encoding={"name": "default", "separator": "."},  # no folder for each chunk
        )
        self.put(_key(name), scratch["zarr.json"].to_bytes())

    def array(self, name: str) -> zarr.Array:
        """Open an array to read or write. Raise DamageError if its metadata is absent or damaged."""
        with self._trying("read", decoding=name):
            if not self.remote:
                os.listdir(f"{self.location}/{name}")  # noqa: PTH208  (makes NFS forget that chunks were absent)
            array = zarr.open_array(self._store, path=name, mode="r+", zarr_format=3)
            return array.with_config({"write_empty_chunks": True})

    def get(self, array: zarr.Array, selection: Any) -> NDArray[Any]:
        """Part of an array. An absent chunk reads as the fill value."""
        with self._trying("read", decoding=array.path):
            return np.asarray(array.oindex[selection] if isinstance(selection, np.ndarray) else array[selection])

    def set(self, array: zarr.Array, selection: Any, values: NDArray[Any]) -> None:
        """Write values into part of an open array."""
        with self._trying("write to"):
            array[selection] = values

    def write(self, name: str, dimensions: Sequence[str], values: NDArray[Any]) -> None:
        """Store a whole array, in chunks along its first dimension."""
        rows = chunk_rows(len(values), values.itemsize * math.prod(values.shape[1:]))
        self.delete(name)  # zarr would read a damaged last chunk in order to update it
        self.declare(name, dimensions, values.shape, (rows, *values.shape[1:]), values.dtype)
        if values.size:
            self.set(self.array(name), slice(None), values)

    def whole_array(self, name: str) -> zarr.Array:
        """Open an array that should be fully written. Raise DamageError if any of its chunks is absent."""
        array = self.array(name)
        if array.size and sum(child.startswith("c.") for child in self.children(name)) < array.nchunks:
            raise DamageError(f"{self.location}: part of {name} is missing.")
        return array

    def read(self, name: str, rows: slice | NDArray[np.int64] = slice(None)) -> NDArray[Any]:
        """Return some rows, by default all, of a fully written array. An absent chunk raises DamageError."""
        return self.get(self.whole_array(name), rows)

    def verify(self, name: str) -> None:
        """Read through a fully written array, a row of chunks at a time, so that any damage raises DamageError."""
        array = self.whole_array(name)
        for first in range(0, array.shape[0], array.chunks[0]):
            self.get(array, slice(first, first + array.chunks[0]))

    def chunk(self, array: zarr.Array, place: tuple[int, ...]) -> NDArray[Any]:
        """Return the chunk at `place` in an array's grid of chunks. An absent one raises DamageError."""
        values = self.get(array, tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, array.chunks, strict=True)))
        if not self._do("read", self._store.exists(f"{array.path}/{array.metadata.encode_chunk_key(place)}")):
            raise DamageError(f"{self.location}: part of {array.path} is missing.")
        return values

    def write_document(self, name: str, content: Any) -> None:
        """Store JSON values as an array of bytes, which gives them compression and a checksum."""
        self.write(name, [name.replace("/", "_") + "_byte"], np.frombuffer(json.dumps(content).encode(), np.uint8))

    def read_document(self, name: str) -> Any:
        """Return the JSON values that `write_document` stored. Damage raises DamageError."""
        return json.loads(self.read(name).tobytes())
