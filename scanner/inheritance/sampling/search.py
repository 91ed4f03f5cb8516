"""A marker's likelihood in every state of a block, by a depth-first search over its moves."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.blocks import Block
from scanner.inheritance.sampling.gene_graph import Graph, Marker, are_alike, join, leave_loose, part
from scanner.inheritance.sampling.state import Work
from scanner.inheritance.simd.jit import inline, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped


@inline
def _changes_nothing(graph: Graph, origin: NDArray[np.int64], slots: NDArray[np.int64], first: int, stop: int) -> bool:
    """Whether turning the meioses of some entries would give the same alleles, as from a homozygous parent."""
    for entry in range(first, stop):
        source = origin[slots[entry]]
        if not are_alike(graph, unwrapped(graph.gene)[source], unwrapped(graph.gene)[source + 1]):
            return False
    return True


@lean_routine
def add_emissions(
    origin: NDArray[np.int64],
    block: Block,
    values: NDArray[np.uint8],
    marker: Marker,
    penalty: float,
    scale: float,
    work: Work,
) -> None:
    """Add scale × P(one marker's genotypes | state) to `work.rows[0]`, for every state of a block.

    A slot that fits no gene is taken as loose, which multiplies the likelihood by `penalty`.
    """
    graph, variant, reached, rows = work.graph, unwrapped(work.variant), unwrapped(work.reached), unwrapped(work.rows)
    edges, sizes, slots = unwrapped(block.edges), unwrapped(block.sizes), unwrapped(block.slots)
    gene, origin, values, strides = (
        unwrapped(graph.gene),
        unwrapped(origin),
        unwrapped(values),
        unwrapped(block.strides),
    )
    move, number, last, floor = 0, 0, len(sizes) - 1, 0.0
    variant[0], reached[0] = 0, scale
    for i in range(block.states):
        rows[1, i] = 0
    while move >= 0:
        weight, entry = reached[move], edges[move]
        while entry < edges[move + 1] and weight > floor:
            slot = slots[entry]
            factor = join(graph, 2 + entry, slot, gene[origin[slot] + values[variant[move], entry]], marker.frequencies)
            if factor == 0 and penalty:
                factor = penalty * leave_loose(graph, 2 + entry, slot, marker.frequencies)
            weight, entry = weight * factor, entry + 1
        if weight > floor:
            if move < last:
                move += 1
                variant[move], reached[move] = 0, weight
                continue
            rows[1, number], floor = weight, max(floor, weight * penalty * penalty)
        while move >= 0:  # back to a move that has a variant left
            part(graph, 2 + edges[move], 2 + entry)
            if variant[move] + 1 < sizes[move]:
                variant[move], number = variant[move] + 1, number + strides[move]
                if sizes[move] > 2 or not _changes_nothing(graph, origin, slots, edges[move], edges[move + 1]):
                    break
                for i in range(number, number + strides[move]):
                    rows[1, i] = rows[1, i - strides[move]]
            move, number, entry = move - 1, number - variant[move] * strides[move], edges[move]
    for i in range(block.states):
        rows[0, i] += rows[1, i]
