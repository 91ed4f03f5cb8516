"""Draw a block of meioses afresh along the whole chromosome, given all the others: Lander-Green on the block."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.blocks import Block
from scanner.inheritance.sampling.gene_graph import Graph, Marker, add_call, build, join, leave_loose, part
from scanner.inheritance.sampling.search import add_emissions
from scanner.inheritance.sampling.state import Evidence, State, Work, marker_at
from scanner.inheritance.simd.jit import inline, lean_kernel, lean_routine
from scanner.inheritance.simd.unwrapped import unwrapped

HELD = -2  # in place of a locus's marker: the block keeps its present state there


@inline
def _list_variants(block: Block, meioses: NDArray[np.uint8], values: NDArray[np.uint8]) -> None:
    """Fill values[variant, entry] with the meioses that each variant makes of one locus's meioses[slot]."""
    meioses, values, edges, sizes = unwrapped(meioses), unwrapped(values), unwrapped(block.edges), block.sizes
    for move in range(len(sizes)):
        for variant in range(unwrapped(sizes)[move]):
            for entry in range(edges[move], edges[move + 1]):
                code = unwrapped(block.variants)[variant, entry]
                values[variant, entry] = meioses[code >> 1] ^ (code & 1)


@inline
def _penalty_at(block: Block, marker: Marker, penalty: float, is_settling: bool) -> float:
    """Return the weight of a loose slot at this marker, or 0 if none may be loose.

    Once a chain has settled, slots may be loose only where the block has one that still is.
    """
    for slot in block.slots:
        is_settling |= unwrapped(marker.loose)[slot] != 0
    return penalty * is_settling


@inline
def _open_reading(evidence: Evidence, number: int, person: int, reading: int, graph: Graph) -> tuple[float, int]:
    """Add one reading of a person's call to the graph, at marker `number`.

    Returns the joint chance of the call and that reading, and the number of joins to undo afterwards.
    """
    if person < 0:
        return 1.0 * (reading == 0), 0
    chance, (a, b) = evidence.chances[number, person, reading], evidence.readings[number, person, reading]
    if not (chance and a):
        return chance, 0
    return chance * add_call(graph, person, a, b, evidence.frequencies[number]), 2


@inline
def _transitions(sex: NDArray[np.int64], block: Block, odds: NDArray[np.float64], locus: int, work: Work) -> None:
    """Fill `work.steps[locus]` with each move's matrix[variant before, variant after] of crossover odds."""
    steps, values, edges, at = unwrapped(work.steps), unwrapped(work.values), unwrapped(block.edges), 0
    now, slots, odds, sex = locus & 1, unwrapped(block.slots), unwrapped(odds), unwrapped(sex)
    for move, size in enumerate(block.sizes):
        for before in range(size):
            for after in range(size):
                weight = 1.0
                for entry in range(edges[move], edges[move + 1]):
                    if values[1 - now, before, entry] != values[now, after, entry]:
                        weight *= odds[locus, sex[slots[entry]]]
                steps[locus, at], at = weight, at + 1


@lean_routine
def _carry(x: NDArray[np.float64], y: NDArray[np.float64], size: int, matrix: NDArray[np.float64]) -> None:
    """Apply one move's transition matrix along the first axis of x, and store the result in y with that axis last."""
    x, y, matrix, rest = unwrapped(x), unwrapped(y), unwrapped(matrix), len(x) // size
    if size == 2:
        a, b, c, d = matrix[0], matrix[1], matrix[2], matrix[3]
        for i in range(rest):
            y[2 * i], y[2 * i + 1] = x[i] * a + x[rest + i] * c, x[i] * b + x[rest + i] * d
        return
    for i in range(len(x)):
        y[i] = 0
    for before in range(size):
        for i in range(rest):
            if x[before * rest + i]:
                for after in range(size):
                    y[size * i + after] += x[before * rest + i] * matrix[size * before + after]


@inline
def cross(block: Block, message: NDArray[np.float64], locus: int, work: Work) -> int:
    """Carry a message over the interval before a locus, and return which of `work.rows` then holds it."""
    at, row = 0, 0
    for move, size in enumerate(block.sizes):
        row = 1 + (move & 1)
        _carry(message, work.rows[row, : block.states], size, work.steps[locus, at:])
        message, at = work.rows[row, : block.states], at + size * size
    return row


@inline
def _draw(weights: NDArray[np.float64], uniform: float) -> int:
    total, chosen = 0.0, 0
    for weight in weights:
        total += weight
    left = total * uniform
    for i, weight in enumerate(weights):
        if weight > 0:
            chosen, left = i, left - weight
            if left < 0:
                break
    return chosen


@lean_routine
def _draw_before(block: Block, after: int, forward: NDArray[np.float64], locus: int, work: Work, uniform: float) -> int:
    """Draw the block's state at a locus, given its forward message and the state drawn at the locus `after` it."""
    row, steps, filled, at = unwrapped(work.rows[0]), unwrapped(work.steps), 1, 0
    for size in block.sizes:
        at += size * size
    row[0] = 1
    for size in block.sizes[::-1]:
        at, own, after = at - size * size, after % size, after // size
        for before in range(size - 1, -1, -1):
            weight = steps[locus + 1, at + before * size + own]
            for i in range(filled):
                row[before * filled + i] = row[i] * weight
        filled *= size
    for i in range(filled):
        row[i] *= unwrapped(forward)[i]
    return _draw(work.rows[0, :filled], uniform)


@lean_routine
def _explain(
    evidence: Evidence, state: State, block: Block, locus: int, doubted: int, penalty: float, work: Work, uniform: float
) -> None:
    """Given the block's new meioses at a marker: read the doubted call afresh, and mark the slots that are loose."""
    marker, graph, number = marker_at(evidence, state, locus), work.graph, evidence.marker[locus]
    build(graph, evidence.origin, evidence.tables, work.is_open, marker, doubted)
    readings = evidence.readings.shape[2] if doubted >= 0 else 0
    for turn in range(readings + 1):  # each is weighed, and then the chosen one is taken
        reading = turn if turn < readings else _draw(work.rows[0, :readings], uniform)
        weight, joins = _open_reading(evidence, number, doubted, reading, graph)
        for entry, slot in enumerate(block.slots):
            source = graph.gene[evidence.origin[slot] + marker.meioses[slot]]
            factor = join(graph, 2 + entry, slot, source, marker.frequencies)
            marker.loose[slot] = factor == 0
            weight *= factor if factor else penalty * leave_loose(graph, 2 + entry, slot, marker.frequencies)
        work.rows[0, turn] = weight
        part(graph, 2, 2 + len(block.slots))
        part(graph, 0, joins)
    if doubted >= 0:
        marker.genotypes[doubted, 0], marker.genotypes[doubted, 1] = evidence.readings[number, doubted, reading]


@lean_routine
def filter_block(
    evidence: Evidence,
    state: State,
    block: Block,
    doubted: NDArray[np.int64],
    penalty: float,
    is_settling: bool,
    work: Work,
) -> bool:
    """Fill `work.forward` with the block's forward messages at all loci.

    Returns False if they leave float64's range.
    """
    states, graph = block.states, work.graph
    for locus in range(len(evidence.marker)):
        _list_variants(block, state.meioses[locus], work.values[locus & 1])
        own, number, emissions = work.forward[locus * states :][:states], evidence.marker[locus], work.rows[0, :states]
        for i in range(states):
            emissions[i] = (number < 0) & ((number != HELD) | (i == 0))
        if number >= 0:
            marker, person = marker_at(evidence, state, locus), doubted[locus]
            build(graph, evidence.origin, evidence.tables, work.is_open, marker, person)
            here = _penalty_at(block, marker, penalty, is_settling)
            for reading in range(evidence.readings.shape[2]):
                scale, joins = _open_reading(evidence, number, person, reading, graph)
                if scale:
                    add_emissions(evidence.origin, block, work.values[locus & 1], marker, here, scale, work)
                part(graph, 0, joins)
        prior, total = work.forward[max(locus - 1, 0) * states :][:states], 0.0
        if locus:
            _transitions(evidence.sex, block, evidence.odds, locus, work)
            prior = work.rows[cross(block, prior, locus, work), :states]
        for i in range(states):
            own[i] = emissions[i] * (prior[i] if locus else 1)
            total += own[i]
        if not 1e-300 < total < 1e300:
            return False
        for i in range(states):
            own[i] *= 1 / total
    return True


@lean_kernel
def update_block(
    evidence: Evidence,
    state: State,
    block: Block,
    doubted: NDArray[np.int64],
    penalty: float,
    is_settling: bool,
    uniform: NDArray[np.float64],
    work: Work,
) -> None:
    """Draw a block's meioses afresh at every locus of `state`, by a Gibbs step that uses uniform[locus, 2].

    The true genotype of the person doubted[locus], unless that is -1, is drawn with them.

    While the chain `is_settling`, any of the block's slots may come loose at a `penalty`, which lets it pass through
    states that the calls rule out.
    """
    loci, states, chosen = len(evidence.marker), block.states, 0
    for slot in block.slots:
        work.is_open[slot] = 1
    for locus in range(
        loci - 1, -1 if filter_block(evidence, state, block, doubted, penalty, is_settling, work) else loci, -1
    ):
        forward = work.forward[locus * states :][:states]
        if locus == loci - 1:
            chosen = _draw(forward, uniform[locus, 0])
        else:
            chosen = _draw_before(block, chosen, forward, locus, work, uniform[locus, 0])
        if rest := chosen:
            _list_variants(block, state.meioses[locus], work.values[0])
            for move in range(len(block.sizes) - 1, -1, -1):
                variant, rest = rest % block.sizes[move], rest // block.sizes[move]
                for entry in range(block.edges[move], block.edges[move + 1]):
                    state.meioses[locus, block.slots[entry]] = work.values[0, variant, entry]
        if evidence.marker[locus] >= 0:
            here = _penalty_at(block, marker_at(evidence, state, locus), penalty, is_settling)
            if here or doubted[locus] >= 0:
                _explain(evidence, state, block, locus, doubted[locus], here, work, uniform[locus, 1])
    for slot in block.slots:
        work.is_open[slot] = 0
