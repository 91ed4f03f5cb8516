"""The lane pass for two sibs whose parents have no calls: emissions in closed form, and messages in registers.

Given calls a/b and c/d, the likelihoods of sharing one gene and both, over that of sharing none, are

    (([a = c] + [a = d])/p(a) + ([b = c] + [b = d])/p(b))/4   and   ([a = c][b = d] + [a = d][b = c])/(2 p(a) p(b)).

The sibs share both genes in state 0, one in states 1 and 2, and none in state 3.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scanner.inheritance.chances import look_up
from scanner.inheritance.groups import FamilyBlock, Group
from scanner.inheritance.lanes.step import Output, Route, add_mean, count_jumps
from scanner.inheritance.loci import Loci
from scanner.inheritance.recombination import cross_four, last_odds
from scanner.inheritance.simd.jit import inline
from scanner.inheritance.simd.unwrapped import unwrapped
from scanner.inheritance.simd.vector import LANES, Vector, load, select, splat, store
from scanner.study.study import Chromosome

RECORD = 7  # rows for each locus: four states' forward messages, and three emissions
_MOST_LOCI = 500_000  # since all their records are kept
_RAREST = 1e-12  # allele whose weight fits float32
_ZERO, _ONE, _EIGHT = np.float32(0), np.float32(1), np.float32(8)


class SibPairs(NamedTuple):
    """What `smooth_pair` needs to know of some sib pairs on one chromosome."""

    both_typed: NDArray[np.bool_]  # [family, marker]
    rarity: NDArray[np.float32]  # [marker, allele from 1]: 1/4p, in whole vectors
    slots: tuple[int, int]  # each sib's first, among the dropped alleles


def are_sib_pairs(group: Group, block: FamilyBlock, loci: Loci) -> bool:
    """Whether this pass serves all of a group's families in a block."""
    plan = group.plan
    if plan.bits != 2 or plan.descent.origin.tolist() != [-1, -1, -1, -1, 0, 2, 0, 2] or plan.frequency_tables > 1:
        return False
    parents = group.rows[group.within(block.families), :2] - block.first_row
    return not (block.has_calls[parents].any() or loci.chromosome.error_rate or len(loci.marker) > _MOST_LOCI)


def rarities(chromosome: Chromosome) -> NDArray[np.float32]:
    """Return 1/(4p) for each allele frequency p, as [marker, allele from 1], padded to whole vectors."""
    frequencies = chromosome.frequency_tables()[0]
    columns = 1 + frequencies.shape[1]
    rarity = np.zeros((len(frequencies), columns + -columns % LANES), np.float32)
    rarity[:, 1:columns] = 0.25 / frequencies.clip(_RAREST)
    return rarity


@inline
def _emissions(pairs: SibPairs, alleles: NDArray[np.uint32], marker: int) -> tuple[Vector, Vector]:
    """Return the two likelihood ratios above, for sharing one gene and both, at one marker in each lane."""
    first, second = marker * alleles.shape[1] + pairs.slots[0], marker * alleles.shape[1] + pairs.slots[1]
    a, b, c, d = load(alleles, first), load(alleles, first + 1), load(alleles, second), load(alleles, second + 1)
    is_wide = pairs.rarity.shape[1] > LANES
    of_a, of_b = look_up(pairs.rarity, marker, a, is_wide), look_up(pairs.rarity, marker, b, is_wide)
    ac, ad = select(a == c, of_a, _ZERO), select(a == d, of_a, _ZERO)
    bc, bd = select(b == c, of_b, _ZERO), select(b == d, of_b, _ZERO)
    return (ac + ad) + (bc + bd), (ac * bd + ad * bc) * _EIGHT


@inline
def smooth_pair(
    route: Route, pairs: SibPairs, family: int, alleles: NDArray[np.uint32], x: NDArray[np.float32], output: Output
) -> Vector:
    """Run forward and back over one sib pair's alleles[marker, gene slot, lane], and add its means to the output. x is
    scratch space of `RECORD` rows for each locus. Returns each lane's number of jumps, as `lane_pass.smooth` does.
    """
    loci, ones, odds, tables = len(route.marker), splat(_ONE), unwrapped(route.odds), unwrapped(output.tables)
    a = b = c = d = ones
    scale = splat(np.float32(0.25))
    for locus in range(loci):
        marker, one, both, row = unwrapped(route.marker)[locus], ones, ones, RECORD * locus
        if marker >= 0 and unwrapped(pairs.both_typed)[family, marker]:
            one, both = _emissions(pairs, alleles, marker)
        male, female, _ = last_odds(route.sweeps, odds[locus])
        a, b, c, d = cross_four(a, b, c, d, male, female)
        one, both = one * scale, both * scale
        a, b, c, d = a * both, b * one, c * one, d * scale
        for i, value in enumerate((a, b, c, d, both, one, scale)):
            store(x, row + i, value)
        scale = _ONE / ((a + b) + (c + d))
    a = b = c = d = scale
    jumps, former = splat(_ZERO), ones
    for locus in range(loci - 1, -1, -1):
        row, position = RECORD * locus, unwrapped(route.position)[locus]
        male, female, _ = last_odds(route.sweeps, odds[locus + 1])
        a, b, c, d = cross_four(a, b, c, d, male, female)
        p, q, r, s = a * load(x, row), b * load(x, row + 1), c * load(x, row + 2), d * load(x, row + 3)
        a, b, c, d = a * load(x, row + 4), b * load(x, row + 5), c * load(x, row + 5), d * load(x, row + 6)
        mass = (p + q) + (r + s)
        jumps, former, scale = count_jumps(jumps, mass, former), mass, _ONE / mass
        for table in range(tables.shape[1] if position >= 0 else 0):
            total = p * tables[0, table] + q * tables[1, table] + r * tables[2, table] + s * tables[3, table]
            add_mean(output, table, position, total * scale)
    return jumps
