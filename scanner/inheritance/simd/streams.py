"""Random numbers: a stream in each lane, made from a key and the lane's replicate."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.vector import LANES, Vector, load

Stream = tuple[Vector, ...]


@inline
def mix(x: np.uint64) -> np.uint64:
    """The SplitMix64 hash of Steele, Lea and Flood."""
    x += np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def open_streams(key: np.uint64, first: int, scratch: NDArray[np.uint32]) -> Stream:
    """Seed a stream in each lane from `key` and the lane's replicate, `first` + lane. Overwrites scratch[:4]."""
    for lane in range(LANES):
        replicate = mix(np.uint64(first + lane))
        for half, word in enumerate((mix(key ^ replicate), mix(mix(key) + replicate))):
            scratch[2 * half, lane], scratch[2 * half + 1, lane] = word, word >> np.uint64(32)
    return load(scratch, 0), load(scratch, 1), load(scratch, 2), load(scratch, 3)


@inline
def draw(stream: Stream) -> tuple[Vector, Stream]:
    """32 uniform bits in each lane, and the stream after them: xoshiro128++ of Blackman and Vigna."""
    a, b, c, d = stream
    total, c, d = a + d, c ^ a, d ^ b
    return ((total << 7) | (total >> 25)) + a, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21))
