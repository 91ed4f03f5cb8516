"""A study's genotypes and traits in a store, as arrays from which a task reads only its slice."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.store.tiles import RowWriter, Tiles
from scanner.batch.store.zarr_io import Storage
from scanner.progress import Progress
from scanner.study.genotypes import PackedGenotypes, packed_genotypes
from scanner.study.study import Chromosome

GENOTYPES, TYPED = "study/genotypes", "study/typed"
_TILE_BYTES, _TILE_WIDTH = 512 << 10, 2048  # the width is bytes of calls: 8,192 people's SNPs
_ROW_BYTES = 32 << 20  # of a row of tiles, which is written at once


def write_genotypes(storage: Storage, chromosomes: Sequence[Chromosome]) -> list[dict[str, int]]:
    """Store all chromosomes' packed calls as one array [marker, byte], and who is typed on each.

    Returns each chromosome's place in that array, for `StoredGenotypes.of`.
    """
    calls = [packed_genotypes(each.genotypes, each.frequencies.shape[1]) for each in chromosomes]
    markers, width = sum(map(len, calls)), max(1, *(each.packed.shape[1] for each in calls))
    height = max(1, min(_TILE_BYTES // min(width, _TILE_WIDTH), _ROW_BYTES // width, markers))
    tile = height, min(width, _TILE_WIDTH)
    writer = RowWriter(storage, GENOTYPES, ("marker", "byte"), (markers, width), np.uint8, tile)
    progress, places, first = Progress("Storing genotypes", markers), [], 0
    for number, each in enumerate(calls):
        own = each.packed.shape[1]
        for start in range(0, len(each), height):
            rows = each.packed[start : min(start + height, len(each)), 0:own]
            writer.add(rows if own == width else np.pad(rows, [(0, 0), (0, width - own)]))
            progress.advance(len(rows))
        places.append({"chromosome": number, "first": first, "markers": len(each), "bytes": own, "bits": each.bits})
        first += len(each)
    # 0 for someone without a column, 1 for one whose calls were all blanked, and 2 for the typed.
    typed = np.array([each.has_column.astype(np.uint8) + each.typed() for each in calls])
    storage.write(TYPED, ("chromosome", "person"), typed)
    return places


class _StoredBytes:
    """One chromosome's part of the array of packed calls."""

    def __init__(self, tiles: Tiles, first: int, shape: tuple[int, int]) -> None:
        self._tiles, self._markers, self.shape = tiles, range(first, first + shape[0]), shape

    def __getitem__(self, key: tuple[slice, slice]) -> NDArray[np.uint8]:
        return self._tiles.read(self._markers[key[0]], range(self.shape[1])[key[1]])

    def __setitem__(self, key: Any, values: Any) -> None:
        raise TypeError("A stored study's calls are read-only.")


class StoredGenotypes:
    """Gives access to a store's packed calls, one chromosome at a time."""

    def __init__(self, storage: Storage) -> None:
        self._tiles, self._typed = Tiles(storage, GENOTYPES), storage.read(TYPED)

    def of(self, place: Mapping[str, int]) -> PackedGenotypes:
        """A chromosome's calls, which stay in the store until they are sliced."""
        packed = _StoredBytes(self._tiles, place["first"], (place["markers"], place["bytes"]))
        typed = self._typed[place["chromosome"]]
        return PackedGenotypes(packed, typed > 0, place["bits"], typed > 1)


def write_traits(storage: Storage, name: str, traits: Mapping[str, NDArray[np.float64]], people: int) -> None:
    """Store the values[person] of all traits as one array [trait, person] with this name."""
    width = min(people, _TILE_BYTES // 8)
    tile = max(1, min(_TILE_BYTES // (8 * width), len(traits))), width
    writer = RowWriter(storage, name, (f"{name.rpartition('/')[2]}_row", "person"), (len(traits), people), float, tile)
    for values in traits.values():
        writer.add(values[None])


class StoredTraits(Mapping[str, NDArray[np.float64]]):
    """Each trait's values over people, read when they are asked for."""

    def __init__(self, storage: Storage, name: str, traits: Sequence[str], people: int) -> None:
        self._tiles, self._people = Tiles(storage, name), range(people)
        self._rows = {trait: row for row, trait in enumerate(traits)}

    def __getitem__(self, trait: str) -> NDArray[np.float64]:
        return self._tiles.read(range(self._rows[trait], self._rows[trait] + 1), self._people)[0]

    def __contains__(self, trait: object) -> bool:
        return trait in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)
