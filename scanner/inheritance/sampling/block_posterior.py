"""The exact chances of a block's states in a stretch, given the calls and all other meioses."""

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.sampling.blocks import Block
from scanner.inheritance.sampling.state import Evidence, State, Work
from scanner.inheritance.sampling.stretches import Stretch
from scanner.inheritance.sampling.update import HELD, cross, filter_block
from scanner.inheritance.simd.jit import lean_kernel


@lean_kernel
def _fill(
    evidence: Evidence,
    state: State,
    block: Block,
    doubted: NDArray[np.int64],
    penalty: float,
    beyond: NDArray[np.float64],
    kept: int,
    work: Work,
) -> bool:
    """Fill `work.forward`, at the last `kept` loci, with the block's posterior up to a factor.

    beyond[state] is the message that reaches the last locus from the other side. Returns False if out of range.
    """
    for slot in block.slots:
        work.is_open[slot] = 1
    states, is_found = block.states, filter_block(evidence, state, block, doubted, penalty, False, work)
    for slot in block.slots:
        work.is_open[slot] = 0
    last, ratio = len(doubted) - 1, work.rows[0, :states]
    for i in range(states):
        work.forward[last * states + i] *= beyond[i]
    for locus in range(last, last + 1 - kept * is_found, -1):
        before, after = work.forward[(locus - 1) * states :][:states], work.forward[locus * states :][:states]
        crossed = work.rows[cross(block, before, locus, work), :states]
        for i in range(states):
            ratio[i] = after[i] / crossed[i] if after[i] > 0 else 0.0
        # Backwards is the same as forwards, since a move that only turns has a symmetric matrix.
        crossed = work.rows[cross(block, ratio, locus, work), :states]
        for i in range(states):
            before[i] *= crossed[i]
    return is_found


def _along(evidence: Evidence, margin: NDArray[np.int64], path: NDArray[np.int64]) -> Evidence:
    """Return the evidence at the loci of a `path`, which comes in through a margin from either side."""
    marker, ascending, odds = evidence.marker[path], np.sort(path), np.zeros((len(path), 2))
    if len(margin) and path[0] not in np.flatnonzero(evidence.marker >= 0)[[0, -1]]:
        marker[0] = HELD
    between = evidence.odds[ascending[0] + 1 : ascending[-1] + 1]
    linkage = np.multiply.reduceat((1 - between) / (1 + between), ascending[:-1] - ascending[0])  # 1 − 2θ
    odds[1:] = ((1 - linkage) / (1 + linkage))[:: 1 if path[0] < path[-1] else -1]
    return evidence._replace(marker=marker, odds=odds)


def block_posterior(
    evidence: Evidence, state: State, block: Block, stretch: Stretch, doubted: int, penalty: float, work: Work
) -> NDArray[np.float64]:
    """Return the chances[locus of the stretch, state] of a block whose moves only turn meioses.

    The block keeps its present meioses from the far end of each margin on, unless that is the last marker. The true
    genotypes of the person `doubted`, unless that is -1, are summed over. `work.forward` must hold a message for each
    of the stretch's loci and margins.
    """
    found, is_found = np.ones((1, block.states)), True
    for margin, loci in ((stretch.after, stretch.loci[-1:]), (stretch.before, stretch.loci)):
        path = np.concatenate([margin, loci])
        along = _along(evidence, margin, path)
        own = state._replace(meioses=state.meioses[path], loose=state.loose[path])
        if margin is stretch.after:
            along.marker[-1] = -1  # its calls are counted on the other path
        is_found &= _fill(along, own, block, np.full(len(path), doubted), penalty, found[0].copy(), len(loci), work)
        found = work.forward[len(margin) * block.states : len(path) * block.states].reshape(len(loci), -1)
    if not (is_found and (total := found[0].sum()) > 0):
        return np.eye(1, block.states).repeat(len(stretch.loci), axis=0)
    return found / total
