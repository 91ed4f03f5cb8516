"""Every meiosis along a chromosome, given its outcome at one locus.

The side of a meiosis is 1 where it passes on the parent's maternal gene. A batch's 16 sides are the bits of one uint16.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from scanner.inheritance.groups import Group
from scanner.inheritance.plan import NO_MEIOSIS
from scanner.inheritance.simd.jit import lean_kernel
from scanner.inheritance.simd.streams import draw, mix, open_streams
from scanner.inheritance.simd.vector import LANES, intrinsic


@intrinsic
def as_bits(typing: Any, condition: Any) -> Any:
    """A vector of booleans as a number, in which lane i is bit i."""
    return types.uint16(condition), lambda context, builder, _, values: builder.bitcast(values[0], ir.IntType(LANES))


def whole_slots(group: Group) -> NDArray[np.int64]:
    """Return, for each gene slot of a group's piece, the slot that has its meiosis in the whole family.

    Identical twins all get the first twin's slots.
    """
    return (2 * np.array(group.whole.first_twin)[group.members, None] + np.arange(2)).ravel()


def unpacked(group: Group, sides: NDArray[np.uint16]) -> NDArray[np.uint8]:
    """Unpack one batch's sides[position, slot of the whole family] to 0 or 1 in [position, lane, slot of the piece]."""
    return (sides[:, None, whole_slots(group)] >> np.arange(LANES, dtype=np.uint16)[:, None] & 1).astype(np.uint8)


class Pins(NamedTuple):
    """Where some batches of replicates are tilted, and what the tilted meioses do there."""

    first: int  # the number of the first replicate
    lanes: NDArray[np.uint16]  # [batch, locus]: those that are tilted there
    is_pinned: NDArray[np.bool_]  # [gene slot of the study]
    sides: NDArray[np.uint16]  # [gene slot of the study, batch]


class Crossovers(NamedTuple):
    """The random key and the chances from which `run_meioses` draws one chromosome's crossovers."""

    key: np.uint64
    cuts: NDArray[np.uint32]  # [locus, (male, female)]: the chance of a crossover since the locus before, times 2³²
    scratch: NDArray[np.uint32]


@lean_kernel
def run_meioses(
    crossovers: Crossovers,
    pins: Pins,
    keys: NDArray[np.uint64],
    first_slots: NDArray[np.int64],
    meiosis: NDArray[np.int64],
    row: NDArray[np.int64],
    sides: NDArray[np.uint16],
) -> None:
    """Fill sides[family, batch, row[locus], slot], for families of one shape with these `keys` and `first_slots`.

    Crossovers do not depend on the side that a meiosis starts from. So each meiosis is drawn as without linkage, and
    then turned over along the whole chromosome in the lanes where it has the wrong side at the pin.
    """
    for family in range(len(sides)):
        for batch in range(sides.shape[1]):
            stream = open_streams(mix(crossovers.key ^ keys[family]), pins.first + batch * LANES, crossovers.scratch)
            for slot in range(len(meiosis)):
                if meiosis[slot] == NO_MEIOSIS:
                    continue
                side, turned, pinned = 0, 0, pins.sides[first_slots[family] + slot, batch]
                for locus in range(len(row)):
                    uniform, stream = draw(stream)
                    side ^= as_bits(uniform < crossovers.cuts[locus, meiosis[slot]])
                    turned |= (side ^ pinned) & pins.lanes[batch, locus]
                    if row[locus] >= 0:
                        sides[family, batch, row[locus], slot] = side
                if pins.is_pinned[first_slots[family] + slot]:
                    for kept in range(sides.shape[2]):
                        sides[family, batch, kept, slot] ^= turned
